package iqfile

import (
	"bytes"
	"fmt"
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	misfitProbeBytes = 1 << 14
	leastProbeBytes  = 1 << 10
	// misfitMargin is how much better another type must explain the bytes, as a share of their bits.
	misfitMargin = 0.03
)

// likelyTypes lists the types that a mislabelled file may really hold.
var likelyTypes = []sampleType{
	cf32, ci16, ci8, cu8, cf64,
	{floating, 32, true}, {signed, 16, true}, {unsigned, 16, false}, {signed, 32, false},
}

// firstBusyStretch returns the first stretch that is not mostly silence, or nil.
func firstBusyStretch(raw []byte) []byte {
	for stretch := range slices.Chunk(raw, misfitProbeBytes) {
		if bytes.Count(stretch, stretch[:1]) < len(stretch)*3/4 {
			return stretch
		}
	}
	return nil
}

// misfit says what the bytes look like, if that is not samples of type t.
func misfit(raw []byte, t sampleType) string {
	raw = raw[:min(len(raw), misfitProbeBytes)&^15]
	switch {
	case sniff(raw) != rawFile:
		names := map[container]string{wavFile: "wav", npyFile: "npy", matFile: "mat", gnuRadioFile: "gnuradio"}
		return "the data starts with a header of the format " + names[sniff(raw)]
	case len(raw) > 0 && isText(raw):
		return "the data is text, not binary samples"
	case len(raw) < leastProbeBytes, t.kind != floating && isClipped(raw, t):
		return ""
	}
	best, cost := likeliestType(raw)
	if cost >= information(raw, t)-misfitMargin {
		return ""
	}
	return fmt.Sprintf("the type %s does not fit the data, which looks like %s", t, best)
}

func likeliestType(raw []byte) (best sampleType, lowest float64) {
	raw, lowest = raw[:len(raw)&^15], math.Inf(1)
	for _, t := range likelyTypes {
		if cost := information(raw, t); cost < lowest {
			best, lowest = t, cost
		}
	}
	return best, lowest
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
// compressing it as samples of type t. The true type leaves least.
func information(raw []byte, t sampleType) float64 {
	var (
		n            float64
		integers     []float64
		used         uint64
		exponents    [1 << 11]int
		mantissaBits = map[int]int{32: 23, 64: 52}[t.bits]
	)
	for ; len(raw) >= t.bits/8; raw = raw[t.bits/8:] {
		word := t.word(raw)
		used |= word
		n++
		if t.kind == floating {
			exponents[word&^(1<<(t.bits-1))>>mantissaBits]++
			continue
		}
		integers = append(integers, t.value(word)*math.Ldexp(1, t.bits-1))
	}
	// Samples widened from a narrower converter have low bits that never change.
	idleBits := float64(bits.TrailingZeros64(used))
	if t.kind != floating {
		valueBits := gaussianBits(stat.PopVariance(integers, nil))
		// Floats read as wider integers would seem to have a constant envelope.
		if t.bits <= 16 {
			valueBits = min(valueBits, structuredBits(integers))
		}
		return max(valueBits-idleBits, 0) / float64(t.bits)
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

func gaussianBits(variance float64) float64 {
	const roundingVariance = 0.1
	return math.Log2(2*math.Pi*math.E*max(variance, roundingVariance)) / 2
}

// structuredBits returns the bits for each value of a signal that is far from
// Gaussian noise: a narrow one, such as a tone, or one of constant envelope, such as FSK.
func structuredBits(values []float64) float64 {
	var (
		mean                  = stat.Mean(values, nil)
		previous, correlation complex128
		energy                float64
		radii                 []float64
	)
	for ; len(values) >= 2; values = values[2:] {
		x := complex(values[0]-mean, values[1]-mean)
		correlation, previous = correlation+x*cmplx.Conj(previous), x
		energy += real(x * cmplx.Conj(x))
		radii = append(radii, math.Hypot(values[0], values[1]))
	}
	predictable := cmplx.Abs(correlation) / max(energy, 1)
	narrow := gaussianBits(energy / float64(2*len(radii)) * (1 - predictable*predictable))
	radius, spread := stat.PopMeanVariance(radii, nil)
	return min(narrow, (math.Log2(2*math.Pi*max(radius, 1))+gaussianBits(spread))/2)
}

func total(counts []int) (sum int) {
	for _, n := range counts {
		sum += n
	}
	return sum
}
