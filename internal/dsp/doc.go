// Package dsp holds the sample-rate kernels that every other layer shares.
//
// Functions take their destination first and work on len(dst) elements; they
// panic if a source is shorter. A destination may be the very slice that is a
// source, but may not overlap it otherwise. Nothing allocates after
// construction, and an object serves one goroutine at a time.
package dsp
