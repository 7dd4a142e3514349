package inspect

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// pairing is a way in which I and Q come to be taken from different samples.
type pairing uint8

const (
	paired pairing = iota
	// valueLost is a file that starts with a Q, so that each Q meets the next I.
	valueLost
	// lateI and lateQ are one channel delayed by a sample.
	lateI
	lateQ
)

// mend pairs the values again, in place.
func (p pairing) mend(samples []complex64) {
	for n := 1; p != paired && n < len(samples); n++ {
		switch x, next := samples[n-1], samples[n]; p {
		case valueLost:
			samples[n-1] = complex(imag(x), real(next))
		case lateI:
			samples[n-1] = complex(real(next), imag(x))
		case lateQ:
			samples[n-1] = complex(real(x), imag(next))
		}
	}
}

// bestEsN0DB returns the level of the best transmitter, or minus infinity.
func (t *tally) bestEsN0DB() float64 {
	best := math.Inf(-1)
	for role := range t.roles {
		if sender := &t.roles[role]; sender.frames > 0 {
			best = max(best, sender.esN0DB.value())
		}
	}
	return best
}

// pairingFault tries the other pairings. Headers often survive a wrong one,
// which looks like noise, so the proof is a clearly better Es/N0.
func (f *Findings) pairingFault() Verdict {
	const clearlyBetterDB = 3
	if f.Levels.Silent {
		return Verdict{}
	}
	var levelsDB [lateQ + 1]float64
	best := paired
	for p := paired; p <= lateQ; p++ {
		r := f.stated()
		r.pairing = p
		found, _ := f.try(r, f.pass.Format)
		if levelsDB[p] = found.bestEsN0DB(); levelsDB[p] > levelsDB[best] {
			best = p
		}
	}
	if best == paired || levelsDB[best] < levelsDB[paired]+clearlyBetterDB {
		return Verdict{}
	}
	fault, remedy := "one of them is a sample late", "check whatever wrote the file"
	if best == valueLost {
		bits, _ := strconv.Atoi(strings.Trim(f.info.Type, "cfiu_lbe")) // What is left of a type's name is its bits.
		fault, remedy = "the samples start with a Q", fmt.Sprintf("drop the first value, as `tail -c +%d` does for a raw file", bits/8+1)
	}
	return Verdict{Samples, fmt.Sprintf("I and Q are mispaired: %s (paired again, they give Es/N0 = %.1f dB)", fault, levelsDB[best]), remedy, true}
}
