package hackrf

import "twrelay/internal/ring"

// sampleRing holds radio samples by their byte position in the stream.
type sampleRing struct {
	ring.Ring[int8]
	// stride is the number of bytes in one sample of the link.
	stride int
}

func newSampleRing(samples int64, factor int) sampleRing {
	return sampleRing{Ring: make([]int8, int(samples)*2*factor), stride: 2 * factor}
}

// position returns the byte position of a sample of the link.
func (r sampleRing) position(at int64) int64 { return at * int64(r.stride) }
