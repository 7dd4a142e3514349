package iqfile

import (
	"errors"
	"fmt"
	"math"

	"twrelay/internal/dsp"
)

const (
	// maxRateRatio bounds what one block can grow to.
	maxRateRatio = 128
	// SigMF's limits on a sample rate.
	minRateHz, maxRateHz = 1, 1e12
)

// ErrOffset means that an offset lies outside the band of the file.
var ErrOffset = errors.New("the offset is out of range")

// tuner shifts a stream, resamples it and shifts it again. A step with nothing
// to do leaves the samples as they are.
type tuner struct {
	before, after dsp.Oscillator
	resampler     *dsp.Resampler
	out           []complex64
}

func newTuner(fromHz, toHz, shiftBeforeHz, shiftAfterHz float64) (*tuner, error) {
	for _, stage := range []struct{ rateHz, shiftHz float64 }{{fromHz, shiftBeforeHz}, {toHz, shiftAfterHz}} {
		if !(stage.rateHz >= minRateHz && stage.rateHz <= maxRateHz) {
			return nil, fmt.Errorf("a sample rate of %g Hz is outside %d Hz to %g Hz", stage.rateHz, minRateHz, maxRateHz)
		}
		if !(math.Abs(stage.shiftHz) <= stage.rateHz/2) {
			return nil, fmt.Errorf("%w: %.0f Hz is outside the ±%.0f Hz that the file's sample rate covers", ErrOffset, math.Abs(stage.shiftHz), stage.rateHz/2)
		}
	}
	if max(fromHz/toHz, toHz/fromHz) > maxRateRatio {
		return nil, fmt.Errorf("the sample rates %.0f Hz and %.0f Hz are more than %d times apart; check their units", fromHz, toHz, maxRateRatio)
	}
	t := &tuner{
		before: dsp.Oscillator{RadiansPerSample: 2 * math.Pi * shiftBeforeHz / fromHz},
		after:  dsp.Oscillator{RadiansPerSample: 2 * math.Pi * shiftAfterHz / toHz},
	}
	if fromHz != toHz {
		t.resampler = dsp.NewResampler(toHz/fromHz, 0)
	}
	return t, nil
}

// process may change block. Its result is valid until the next call.
func (t *tuner) process(block []complex64, last bool) []complex64 {
	if t.before.RadiansPerSample != 0 {
		t.before.Mix(block, block, 1)
	}
	if t.resampler != nil {
		t.out = t.resampler.Process(t.out[:0], block)
		if last {
			t.out = t.resampler.Process(t.out, make([]complex64, t.resampler.Lookahead()))
		}
		block = t.out
	}
	if t.after.RadiansPerSample != 0 {
		t.after.Mix(block, block, 1)
	}
	return block
}
