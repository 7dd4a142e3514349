package adapt_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/linktest"
	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/sim/air"
)

// settled is the time by which a link has locked and chosen its rate.
const settled = 0.5

func bits(t *testing.T, s linktest.Setup) float64 {
	t.Helper()
	return s.Run(t).Bits(settled, s.Seconds-0.05)
}

func routed(s linktest.Setup) linktest.Setup {
	s.Routed = true
	return s
}

func atLeast(t *testing.T, what string, got, want float64) {
	t.Helper()
	if t.Logf("%s: %.3f (at least %.3f)", what, got, want); !(got >= want) {
		t.Errorf("%s is %.3f, want at least %.3f", what, got, want)
	}
}

func TestGoodputOnASteadyChannel(t *testing.T) {
	testdata.Statistical(t)
	for _, target := range []struct{ esN0DB, routed, aligned, crystalGain float64 }{
		{6, 0.28, 0.52, 1.3}, {9, 0.45, 0.85, 1.15}, {12, 0.65, 1.25, 0.97}, {18, 1.05, 2.1, 0.97}, {24, 1.45, 2.8, 0.97},
	} {
		t.Run(fmt.Sprint(target.esN0DB, "dB"), func(t *testing.T) {
			shared, crystal := linktest.Typical(t, "auto", "shared", target.esN0DB, 1), linktest.Typical(t, "auto", "crystal", target.esN0DB, 1)
			if testdata.LongRuns() {
				shared.Seconds, crystal.Seconds = 5, 5
			} else if target.esN0DB != 18 {
				testdata.Long(t)
			}
			coded, baseline, crystalBaseline := bits(t, shared), bits(t, routed(shared)), bits(t, routed(crystal))
			atLeast(t, "routed", min(baseline, crystalBaseline), target.routed)
			atLeast(t, "coded with a shared reference", coded, target.aligned)
			atLeast(t, "that over routed", coded/baseline, 1.7)
			atLeast(t, "coded over routed with crystals", bits(t, crystal)/crystalBaseline, target.crystalGain)
		})
	}
}

func TestAlignsFromAnyPhaseAndLevel(t *testing.T) {
	testdata.Statistical(t)
	setup := func(seed uint64, ratio complex128) linktest.Setup {
		s := linktest.Typical(t, "auto", "shared", 18, seed)
		s.Air.SetChannel(ratio)
		s.Seconds = 4
		return s
	}
	seeds := uint64(1)
	if testdata.LongRuns() {
		seeds = 12
	}
	var mean float64
	for seed := range seeds {
		ratio := cmplx.Rect(1, 2*math.Pi*(float64(seed)+0.3)/float64(seeds))
		equal := bits(t, setup(seed, ratio))
		atLeast(t, fmt.Sprintf("from ratio %.2f", ratio), equal, 2.1)
		stronger := setup(seed, ratio)
		stronger.Air.Links[air.A+air.Node(seed%2)].Gain *= 2
		// If its first try of the best rung fails, either link stays 4% lower for some seconds.
		share := bits(t, stronger) / equal
		atLeast(t, "with one source 6 dB stronger, over that", share, 0.96)
		mean += share / float64(seeds)
	}
	if testdata.LongRuns() {
		atLeast(t, "the same on average", mean, 0.995)
	}
}

func TestEachDirectionGetsItsOwnRung(t *testing.T) {
	s := linktest.Typical(t, "auto", "crystal", 28, 2)
	s.Air.Radios[air.A].NoiseFigureDB, s.Seconds = 14, 1
	o := s.Run(t)
	atLeast(t, "towards the noisy source", o.BitsTo(frame.A, settled, 0.95), 0.8)
	atLeast(t, "towards the other", o.BitsTo(frame.B, settled, 0.95), 1.6)
}

func TestRecoversWithinTwoSeconds(t *testing.T) {
	testdata.Statistical(t)
	const at = 1.0
	fault := func(f air.Fault) func(*linktest.Setup) {
		return func(s *linktest.Setup) {
			f.At, f.Samples = s.Samples(at), air.Forever
			s.Air.Faults = append(s.Air.Faults, f)
		}
	}
	restart := func(role frame.Role) func(*linktest.Setup) {
		return func(s *linktest.Setup) { s.Restarts[role] = []float64{at} }
	}
	for _, c := range []struct {
		name             string
		fromDB, toDB     float64
		oscillatorsAfter string
		mishap           func(*linktest.Setup)
		quick            bool
	}{
		{"15 dB up", 9, 24, "shared", fault(air.Fault{Kind: air.LevelStep, Node: air.Relay, DB: 15}), false},
		{"15 dB down", 24, 9, "shared", fault(air.Fault{Kind: air.LevelStep, Node: air.Relay, DB: -15}), true},
		{"phase jump", 24, 24, "shared", fault(air.Fault{Kind: air.PhaseJump, Node: air.B, Degrees: 130}), false},
		{"A loses the reference", 18, 18, "crystal", fault(air.Fault{Kind: air.ReferenceLoss, Node: air.A}), false},
		{"B loses the reference", 18, 18, "crystal", fault(air.Fault{Kind: air.ReferenceLoss, Node: air.B}), false},
		{"a long dropout", 18, 9, "shared", func(s *linktest.Setup) {
			s.Air.Faults = append(s.Air.Faults, air.Fault{Kind: air.Fade, Node: air.Relay, At: s.Samples(0.2), Samples: s.Samples(at - 0.1), DB: math.Inf(1)})
			fault(air.Fault{Kind: air.LevelStep, Node: air.Relay, DB: -9})(s)
		}, false},
		{"A restarts", 18, 18, "shared", restart(frame.A), false},
		{"B restarts", 18, 18, "shared", restart(frame.B), false},
		{"the relay restarts", 18, 18, "shared", restart(frame.Relay), true},
	} {
		for _, timed := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/timed=%v", c.name, timed), func(t *testing.T) {
				if !c.quick || timed {
					testdata.Long(t)
				}
				s, after := linktest.Typical(t, "auto", "shared", c.fromDB, 3), linktest.Typical(t, "auto", c.oscillatorsAfter, c.toDB, 3)
				if timed {
					s, after = s.Timed(), after.Timed()
				}
				c.mishap(&s)
				s.Seconds = at + 2.05
				o, steady := s.Run(t), bits(t, after)
				t.Logf("from 0.5 to 1 s after it: %.3f", o.Bits(at+0.5, at+1)/steady)
				atLeast(t, "from 1 to 2 s after it, over a steady link", o.Bits(at+1, at+2)/steady, 0.97)
			})
		}
	}
}

func TestAutoKeepsUpWithEveryFixedChoiceInFading(t *testing.T) {
	testdata.Long(t)
	for _, dopplerHz := range []float64{0, 5} {
		for esN0DB := 4.0; esN0DB <= 24; esN0DB += 5 {
			t.Run(fmt.Sprintf("%vHz/%vdB", dopplerHz, esN0DB), func(t *testing.T) {
				measure := func(mcs string, isRouted bool) float64 {
					s := linktest.Typical(t, mcs, "shared", esN0DB, 4)
					s.Air.SetFading(0)
					s.Air.Links[air.A].DopplerHz, s.Air.Links[air.B].DopplerHz = dopplerHz, dopplerHz
					s.Routed, s.Seconds = isRouted, 9
					return s.Run(t).Bits(1, s.Seconds)
				}
				best, bestName := measure("paper", false), "paper"
				for _, isRouted := range []bool{false, true} {
					// Goodput changes slowly along the rungs, so try every third and then the best one's neighbours.
					top, topRung := 0.0, 0
					try := func(rung int) {
						if rung < 0 || rung >= ladder.Count() {
							return
						}
						name := ladder.Rung(rung).String()
						got := measure(name, isRouted)
						if got > top {
							top, topRung = got, rung
						}
						if got > best {
							best, bestName = got, fmt.Sprintf("%s, routed %v", name, isRouted)
						}
					}
					for rung := 2; rung < ladder.Count(); rung += 3 {
						marginDB, collides := esN0DB-ladder.Rung(rung).LinkDB(), !isRouted && payload.IsQPSK(ladder.Rung(rung))
						if marginDB > 1 && (marginDB < 12 || collides && marginDB < 21) {
							try(rung)
						}
					}
					peak := topRung
					try(peak - 1)
					try(peak + 1)
				}
				atLeast(t, fmt.Sprintf("auto over the %.3f of %s", best, bestName), measure("auto", false)/best, 0.95)
			})
		}
	}
}

func TestABurstInEveryPayloadCostsFewBlocks(t *testing.T) {
	testdata.Statistical(t)
	s := linktest.Typical(t, "qpsk-1.00", "crystal", 9, 9)
	if s.Seconds = 1; testdata.LongRuns() {
		s.Seconds = 8
	}
	for _, node := range []air.Node{air.Relay, air.A, air.B} {
		s.Air.Faults = append(s.Air.Faults, air.Fault{Kind: air.PayloadBursts, Node: node, Samples: air.Forever, DB: 10, Share: 0.1})
	}
	for _, probe := range s.Run(t).Probes {
		atLeast(t, fmt.Sprintf("the share of %d blocks that arrived", probe.Received+probe.Skipped), float64(probe.Received)/float64(probe.Received+probe.Skipped), 0.98)
	}
}

func TestAHeldRungIsKept(t *testing.T) {
	qam := ladder.Rung(ladder.Count() / 2).String()
	for _, c := range []struct{ mcs, oscillator, way string }{{"qpsk-1.00", "shared", "free"}, {qam, "shared", "aligned"}, {qam, "crystal", "turns"}} {
		s := linktest.Typical(t, c.mcs, c.oscillator, 22, 5)
		s.Seconds = 0.7
		o := s.Run(t)
		if way, _ := o.Commonest(0.35); way != c.way || o.Bits(0.35, 0.65) == 0 {
			t.Errorf("%+v: got %s and %.2f bits a sample", c, way, o.Bits(0.35, 0.65))
		}
		for _, block := range o.Blocks[frame.B] {
			if block.Rung != c.mcs {
				t.Fatalf("%+v: a block came on %s", c, block.Rung)
			}
		}
	}
}

func TestEverySchemeRunsOnAQPSKRung(t *testing.T) {
	for _, scheme := range []pcd.Scheme{pcd.PCD, pcd.Joint, pcd.Auto} {
		s := linktest.Typical(t, "qpsk-1.00", "crystal", 12, 6)
		s.Air.SetChannel(complex(0.5, 0.5))
		s.Seconds, s.Adjust = 0.7, func(l *loopback.Link) { l.Relay.Scheme = scheme }
		atLeast(t, scheme.String(), s.Run(t).Bits(0.3, 0.65), 0.48)
	}
}

func TestAUsersMappingRunsLive(t *testing.T) {
	// A Latin square that is none of the paper's.
	square := pcd.Mapping{0, 1, 2, 3, 1, 2, 3, 0, 2, 3, 0, 1, 3, 0, 1, 2}
	own := &pcd.TwoStage{Soft: pcd.Mapping{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, Hard: square}
	s := linktest.Typical(t, "qpsk-1.00", "crystal", 22, 7)
	s.Air.SetChannel(0.5)
	s.Seconds, s.Adjust = 0.6, func(l *loopback.Link) { l.Relay.Mapping, l.Sources[0].Mapping, l.Sources[1].Mapping = own, own, own }
	atLeast(t, "with the mapping at every node", s.Run(t).Bits(0.3, 0.55), 0.48)

	s.Adjust = func(l *loopback.Link) { l.Relay.Mapping, l.Sources[frame.A].Mapping = own, own }
	if err := s.Try(t).Errors[frame.B]; err == nil || !strings.Contains(err.Error(), "--mapping") {
		t.Errorf("a source without the mapping ended with %v", err)
	}
}

func TestNothingIsAllocatedForAFrame(t *testing.T) {
	testdata.Statistical(t)
	aligned := linktest.Typical(t, "auto", "shared", 18, 8)
	for name, s := range map[string]linktest.Setup{"aligned": aligned, "free": linktest.Typical(t, "qpsk-1.00", "crystal", 9, 8), "paired": linktest.Typical(t, "auto", "crystal", 18, 8).Timed()} {
		var stop func() []string
		sites := []string{"the last slot was not reached"}
		s.Seconds, s.Adjust = 1, func(l *loopback.Link) {
			l.Sources[0].Observer, l.Sources[1].Observer = nil, nil
			l.Relay.WantPoints, l.Sources[0].WantPoints = true, true
			l.Relay.Observer = func(f *report.Frame) {
				switch f.Slot {
				case 120:
					stop = allocs.Watch()
				case 240:
					sites = stop()
				}
			}
		}
		s.Run(t)
		for _, site := range sites {
			t.Errorf("%s: %s", name, site)
		}
	}
}
