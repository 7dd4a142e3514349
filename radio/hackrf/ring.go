package hackrf

// ring holds radio samples, addressed by the link's sample count.
type ring struct {
	bytes []int8
	// stride is the number of bytes in one sample of the link.
	stride int
}

func newRing(samples int64, factor int) ring {
	return ring{bytes: make([]int8, int(samples)*2*factor), stride: 2 * factor}
}

// span returns the two pieces that hold size bytes from a byte position on.
func (r ring) span(position int64, size int) (first, second []int8) {
	start := int(position % int64(len(r.bytes)))
	first = r.bytes[start:min(start+size, len(r.bytes))]
	return first, r.bytes[:size-len(first)]
}

func (r ring) put(src []int8, position int64) {
	first, second := r.span(position, len(src))
	copy(second, src[copy(first, src):])
}

func (r ring) get(dst []int8, position int64) {
	first, second := r.span(position, len(dst))
	copy(dst[copy(dst, first):], second)
}

func (r ring) erase(position int64, size int) {
	first, second := r.span(position, size)
	clear(first)
	clear(second)
}

// position returns the byte position of a sample of the link.
func (r ring) position(at int64) int64 { return at * int64(r.stride) }
