package loopback_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/impair"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/relay"
	"twrelay/sim/air"
)

// delivered returns the share of both sources' blocks that arrives, with the
// broadcast spoilt by down.
func delivered(t *testing.T, f *frame.Format, uplink []complex64, frames int, random *rand.Rand, down ...impair.Stage) float64 {
	t.Helper()
	downlink, _ := relayTape(t, relay.Config{Format: f, Workers: 1}, &loopback.Tape{Samples: uplink})
	var blocks uint64
	for _, id := range []frame.Role{frame.A, frame.B} {
		heard := slices.Clone(downlink)
		impair.Apply(heard, random, down...)
		probe, _ := receive(t, f, id, &loopback.Tape{Samples: heard})
		blocks += probe.Received
	}
	return float64(blocks) / float64(2*frames*f.Blocks())
}

// collideAtRandom sums the sources after lead samples, frame by frame at a random
// phase, with the stronger one up to spreadDB above unit gain.
func collideAtRandom(f *frame.Format, sent [2][]complex64, lead int, spreadDB float64, random *rand.Rand, each ...impair.Stage) []complex64 {
	sum := make([]complex64, len(sent[0])+2*lead)
	for at := 0; at < len(sent[0]); at += f.SlotSamples() {
		ratioDB := spreadDB * (2*random.Float64() - 1)
		for id, db := range [2]float64{ratioDB, -ratioDB} {
			slot := slices.Clone(sent[id][at:][:f.SlotSamples()])
			impair.Apply(slot, random, each...)
			add(sum, slot, lead+at, cmplx.Rect(math.Pow(10, max(db, 0)/20), 2*math.Pi*random.Float64()), 0)
		}
	}
	return sum
}

// Every file starts cold, with the interference on before the first frame. With
// fewer frames, a single bad one would exceed the allowed loss.
func TestInterferenceCostsAlmostNoBlocks(t *testing.T) {
	f, frames := newFormat(t, frame.Config{}), scaled(64, 200)
	sent := [2][]complex64{send(t, f, frame.A, frames), send(t, f, frame.B, frames)}
	lora := func(db float64) impair.Stage { return impair.Chirps(-9, 4, 2048, db) }
	bursts, impulses := impair.NowAndThen(37, f.SlotSamples(), impair.Noise(20)), impair.Impulses(1000/rateHz, 40)
	for name, stages := range map[string][]impair.Stage{
		"weak spur on a pilot":     {impair.Tone(7, -10)},
		"strong spur on a pilot":   {impair.Tone(7, 10)},
		"spur between carriers":    {impair.Tone(10.5, 0)},
		"spur at +30 dB":           {impair.Tone(10.5, 30)},
		"weak chirps":              {lora(-10)},
		"chirps":                   {lora(0)},
		"strong chirps":            {lora(10)},
		"bursts":                   {bursts},
		"impulses":                 {impulses},
		"spur under chirps":        {impair.Tone(-7, 10), lora(10)},
		"wide chirps":              {impair.Chirps(5, 16, 512, 5)},
		"hops":                     {impair.Hops(1250, 10)},
		"sweep over the band":      {impair.Chirps(0, 64, 20_000, 10)},
		"spur that comes and goes": {impair.NowAndThen(3000, 9000, impair.Tone(-21, 10))},
		"all at once":              {impair.Tone(7, 10), impair.Tone(-13.3, 5), impair.Tone(20.2, 0), lora(5), bursts, impulses},
	} {
		random := rand.New(rand.NewPCG(1, 1))
		uplink := collideAtRandom(f, sent, 3217, 6, random)
		stages = append(stages, impair.Noise(-20))
		impair.Apply(uplink, random, stages...)
		share := delivered(t, f, uplink, frames, random, stages...)
		if t.Logf("%s, on both hops: %.3f", name, share); share < 0.98 {
			t.Errorf("%s: %.3f of the blocks arrived, want 0.98", name, share)
		}
	}
}

func TestMovingEchoesAreFollowed(t *testing.T) {
	f, frames := newFormat(t, frame.Config{}), scaled(64, 1000)
	random := rand.New(rand.NewPCG(1, 1))
	uplink := collideAtRandom(f, [2][]complex64{send(t, f, frame.A, frames), send(t, f, frame.B, frames)}, 0, 0, random, impair.Vehicular(70))
	impair.Apply(uplink, random, impair.Noise(-30))
	share := delivered(t, f, uplink, frames, random)
	if t.Logf("%.3f", share); share < 0.95 {
		t.Errorf("%.3f of the blocks arrived, want 0.95", share)
	}
}

func TestSourcesThatAreApartDecodeFromTheFirstFrame(t *testing.T) {
	const frames, lead = 3, 3217
	f, random := newFormat(t, frame.Config{}), rand.New(rand.NewPCG(1, 1))
	a, b := send(t, f, frame.A, frames), send(t, f, frame.B, frames)
	for _, c := range []struct {
		late      int
		carrierHz float64
	}{{12, 0}, {-12, 0}, {0, 3000}, {0, -3000}, {9, 2000}} {
		for _, ratio := range []complex128{0.5, 1i, -2} {
			uplink := make([]complex64, len(a)+2*lead)
			add(uplink, a, lead, 1, 0)
			add(uplink, b, lead+c.late, ratio, c.carrierHz)
			impair.Apply(uplink, random, impair.Noise(-26))
			if share := delivered(t, f, uplink, frames, random); share < 1 {
				t.Errorf("B %d samples late, %v Hz off, at %v: %.3f of the blocks arrived", c.late, c.carrierHz, ratio, share)
			}
		}
	}
}

// The places are before the first frame, in its training, header and payload,
// and in the guard between two frames.
func TestAnOutlierCostsNoBlock(t *testing.T) {
	const frames, lead = 3, 3000
	f, random := newFormat(t, frame.Config{}), rand.New(rand.NewPCG(1, 1))
	clean := collideAtRandom(f, [2][]complex64{send(t, f, frame.A, frames), send(t, f, frame.B, frames)}, lead, 3, random)
	impair.Apply(clean, random, impair.Noise(-20))
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	for _, value := range []complex64{30, 1e4, 1e20i, math.MaxFloat32, complex(nan, 0), complex(inf, -inf)} {
		for _, place := range []int{10, lead + 50, lead + 700, lead + 4000, lead + f.SlotSamples() - 3} {
			uplink := slices.Clone(clean)
			uplink[place] = value
			if share := delivered(t, f, uplink, frames, random, func(x []complex64, _ *rand.Rand) { x[place%lead] = value }); share < 1 {
				t.Errorf("%v at sample %d: %.3f of the blocks arrived", value, place, share)
			}
		}
	}
}

func TestNodesNameTheInterference(t *testing.T) {
	const frames, spacingHz = 4, rateHz / 64
	f, random := newFormat(t, frame.Config{}), rand.New(rand.NewPCG(1, 1))
	uplink := make([]complex64, frames*f.SlotSamples())
	add(uplink, send(t, f, frame.A, frames), 0, 1, 20e3)
	impair.Apply(uplink, random, impair.Tone(10.5, 6), impair.Noise(-20))
	slots := 0
	relayTape(t, relay.Config{Format: f, Observer: func(r *report.Frame) {
		if found := r.Interference.Found(); r.Sources[frame.A].Heard {
			if slots++; len(found) != 1 || found[0].Kind != report.Tone || math.Abs(found[0].OffsetHz-10.5*spacingHz) > 20 || math.Abs(found[0].LevelDB-6) > 1.5 {
				t.Errorf("got %+v, want a tone of 6 dB at %v Hz", found, 10.5*spacingHz)
			}
		}
	}}, &loopback.Tape{Samples: uplink})
	if slots != frames {
		t.Errorf("%d frames were heard, want %d", slots, frames)
	}
}

// The interferers are at all three receivers. They are on before the link locks,
// or come and go twice.
func TestLiveLinkSurvivesInterference(t *testing.T) {
	f, slots := newFormat(t, frame.Config{}), int64(scaled(70, 400))
	spur, moving := air.Fault{Kind: air.Spur, DB: 10, OffsetHz: 218_750}, air.Fault{Kind: air.Spur, DB: 5, OffsetHz: -600e3, DriftHzPerSecond: 700e3}
	chirp := air.Fault{Kind: air.Chirp, DB: 10, OffsetHz: -300e3}
	bursts, impulses := air.Fault{Kind: air.Bursts, DB: 20, Share: 0.005}, air.Fault{Kind: air.Impulses, DB: 40, Share: 5e-4}
	cases := map[string][]air.Fault{"all at once": {{Kind: air.Spur, OffsetHz: 218_750}, {Kind: air.Chirp, OffsetHz: -300e3}, bursts, impulses}}
	if scaled(0, 1) == 1 {
		cases["spur"], cases["moving spur"], cases["chirps"] = []air.Fault{spur}, []air.Fault{moving}, []air.Fault{chirp}
		cases["bursts"], cases["impulses"] = []air.Fault{bursts}, []air.Fault{impulses}
	}
	fifth := slots * int64(f.SlotSamples()) / 5
	for name, faults := range cases {
		for when, spans := range map[string][][2]int64{"steady": {{0, air.Forever}}, "coming and going": {{2 * fifth, fifth / 2}, {3 * fifth, fifth}}} {
			channel := air.Typical(5)
			for _, fault := range faults {
				for _, span := range spans {
					for _, node := range []air.Node{air.A, air.B, air.Relay} {
						fault.Node, fault.At, fault.Samples = node, span[0], span[1]
						channel.Faults = append(channel.Faults, fault)
					}
				}
			}
			link, probes := loopback.NewLink(f, channel, slots)
			run(t, link, probes)
			received, missed := probes[0].Received+probes[1].Received, probes[0].Skipped+probes[1].Skipped
			share := float64(received) / float64(received+missed)
			if t.Logf("%s, %s: %.3f of %d", name, when, share, received+missed); !(share >= 0.98) || received < uint64(2*(int(slots)-40)*f.Blocks())*98/100 {
				t.Errorf("%s, %s: %d blocks arrived and %d were lost", name, when, received, missed)
			}
		}
	}
}
