//go:build !unix

package benchmark

// processorTime is not known here.
var processorTime = wallTime
