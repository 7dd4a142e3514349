//go:build !amd64 || noasm

package pcd

// Package simd never reports these levels here.
var kernelsAVX2, kernelsAVX512 kernels
