package pcd

import (
	"math/rand/v2"
	"runtime"
	"testing"
)

// The vector kernels change the thread's floating-point mode, which all other code shares.
func TestKernelsFlushSubnormalsOnlyWhileTheyRun(t *testing.T) {
	forEachFastKernel(t, func(t *testing.T, k *kernels, _ *rand.Rand) {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		spectra, products := []vector{filled(1e-20), filled(1e-20), filled(1e-20)}, make([]vector, 3)
		k.multiplyOthers(products, spectra, []uint8{3})
		if products[0] != filled(0) {
			t.Errorf("the kernel gave %g, want zero", products[0][0])
		}
		if spectra[0][0]*spectra[1][0] == 0 {
			t.Error("subnormal results are still flushed after the kernel")
		}
	})
}
