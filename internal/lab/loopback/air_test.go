package loopback_test

import (
	"bytes"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/loopback"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/sim/air"
)

func TestAHeldRatioStandsStillWithAnyRadios(t *testing.T) {
	for _, c := range []struct {
		oscillator string
		ratio      complex128
		waveform   frame.Waveform
	}{{"stable", 0.5 + 0.5i, frame.Waveform{}}, {"crystal", 1, frame.Waveform{}}, {"shared", 1i, frame.Waveform{Carriers: 256, Prefix: 64}}} {
		f, channel := newFormat(t, frame.Config{Waveform: c.waveform}), air.Typical(2)
		if err := channel.SetOscillator(c.oscillator); err != nil {
			t.Fatal(err)
		}
		channel.SetChannel(c.ratio)
		channel.HoldRatio(f.Layout)
		link, _ := loopback.NewLink(f, channel, 120)
		var blocks, squares float64
		link.Relay.Observer = func(slot *report.Frame) {
			for i := 0; slot.Collided() && i < len(slot.Blocks); i++ {
				blocks++
				squares += math.Pow(cmplx.Abs(complex128(slot.Blocks[i].HB/slot.Blocks[i].HA)/c.ratio-1), 2)
			}
		}
		if _, err := link.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		rms := math.Sqrt(squares / blocks)
		t.Logf("%s: %.0f blocks, error %.3f", c.oscillator, blocks, rms)
		if blocks < 400 || rms > 0.06 {
			t.Errorf("%s: over %.0f blocks the ratio is %.3f RMS from %v", c.oscillator, blocks, rms, c.ratio)
		}
	}
}

func TestFadesFollowTheSlotsOfAnotherWaveformOrTheAirWarns(t *testing.T) {
	f := newFormat(t, frame.Config{Waveform: frame.Waveform{Carriers: 256, Prefix: 64}})
	run := func(slotSamples int64) (lostShare float64, warned bool) {
		var log bytes.Buffer
		channel := air.Typical(1)
		channel.SetFading(0)
		channel.Log = zerolog.New(&log).Level(zerolog.WarnLevel)
		link, probes := loopback.NewLink(f, channel, 150)
		link.Air.SlotSamples = slotSamples
		if _, err := link.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		lost := float64(probes[0].Skipped + probes[1].Skipped)
		return lost / (lost + float64(probes[0].Received+probes[1].Received)), strings.Contains(log.String(), "--slot-samples")
	}
	if lost, warned := run(0); !(lost < 0.08) || warned {
		t.Errorf("an air that is not told the slot loses %.3f of the blocks; warned: %v", lost, warned)
	}
	if lost, warned := run(7392); lost < 0.15 || !warned {
		t.Errorf("an air that is told a wrong slot loses %.3f of the blocks; warned: %v", lost, warned)
	}
}
