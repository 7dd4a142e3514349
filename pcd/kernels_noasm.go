package pcd

func vectorKernels(SIMD) *kernels { return nil }
