package arq

// WindowBytes is how far a sender may run ahead of what the far application
// has consumed: half the range of the offsets on the air, and a round trip of
// 7 s at 20 Msps.
const WindowBytes = 1 << (offsetBits - 1)

// ring holds one window of a stream, addressed by stream offset.
type ring [WindowBytes]byte

func (r *ring) store(offset int64, src []byte) {
	copy(r[:], src[copy(r[offset%WindowBytes:], src):])
}

func (r *ring) load(dst []byte, offset int64) {
	copy(dst[copy(dst, r[offset%WindowBytes:]):], r[:])
}
