package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// butterfly holds what a small DFT across registers needs.
type butterfly struct {
	isa
	// turn, times a vector with I and Q swapped, is that vector a quarter turn on.
	turn, rootHalf vector
}

func (v isa) beginPass(name, arguments string) butterfly {
	v.declare(name, "("+arguments+", turn complex64)")
	return butterfly{v, v.repeated("turn"), v.float(math.Sqrt2 / 2)}
}

// dft transforms up to eight vectors lane by lane. It loads them only as it
// needs them, to spare registers.
func (b butterfly) dft(rows []Mem) []vector {
	if len(rows) == 1 {
		return []vector{b.load(rows[0])}
	}
	var halves [2][]Mem
	for i, row := range rows {
		halves[i%2] = append(halves[i%2], row)
	}
	even, odd := b.dft(halves[0]), b.dft(halves[1])
	out := make([]vector, len(rows))
	for k := range even {
		term, weight := odd[k], b.rootHalf
		switch eighths := 8 * k / len(rows); eighths {
		case 0:
			out[k], out[k+len(even)] = b.add(even[k], term), b.sub(even[k], term)
			continue
		case 1:
			VFMADD231PS(b.turn, b.swap(term), term)
		case 2:
			term, weight = b.swap(term), b.turn
		case 3:
			VFMSUB231PS(b.turn, b.swap(term), term)
		}
		sum := b.do(VMOVAPS, even[k])
		VFMADD231PS(weight, term, sum)
		VFNMADD231PS(weight, term, even[k])
		out[k], out[k+len(even)] = sum, even[k]
	}
	return out
}

// spacing addresses up to eight rows that lie a fixed number of bytes apart.
type spacing struct{ one, three reg.Register }

func newSpacing(samples reg.Register) spacing {
	s := spacing{GP64(), GP64()}
	IMUL3Q(U8(sampleBytes), samples, s.one)
	LEAQ(Mem{Base: s.one, Index: s.one, Scale: 2}, s.three)
	return s
}

func (s spacing) rows(base reg.Register, count int) []Mem {
	rows := []Mem{
		{Base: base},
		{Base: base, Index: s.one, Scale: 1},
		{Base: base, Index: s.one, Scale: 2},
		{Base: base, Index: s.three, Scale: 1},
	}
	if count <= len(rows) {
		return rows[:count]
	}
	fifth := GP64()
	LEAQ(Mem{Base: base, Index: s.one, Scale: 4}, fifth)
	return append(rows, s.rows(fifth, count-len(rows))...)
}

func (v isa) fft() {
	v.firstPass()
	v.middlePass()
	for _, radix := range []int{2, 4, 8} {
		v.lastPass(radix)
	}
}

// firstPass has a stride of one, so its lanes run over groups and its radix is
// their number, which makes the output a square to transpose.
func (v isa) firstPass() {
	b := v.beginPass("fftFirst", "dst, src, twiddles []complex64, groups int")
	dst, src, twiddles, groups := pointer("dst"), pointer("src"), pointer("twiddles"), argument("groups")
	apart := newSpacing(groups)
	repeat("group", groups, v.lanes(), func() {
		out := b.dft(apart.rows(src, v.lanes()))
		for k := range out {
			out[k] = v.times(out[k], v.split(Mem{Base: twiddles, Disp: k * v.bytes}))
		}
		for k, column := range v.transpose(out) {
			VMOVUPS(column, Mem{Base: dst, Disp: k * v.bytes})
		}
		advance(src, v.bytes)
		advance(dst, v.lanes()*v.bytes)
		advance(twiddles, v.lanes()*v.bytes)
	})
	end()
}

func (v isa) transpose(rows []vector) []vector {
	columns := make([]vector, len(rows))
	for half, unpack := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
		var pairs []vector
		for i := 0; i < len(rows); i += 2 {
			pairs = append(pairs, v.do(unpack, rows[i+1], rows[i]))
		}
		if !v.wide() {
			columns[half], columns[2+half] = v.register(), v.register()
			VPERM2F128(U8(0x20), pairs[1], pairs[0], columns[half])
			VPERM2F128(U8(0x31), pairs[1], pairs[0], columns[2+half])
			continue
		}
		for j, parts := range []U8{evenParts, oddParts} {
			upper, lower := v.do(VSHUFF64X2, parts, pairs[1], pairs[0]), v.do(VSHUFF64X2, parts, pairs[3], pairs[2])
			columns[2*j+half] = v.do(VSHUFF64X2, evenParts, lower, upper)
			columns[2*j+4+half] = v.do(VSHUFF64X2, oddParts, lower, upper)
		}
	}
	return columns
}

func (v isa) middlePass() {
	const radix = 8
	b := v.beginPass("fftMiddle", "dst, src, twiddles []complex64, groups, stride int")
	dst, src, twiddles := pointer("dst"), pointer("src"), pointer("twiddles")
	groups, rowSamples := argument("groups"), argument("stride")
	stride := newSpacing(rowSamples)
	IMULQ(groups, rowSamples)
	apart := newSpacing(rowSamples)
	repeat("group", groups, 1, func() {
		repeat("lane", argument("stride"), v.lanes(), func() {
			out := b.dft(apart.rows(src, radix))
			for k, row := range stride.rows(dst, radix) {
				if k > 0 {
					out[k] = v.times(out[k], v.broadcast(Mem{Base: twiddles, Disp: k * sampleBytes}))
				}
				VMOVUPS(out[k], row)
			}
			advance(src, v.bytes)
			advance(dst, v.bytes)
		})
		LEAQ(Mem{Base: dst, Index: stride.one, Scale: radix}, dst)
		SUBQ(stride.one, dst)
		advance(twiddles, radix*sampleBytes)
	})
	end()
}

// lastPass has one group, whose twiddles are all one.
func (v isa) lastPass(radix int) {
	b := v.beginPass(fmt.Sprint("fftLast", radix), "dst, src []complex64, stride int")
	dst, src, left := pointer("dst"), pointer("src"), argument("stride")
	stride := newSpacing(left)
	repeat("lane", left, v.lanes(), func() {
		out := b.dft(stride.rows(src, radix))
		for k, row := range stride.rows(dst, radix) {
			VMOVUPS(out[k], row)
		}
		advance(src, v.bytes)
		advance(dst, v.bytes)
	})
	end()
}
