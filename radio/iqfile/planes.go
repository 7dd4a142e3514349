package iqfile

import (
	"io"
	"math"
)

// pieceReader is a stream of the pieces that next makes.
type pieceReader struct {
	next    func() ([]byte, error)
	pending []byte
	err     error
}

func (r *pieceReader) Read(dst []byte) (int, error) {
	for len(r.pending) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.pending, r.err = r.next()
	}
	n := copy(dst, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

// interleave pairs a stream of I values with one of Q values.
func interleave(i, q io.Reader, t sampleType) io.Reader {
	size := t.bits / 8
	planeI, planeQ, pairs := make([]byte, blockSamples*size), make([]byte, blockSamples*size), make([]byte, blockSamples*2*size)
	return &pieceReader{next: func() ([]byte, error) {
		bytesI, errI := io.ReadFull(i, planeI)
		bytesQ, err := io.ReadFull(q, planeQ[:bytesI])
		if err == nil {
			err = errI
		}
		whole := bytesQ - bytesQ%size
		for at := 0; at < whole; at += size {
			copy(pairs[2*at:], planeI[at:at+size])
			copy(pairs[2*at+size:], planeQ[at:at+size])
		}
		return pairs[:2*whole], err
	}}
}

// widen turns numbers of type t into the values of [cf64], without scaling them.
func widen(in io.Reader, t sampleType) io.Reader {
	size := t.bits / 8
	narrow, wide := make([]byte, blockSamples*size), make([]byte, 0, blockSamples*8)
	return &pieceReader{next: func() ([]byte, error) {
		n, err := io.ReadFull(in, narrow)
		wide = wide[:0]
		for raw := narrow[:n]; len(raw) >= size; raw = raw[size:] {
			word := t.word(raw)
			number := t.value(word)
			switch t.kind {
			case signed:
				number = math.Ldexp(number, t.bits-1)
			case unsigned:
				number = float64(word)
			}
			wide = le.AppendUint64(wide, math.Float64bits(number))
		}
		return wide, err
	}}
}
