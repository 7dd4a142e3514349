package timed_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/linktest"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/sim/air"
)

func TestColdStartsLockAndMeasureTheirOffsets(t *testing.T) {
	starts := uint64(4)
	if testdata.LongRuns() {
		starts = 40
	}
	var slowest float64
	for seed := range starts {
		s := linktest.Typical(t, []string{"paper", "auto"}[seed%2], "crystal", 15, seed).Timed()
		s.Seconds = 1.05
		o := s.Run(t)
		slowest = max(slowest, o.FirstDelivery(s.Seconds))
		for role, got := range [...]int64{o.Sources[frame.A].TxOffsetSamples, o.Sources[frame.B].TxOffsetSamples, o.Relay.TxOffsetSamples} {
			if want := s.Air.Radios[loopback.AirNode(frame.Role(role))].LatencySamples; got < want-3 || got > want+3 {
				t.Errorf("seed %d: %v measured an offset of %d, want %d", seed, frame.Role(role), got, want)
			}
		}
	}
	if t.Logf("the slowest of %d delivered after %.2f s", starts, slowest); slowest > 1 {
		t.Error("a cold start took over 1 s")
	}
}

func TestFramesFillTheAir(t *testing.T) {
	s := linktest.Typical(t, "paper", "crystal", 20, 1).Timed()
	f, _ := frame.New(s.Format)
	// Each frame of blocks that arrives took one uplink and one downlink frame.
	frames := s.Run(t).Bits(0.5, 1.4) / float64(8*f.Blocks()*f.BlockBytes())
	share := 2 * frames * float64(f.FrameSamples())
	if t.Logf("frames fill %.1f%% of the time", 100*share); share < 0.9 {
		t.Error("want at least 90%")
	}
}

func TestGainOverRouting(t *testing.T) {
	testdata.Statistical(t)
	for _, esN0DB := range []float64{6, 9, 12, 15, 18, 21, 24} {
		targets := map[string]float64{"crystal": 1.25, "shared": 1.7}
		if esN0DB == 12 {
			targets["tcxo"] = 1.5
		}
		for oscillator, want := range targets {
			t.Run(fmt.Sprintf("%vdB/%s", esN0DB, oscillator), func(t *testing.T) {
				s := linktest.Typical(t, "auto", oscillator, esN0DB, 2).Timed()
				if s.Seconds = 2; testdata.LongRuns() {
					s.Seconds = 6
				} else if esN0DB != 18 {
					testdata.Long(t)
				}
				o := s.Run(t)
				coded := o.Bits(0.8, s.Seconds-0.05)
				s.Routed = true
				routed := s.Run(t).Bits(0.8, s.Seconds-0.05)
				way, rung := o.Commonest(0.8)
				if t.Logf("%.3f over %.3f is %.2f, mostly %s on %s", coded, routed, coded/routed, way, rung); !(coded >= want*routed) || routed == 0 {
					t.Errorf("want at least %v", want)
				}
			})
		}
	}
}

func TestLateBurstsLengthenTheLead(t *testing.T) {
	for _, role := range []frame.Role{frame.A, frame.Relay} {
		s := linktest.Typical(t, "paper", "crystal", 20, 3).Timed()
		for at := 0.4; at < 1.9; at += 0.031 {
			s.Air.Faults = append(s.Air.Faults, air.Fault{Kind: air.Late, Node: loopback.AirNode(role), At: s.Samples(at), Samples: s.Samples(0.008)})
		}
		var log strings.Builder
		s.Seconds, s.Adjust = 2, func(l *loopback.Link) {
			if role == frame.Relay {
				l.Relay.Log = zerolog.New(&log)
			} else {
				l.Sources[role].Log = zerolog.New(&log)
			}
		}
		o := s.Run(t)
		// The probe's numbers show every block that was lost on the way.
		lostAtFirst := o.Probes[frame.B].Skipped
		// 0.242 is every block.
		if late := o.BitsTo(frame.B, 1.3, 1.9); lostAtFirst == 0 || late < 0.237 || !strings.Contains(log.String(), "writing earlier") {
			t.Errorf("with stalls at %v, B lost %d blocks, and later got %.3f bits a sample; the log is\n%s", role, lostAtFirst, late, &log)
		}
	}
}

func TestAnotherDuplexIsNamed(t *testing.T) {
	for _, relayTimed := range []bool{false, true} {
		s := linktest.Typical(t, "paper", "crystal", 20, 4)
		if relayTimed {
			s = s.Timed()
		}
		other, err := frame.New(frame.Config{Timed: !relayTimed})
		if err != nil {
			t.Fatal(err)
		}
		var logs [2]strings.Builder
		s.Seconds, s.Adjust = 0.8, func(l *loopback.Link) {
			l.Sources[frame.A].Format, l.Sources[frame.A].Log, l.Sources[frame.B].Log = other, zerolog.New(&logs[frame.A]), zerolog.New(&logs[frame.B])
		}
		if s.Try(t); !strings.Contains(logs[frame.A].String(), "--duplex") || strings.Contains(logs[frame.B].String(), "--duplex") {
			t.Errorf("with the relay timed=%v, A logged\n%s\nand B\n%s", relayTimed, &logs[frame.A], &logs[frame.B])
		}
	}
}

func TestAnAirOnTwoFrequenciesIsNamed(t *testing.T) {
	full := linktest.Typical(t, "paper", "crystal", 20, 1)
	for want, s := range []linktest.Setup{full.Timed(), full} {
		var log strings.Builder
		s.Format.Timed, s.Seconds, s.Adjust = true, 0.2, func(l *loopback.Link) { l.Relay.Log = zerolog.New(&log) }
		if s.Try(t); strings.Count(log.String(), "`twr air` has --duplex timed") != want {
			t.Errorf("want %d hints, got\n%s", want, &log)
		}
	}
}

func TestAHealthyRunShedsNothingAndMeetsNoInterference(t *testing.T) {
	// At 35 dB in fading the noise is under the converter's step.
	quiet := linktest.Typical(t, "paper", "crystal", 35, 19).Timed()
	quiet.Air.SetFading(0)
	// One of three lengths ends between the two uplink slots of a triple.
	paired := linktest.Typical(t, "auto", "crystal", 20, 0).Timed()
	for i, s := range []linktest.Setup{paired, paired, paired, quiet} {
		var sightings atomic.Int64
		count := func(f *report.Frame) { sightings.Add(int64(len(f.Interference.Found()))) }
		s.Seconds, s.Adjust = 0.3, func(l *loopback.Link) {
			l.Air.DurationSamples += int64(i) * l.Air.SlotSamples
			l.Relay.Observer, l.Sources[frame.A].Observer, l.Sources[frame.B].Observer = count, count, count
		}
		if o := s.Run(t); o.Relay.Shed != 0 || o.Relay.Frames == 0 || sightings.Load() != 0 {
			t.Errorf("run %d: %d sightings of interference, and %+v", i, sightings.Load(), o.Relay)
		}
	}
}
