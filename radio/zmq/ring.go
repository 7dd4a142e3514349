package zmq

// ring stores samples by their count, modulo its length.
type ring []complex64

func (r ring) span(at int64, n int) (first, second []complex64) {
	first = r[at%int64(len(r)):]
	first = first[:min(n, len(first))]
	return first, r[:n-len(first)]
}

func (r ring) put(src []complex64, at int64) {
	first, second := r.span(at, len(src))
	copy(second, src[copy(first, src):])
}

func (r ring) get(dst []complex64, at int64) {
	first, second := r.span(at, len(dst))
	copy(dst[copy(dst, first):], second)
}

func (r ring) silence(at int64, n int) {
	first, second := r.span(at, n)
	clear(first)
	clear(second)
}

// signal wakes one goroutine without blocking the one that raises it.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
