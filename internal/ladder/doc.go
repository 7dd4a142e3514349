// Package ladder holds the modulations and codes of frame format 2, from QPSK
// at rate 1/4 to 256QAM. docs/reference/ladder.md specifies them.
//
// A word is [WordCells] labels, each I | Q<<AxisBits. An axis value x of M
// levels is sent with amplitude M−1−2x. Bit 0 of the axis values is protected
// by a quasi-cyclic LDPC code, the next one or two by codes of higher rate, and
// the other bits by their distance alone. The codes are nested (Construction D′), so the
// sum of two words modulo M is a word: a relay decodes it from a collision in
// phase as it would decode one link.
package ladder

//go:generate go run -C ../asmgen ./ladder -out ../ladder/kernels_amd64.s
//go:generate go run -C ../asmgen ./neon ../ladder
