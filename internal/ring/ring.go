// Package ring stores the latest part of a stream, addressed by position in the stream.
package ring

// Ring holds a stream's values at their positions modulo its length. No call
// may cover more than that length.
type Ring[T int8 | complex64] []T

// span returns the two pieces that hold n values from a position on.
func (r Ring[T]) span(position int64, n int) (first, second []T) {
	first = r[position%int64(len(r)):]
	first = first[:min(n, len(first))]
	return first, r[:n-len(first)]
}

// Put stores src from a position on.
func (r Ring[T]) Put(src []T, position int64) {
	first, second := r.span(position, len(src))
	copy(second, src[copy(first, src):])
}

// Get fills dst from a position on.
func (r Ring[T]) Get(dst []T, position int64) {
	first, second := r.span(position, len(dst))
	copy(dst[copy(dst, first):], second)
}

// Clear zeroes n values from a position on.
func (r Ring[T]) Clear(position int64, n int) {
	first, second := r.span(position, n)
	clear(first)
	clear(second)
}
