package iqfile

import (
	"bytes"
	"fmt"
	"math"
	"math/bits"
	"slices"
)

const (
	misfitProbeBytes = 1 << 14
	// misfitMargin is how much better another type must explain the bytes, as a share of their bits.
	misfitMargin = 0.03
)

// likelyTypes lists the types that a mislabelled file may really hold.
var likelyTypes = []sampleType{
	cf32, ci16, ci8, cu8, cf64,
	{floating, 32, true}, {signed, 16, true}, {unsigned, 16, false}, {signed, 32, false},
}

// misfit says what the bytes look like, if that is not samples of type t.
func misfit(raw []byte, t sampleType) string {
	raw = raw[:min(len(raw), misfitProbeBytes)&^15]
	switch {
	case bytes.HasPrefix(raw, []byte("RIFF")):
		return "the data starts with a WAV header"
	case len(raw) > 0 && isText(raw):
		return "the data is text, not binary samples"
	case len(raw) < misfitProbeBytes/16, t.kind != floating && isClipped(raw, t):
		return ""
	}
	best, lowest := t, information(raw, t)-misfitMargin
	for _, other := range likelyTypes {
		if cost := information(raw, other); cost < lowest {
			best, lowest = other, cost
		}
	}
	if best == t {
		return ""
	}
	return fmt.Sprintf("the type %s does not fit the data, which looks like %s", t, best)
}

func isText(raw []byte) bool {
	return bytes.ContainsAny(raw, " ,\n") &&
		!slices.ContainsFunc(raw, func(b byte) bool { return b > '~' || b < ' ' && b != '\n' && b != '\r' && b != '\t' })
}

// isClipped looks for values piled up at both ends of the scale, which no type explains well.
func isClipped(raw []byte, t sampleType) bool {
	var top, bottom, near, all int
	for ; len(raw) >= t.bits/8; raw = raw[t.bits/8:] {
		all++
		value := t.value(t.word(raw))
		switch steps := math.Ldexp(1-math.Abs(value), t.bits-1); {
		case steps <= 1 && value > 0:
			top++
		case steps <= 1:
			bottom++
		case steps <= 4:
			near++
		}
	}
	return min(top, bottom) > max(all/100, 2*near)
}

// information estimates what share of raw's bits would be left after
// compressing it as Gaussian samples of type t. The true type leaves least.
func information(raw []byte, t sampleType) float64 {
	var (
		sum, squares, n float64
		used            uint64
		exponents       [1 << 11]int
		mantissaBits    = map[int]int{32: 23, 64: 52}[t.bits]
	)
	for ; len(raw) >= t.bits/8; raw = raw[t.bits/8:] {
		word := t.word(raw)
		used |= word
		n++
		if t.kind == floating {
			exponents[word&^(1<<(t.bits-1))>>mantissaBits]++
			continue
		}
		value := t.value(word) * math.Ldexp(1, t.bits-1)
		sum += value
		squares += value * value
	}
	// Samples widened from a narrower converter have low bits that never change.
	idleBits := float64(bits.TrailingZeros64(used))
	if t.kind != floating {
		variance := max(squares/n-sum*sum/n/n, 0.1)
		return max(math.Log2(2*math.Pi*math.E*variance)/2-idleBits, 0) / float64(t.bits)
	}
	cost := 1 + max(float64(mantissaBits)-idleBits, 0)
	for _, seen := range exponents {
		if share := float64(seen) / n; seen > 0 {
			cost -= share * math.Log2(share)
		}
	}
	// Integers read as floats swing between the smallest exponents and the largest.
	if edge := 1 << (t.bits - mantissaBits - 1) / 8; total(exponents[1:edge])+total(exponents[7*edge:]) > int(n/4) {
		cost += float64(t.bits) / 2
	}
	return cost / float64(t.bits)
}

func total(counts []int) (sum int) {
	for _, n := range counts {
		sum += n
	}
	return sum
}
