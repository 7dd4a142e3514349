package pcd

import "unsafe"

// marginBytes is about as far as a processor prefetches past a buffer's end.
const marginBytes = 8192

// margin does for a struct what scratch does for a slice.
type margin [marginBytes]byte

// scratch returns working memory with an unused margin on each side. Decoders
// built one after another would otherwise get neighbouring buffers, and each
// core's prefetcher would keep taking lines that the other is writing.
func scratch[T vector | lanes | octet | uint8 | uint32 | complex64](length int) []T {
	spare := marginBytes / int(unsafe.Sizeof(*new(T)))
	return make([]T, length+2*spare)[spare:][:length:length]
}
