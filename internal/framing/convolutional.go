package framing

import (
	"math"
	"math/bits"
)

// MaxWireBytes is the length of the longest header, with its check.
const MaxWireBytes = 26

// The headers' code has rate 1/3 and constraint length 7, and ends in state zero.
const (
	tailBits     = 6
	states       = 1 << tailBits
	maxSteps     = 8*MaxWireBytes + tailBits
	maxCodedBits = 3 * maxSteps
)

// branchOutput gives the three coded bits, first in the lowest place, for a
// register that holds the newest input in bit 6.
var branchOutput = func() (table [2 * states]uint8) {
	for register := range table {
		for i, generator := range []uint{0o133, 0o171, 0o165} {
			table[register] |= uint8(bits.OnesCount(uint(register)&generator)&1) << i
		}
	}
	return table
}()

func codedBits(wireBytes int) int { return 3 * (8*wireBytes + tailBits) }

// convolve writes one coded bit to each element of coded.
func convolve(coded []uint8, wire []byte) {
	var register uint8
	for step := range len(coded) / 3 {
		register >>= 1
		if step < 8*len(wire) {
			register |= wire[step>>3] >> (7 - step&7) & 1 << tailBits
		}
		out := branchOutput[register]
		coded[3*step], coded[3*step+1], coded[3*step+2] = out&1, out>>1&1, out>>2
	}
}

// deconvolve finds the likeliest message for soft bits that are positive for zero.
func deconvolve(wire []byte, soft []float32) {
	if !readCleanWord(wire, soft) {
		viterbi(wire, soft)
	}
}

// readCleanWord is the short cut for signs that already form a codeword.
func readCleanWord(wire []byte, soft []float32) bool {
	clear(wire)
	var register uint8
	for step := range len(soft) / 3 {
		var heard uint8
		for i, value := range soft[3*step : 3*step+3] {
			heard |= uint8(math.Float32bits(value)>>31) << i
		}
		register >>= 1
		// Every generator taps the newest bit, so it flips all three outputs.
		flipped := heard ^ branchOutput[register]
		bit := flipped & 1
		if flipped != 7*bit {
			return false
		}
		register |= bit << tailBits
		if step < 8*len(wire) {
			wire[step>>3] |= bit << (7 - step&7)
		}
	}
	return register>>1 == 0
}

func viterbi(wire []byte, soft []float32) {
	var (
		metrics   [2][states]float32
		survivors [maxSteps]uint64
	)
	old, now := &metrics[0], &metrics[1]
	for state := 1; state < states; state++ {
		old[state] = -math.MaxFloat32 / 2
	}
	steps := len(soft) / 3
	for step := range steps {
		a, b, c := soft[3*step], soft[3*step+1], soft[3*step+2]
		branch := [8]float32{a + b + c, b + c - a, a + c - b, c - a - b, a + b - c, b - a - c, a - b - c, -a - b - c}
		var choices uint64
		// Every generator taps both ends, so a butterfly needs one branch metric.
		for low := range states / 2 {
			gain := branch[branchOutput[2*low]&7]
			even, odd := old[2*low], old[2*low+1]
			now[low] = max(even+gain, odd-gain)
			now[low+states/2] = max(even-gain, odd+gain)
			choices |= uint64(math.Float32bits(even-odd+2*gain)>>31)<<low |
				uint64(math.Float32bits(even-odd-2*gain)>>31)<<(low+states/2)
		}
		survivors[step] = choices
		old, now = now, old
	}
	clear(wire)
	var state uint64
	for step := steps - 1; step >= 0; step-- {
		if step < 8*len(wire) {
			wire[step>>3] |= byte(state>>(tailBits-1)) << (7 - step&7)
		}
		state = state<<1&(states-1) | survivors[step]>>state&1
	}
}
