package loopback_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc/codes"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
)

// genie runs the nodes' decoders on symbols, and hands them the true channel.
type genie struct {
	format     *frame.Format
	decoder    *pcd.Decoder
	recoverers [2]*pcd.Recoverer
	random     *rand.Rand
}

func newGenie(t *testing.T, f *frame.Format) *genie {
	t.Helper()
	g := &genie{format: f, random: rand.New(rand.NewPCG(9, 9))}
	var err error
	if g.decoder, err = pcd.NewDecoder(f.Codes(), pcd.Options{Schedule: pcd.Layered}); err != nil {
		t.Fatal(err)
	}
	for id := range g.recoverers {
		if g.recoverers[id], err = pcd.NewRecoverer(f.Code(frame.Role(id).Other()), pcd.Options{}); err != nil {
			t.Fatal(err)
		}
	}
	return g
}

func (g *genie) noise(noiseVar float64) []complex64 {
	samples, sigma := make([]complex64, g.format.BlockSymbols()), math.Sqrt(noiseVar/2)
	for n := range samples {
		samples[n] = complex64(complex(sigma*g.random.NormFloat64(), sigma*g.random.NormFloat64()))
	}
	return samples
}

// exchange returns how many of the two sources fail to get the other's block.
func (g *genie) exchange(gains, downlinkGains [2]complex128, esN0DB float64) (failures int) {
	f, noiseVar := g.format, math.Pow(10, -esN0DB/10)
	coder, data := frame.NewBlockCoder(f), make([]byte, f.BlockBytes())
	uplink, number := g.noise(noiseVar), uint16(g.random.Uint32())
	var (
		words    [2][]uint8
		channels [2][]complex64
	)
	for id, gain := range gains {
		words[id], channels[id] = make([]uint8, len(uplink)), make([]complex64, len(uplink))
		coder.Seal(words[id], frame.BlockID{Source: frame.Role(id), Number: number}, data)
		for n, symbol := range words[id] {
			channels[id][n] = complex64(gain)
			uplink[n] += complex64(gain) * constellation.QPSK.Point(symbol)
		}
	}
	mapped := []pcd.Result{{Symbols: make([]uint8, len(uplink))}}
	g.decoder.Decode(mapped, []pcd.Block{{Y: uplink, HA: channels[0], HB: channels[1], NoiseVar: float32(noiseVar)}}, pcd.Limit{MaxIterations: 30})
	for id, gain := range downlinkGains {
		downlink, points := g.noise(noiseVar), pcd.Hard(mapped[0].Mapping).Constellation()
		for n, symbol := range mapped[0].Symbols {
			downlink[n] += complex64(gain) * points.Point(symbol)
		}
		recovered := []pcd.Recovered{{Word: make([]uint8, len(uplink))}}
		g.recoverers[id].Recover(recovered, []pcd.Broadcast{{
			Y: downlink, H: slices.Repeat([]complex64{complex64(gain)}, len(downlink)), NoiseVar: float32(noiseVar),
			Mapping: mapped[0].Mapping, Proven: mapped[0].Proven, Own: words[id], OwnIsA: id == 0,
		}}, pcd.Limit{MaxIterations: 50})
		if _, ok := coder.Open(recovered[0].Word, frame.BlockID{Source: frame.Role(id).Other(), Number: number}); !ok {
			failures++
		}
	}
	return failures
}

// onePercentDB finds where a falling error rate crosses 1%, by stepping up from
// fromDB and interpolating its logarithm.
func onePercentDB(t *testing.T, fromDB, stepDB float64, errorRate func(esN0DB float64) float64) float64 {
	t.Helper()
	before := errorRate(fromDB)
	if before <= 0.01 {
		t.Fatalf("the error rate is already %v at %v dB", before, fromDB)
	}
	for db := fromDB + stepDB; db < fromDB+12; db += stepDB {
		rate := max(errorRate(db), 1e-4)
		if rate <= 0.01 {
			return db - stepDB*math.Log(0.01/rate)/math.Log(before/rate)
		}
		before = rate
	}
	t.Fatalf("the error rate stays at %v", before)
	return 0
}

// The live link has 8-bit radios with their own crystals, DC and IQ imbalance,
// and every lost header or frame counts against it. The genie meets the very
// gains that the air drew. In a live link the ratio's phase wanders with the
// carriers, so there it is uniform for the genie too.
func TestWholeChainIsWithinOneAndAHalfDBOfPerfectKnowledge(t *testing.T) {
	testdata.Statistical(t)
	f := newFormat(t, frame.Config{})
	type trial struct {
		name           string
		ratio          complex128
		fromDB, stepDB float64
		slots          int
	}
	trials := []trial{{"equal levels", 1, 5, 0.5, scaled(150, 1500)}}
	if scaled(0, 1) == 1 {
		trials = append(trials, trial{"B 3 dB down", 0.5 + 0.5i, 6, 0.5, 1500}, trial{"B 10 dB down", 0.316, 12, 0.5, 1500}, trial{"rayleigh", 0, 23, 1.5, 12_000})
	}
	for _, c := range trials {
		var gains [][2]complex128
		g := newGenie(t, f)
		live := onePercentDB(t, c.fromDB, c.stepDB, func(esN0DB float64) float64 {
			channel := air.Typical(11)
			if channel.EsN0DB = esN0DB; c.ratio == 0 {
				channel.SetFading(0)
			} else {
				channel.SetChannel(c.ratio)
			}
			link, probes := loopback.NewLink(f, channel, int64(c.slots))
			gains = gains[:0]
			link.OnSlot = func(medium *air.Air) {
				a, _ := medium.Truth(air.A)
				b, _ := medium.Truth(air.B)
				gains = append(gains, [2]complex128{a.Gain, b.Gain * cmplx.Rect(1, 2*math.Pi*g.random.Float64())})
			}
			run(t, link, probes)
			return lostShare(probes)
		})
		withKnowledge := func(downlinkLagSlots int) float64 {
			return onePercentDB(t, c.fromDB-1, c.stepDB, func(esN0DB float64) float64 {
				const blocksPerGain = 4
				var failures int
				for slot := 20; slot < len(gains); slot++ {
					for range blocksPerGain {
						failures += g.exchange(gains[slot-downlinkLagSlots], gains[slot], esN0DB)
					}
				}
				return float64(failures) / float64(2*blocksPerGain*(len(gains)-20))
			})
		}
		perfect := withKnowledge(0)
		if c.ratio == 0 {
			t.Logf("%s: with perfect knowledge and, as in a live link, a new fade for the broadcast: %.2f dB", c.name, withKnowledge(3))
		}
		t.Logf("%s: 1%% of blocks are lost at %.2f dB, and at %.2f dB with perfect knowledge", c.name, live, perfect)
		if live-perfect > 1.5 {
			t.Errorf("%s: the whole chain needs %.2f dB more", c.name, live-perfect)
		}
	}
}

func TestDownlinkHeaderSurvivesThreeDBBelowThePayload(t *testing.T) {
	testdata.Statistical(t)
	names := []string{"default", "long"}
	for _, name := range names[:scaled(1, 2)] {
		pair, err := codes.OpenPair(name)
		if err != nil {
			t.Fatal(err)
		}
		f, frames := newFormat(t, frame.Config{Codes: pair}), scaled(150, 1500)
		downlink, _ := relayTape(t, relay.Config{Format: f}, &loopback.Tape{Samples: send(t, f, frame.B, frames)})
		hear := func(esN0DB float64) source.Stats {
			// The receiver finds the link in a clean frame, and then has to hold it.
			noisy := append([]complex64(nil), downlink...)
			addNoise(noisy[f.SlotSamples():], f, esN0DB, rand.New(rand.NewPCG(6, 6)))
			_, stats := receive(t, f, frame.A, &loopback.Tape{Samples: noisy})
			return stats
		}
		payload := onePercentDB(t, 0.5, 0.5, func(db float64) float64 { return 1 - float64(hear(db).BlocksDelivered)/float64(frames*f.Blocks()) })
		header := onePercentDB(t, -4, 0.5, func(db float64) float64 { return 1 - float64(hear(db).Headers)/float64(frames) })
		t.Logf("%s code: 1%% of headers are lost at %.1f dB and 1%% of blocks at %.1f dB", name, header, payload)
		if payload-header < 3 {
			t.Errorf("%s code: the header survives only %.1f dB below the payload", name, payload-header)
		}
	}
}

// The relay gives up on hard blocks sooner than release 1, whose losses on the same
// seeds these are. With 0.1 dB more it must lose no more.
func TestSteadyChannelsCostNoMoreThanInRelease1(t *testing.T) {
	testdata.Statistical(t)
	testdata.Long(t)
	const seeds, slots = 24, 600
	f := newFormat(t, frame.Config{})
	for _, c := range []struct {
		ratio            complex128
		esN0DB, released float64
	}{{1, 6.2, 0.0098}, {0.5 + 0.5i, 7.2, 0.0084}, {0.316, 12.7, 0.0144}} {
		var lost float64
		for seed := range uint64(seeds) {
			channel := air.Typical(11 + seed)
			channel.EsN0DB = c.esN0DB + 0.1
			channel.SetChannel(c.ratio)
			link, probes := loopback.NewLink(f, channel, slots)
			run(t, link, probes)
			lost += lostShare(probes) / seeds
		}
		if t.Logf("ratio %v: %.4f of the blocks are lost, against %v", c.ratio, lost, c.released); lost > c.released {
			t.Fail()
		}
	}
}

func lostShare(probes [2]*loopback.Probe) float64 {
	missed := probes[0].Skipped + probes[1].Skipped
	return float64(missed) / float64(missed+probes[0].Received+probes[1].Received)
}
