package arq

// ring holds one window of a stream, addressed by stream offset.
type ring []byte

func (r ring) from(offset int64) []byte { return r[offset&int64(len(r)-1):] }

func (r ring) store(offset int64, src []byte) { copy(r, src[copy(r.from(offset), src):]) }

func (r ring) load(dst []byte, offset int64) { copy(dst[copy(dst, r.from(offset)):], r) }
