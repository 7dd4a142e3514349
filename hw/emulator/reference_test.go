package emulator_test

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
	"time"

	"twrelay/internal/dsp"
	"twrelay/radio/hackrf"
)

// bendDegrees returns the RMS second difference of a carrier's phase over 20 ms
// steps, which a steady frequency error does not enter.
func bendDegrees(carrier []complex64) float64 {
	const step, window = int(0.020 * linkRateHz), 200
	phasor := func(at int) complex128 {
		return complex128(dsp.DotConj(carrier[at:at+window], slices.Repeat([]complex64{1}, window)))
	}
	var sum, count float64
	for at := 0; at+2*step+window < len(carrier); at += step / 2 {
		bend := cmplx.Phase(phasor(at) * phasor(at+2*step) / (phasor(at+step) * phasor(at+step)))
		sum, count = sum+bend*bend, count+1
	}
	return math.Sqrt(sum/count) * 180 / math.Pi
}

func TestOwnCrystalsWanderAndASharedReferenceHolds(t *testing.T) {
	// Two references of Allan deviation s bend the phase by 2 × 360° × 915 MHz × 20 ms × s: 6.6° for TCXOs.
	for _, c := range []struct {
		oscillator  string
		clockIn     bool
		least, most float64
	}{{"stable", false, 0, 1}, {"tcxo", false, 3, 13}, {"crystal", true, 0.3, 2}} {
		config, settings := uplinkPair(), pairSettings()
		config.Oscillator, settings.ExternalClock = c.oscillator, c.clockIn
		if c.clockIn {
			config.Radios[0].ClockIn, config.Radios[1].ClockIn, config.Radios[0].CrystalPPM = true, true, 20
		}
		startBench(t, config)
		n := newNode(t, open(t, settings), slices.Repeat([]complex64{0.5}, 4096))
		n.listen(settle)
		n.heard = nil
		n.listen(250 * time.Millisecond)
		if bend, hz := bendDegrees(n.heard), toneHz(n.heard, linkRateHz); bend < c.least || bend > c.most || math.Abs(hz) > 40 {
			t.Errorf("%+v: the phase bends by %.1f°, at %.0f Hz", c, bend, hz)
		}
		check(t, n.radio.Close())
	}
}

func TestAMissingReferenceIsRefused(t *testing.T) {
	startBench(t, uplinkPair())
	settings := pairSettings()
	settings.Emulated, settings.ExternalClock = true, true
	if _, err := hackrf.Open(settings); err == nil || !strings.Contains(err.Error(), "no reference on CLKIN") {
		t.Errorf("got %v", err)
	}
}
