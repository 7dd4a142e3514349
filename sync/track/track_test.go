package track_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/internal/oscillator"
	"twrelay/internal/testkit/impair"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

func TestGainsFollowKnownOffsets(t *testing.T) {
	const esN0DB, maxLossDB, maxBiasDB = 25, 0.2, 0.3
	for name, offsets := range map[string][2]frame.Correction{
		"none":         {},
		"phase, level": {{PhaseRadians: 1}, {PhaseRadians: -2, GainDB: -6}},
		"delay":        {{DelaySamples: 0.4}, {DelaySamples: -0.3}},
		"carrier":      {{CarrierSpacings: 0.002}, {CarrierSpacings: -0.002}},
		"sample clock": {{Stretch: 40e-6}, {Stretch: -25e-6}},
	} {
		for _, waveform := range []frame.Waveform{{}, {Carriers: 256, Prefix: 32}} {
			r := newRecording(newFormat(t, waveform), 8)
			r.add(frame.A, offsets[frame.A])
			r.add(frame.B, offsets[frame.B])
			r.spoil(r.noise(esN0DB))
			if got, bias, _ := r.quality(t); got < esN0DB-maxLossDB || math.Abs(bias) > maxBiasDB {
				t.Errorf("%s, %v: the gains give %.2f dB, want %v, and NoiseVar is %.2f dB off", name, r.format.Waveform, got, esN0DB, bias)
			}
		}
	}
}

// The sources are steered by this phase.
func TestRelativePhaseIsUnbiased(t *testing.T) {
	const slots, maxDegrees = 32, 0.3
	f := newFormat(t, frame.Waveform{})
	for name, stages := range map[string][]impair.Stage{
		"clean": nil, "imbalance": {impair.Image(0.05i)}, "spur on a pilot": {impair.Tone(7, 5)}, "chirps": {impair.Chirps(-7, 4, 2048, 5)},
	} {
		for _, radians := range []float64{0, 0.1, -2} {
			r := newRecording(f, slots)
			r.add(frame.A, frame.Correction{PhaseRadians: 1})
			r.add(frame.B, frame.Correction{PhaseRadians: 1 + radians, GainDB: -3})
			r.spoil(r.noise(20))
			r.spoil(stages...)
			var mean float64
			r.track(t, func(p *track.Payload, _ []complex64) {
				mean += cmplx.Phase(complex128(dsp.DotConj(p.Gains[frame.B], p.Gains[frame.A]))) / slots
			})
			if off := (mean - radians) * 180 / math.Pi; math.Abs(off) > maxDegrees {
				t.Errorf("%s: a phase of %v radians reads %.2f degrees off", name, radians, off)
			}
		}
	}
}

func shift(spacings float64) impair.Stage {
	return func(x []complex64, _ *rand.Rand) { dsp.Rotate(x, x, 0, 1, 2*math.Pi*spacings/64) }
}

func synthesiser(x []complex64, random *rand.Rand) {
	oscillator.New(oscillator.Config{Kind: oscillator.Shared, Seed: random.Uint64(), CarrierHz: 915e6, RateHz: 2e6}).Transmit(x, 0)
}

// eightBits has a DC offset, an image 30 dB down, and the air's level.
func eightBits(x []complex64, _ *rand.Rand) {
	gain := complex(float32(0.31/math.Sqrt(float64(dsp.Energy(x))/float64(len(x)))), 0)
	bytes := make([]int8, 2*len(x))
	dsp.Distort(x, x, gain, gain*(0.02+0.025i), 0.02-0.01i)
	dsp.ToInt8(bytes, x)
	dsp.FromInt8(x, bytes)
}

// The bound counts the rounding to 8 bits and the synthesisers' noise, which is
// too fast to follow.
func TestErrorVectorLeavesRoomFor256QAM(t *testing.T) {
	const (
		rounding, phaseNoise = 2.0 / (12 * 128 * 128) / (0.31 * 0.31) * 56 / 64, 3e-4
		maxLossDB, maxBiasDB = 0.2, 0.5
	)
	f, slots, levels := newFormat(t, frame.Waveform{}), 16, []float64{24, 30}
	if testdata.LongRuns() {
		slots, levels = 200, []float64{6, 12, 18, 24, 30}
	}
	for _, esN0DB := range levels {
		for _, roles := range [][]frame.Role{{frame.A, frame.B}, {frame.Relay}} {
			for _, synthesisers := range []int{0, 2} {
				r, each := newRecording(f, slots), []impair.Stage{synthesiser}[:synthesisers/2]
				for _, role := range roles {
					r.add(role, frame.Correction{DelaySamples: 0.3, Stretch: 20e-6}, each...)
				}
				if len(roles) == 1 {
					r.spoil(shift(0.58))
				}
				r.spoil(each...)
				r.spoil(r.noise(esN0DB), eightBits)
				got, bias, worst := r.quality(t)
				bound := -decibels(math.Pow(10, -esN0DB/10) + float64(len(roles))*(rounding+float64(synthesisers)*phaseNoise))
				said := fmt.Sprintf("%v dB, %v, %d synthesisers: %.2f dB of %.2f; NoiseVar %+.2f dB, at worst %.2f", esN0DB, roles, synthesisers, got, bound, bias, worst)
				if t.Log(said); got < bound-maxLossDB || math.Abs(bias) > maxBiasDB {
					t.Error(said)
				}
			}
		}
	}
}

func TestABurstWeighsOnlyOnItsOwnSymbols(t *testing.T) {
	const slots, esN0DB, overshoot = 24, 20, 8
	f := newFormat(t, frame.Waveform{})
	payloadAt, payload := f.GuardSamples()+f.HeadSamples(), f.PayloadSymbols()*f.SymbolSamples()
	length := payload / 10
	for _, roles := range [][]frame.Role{{frame.A, frame.B}, {frame.Relay}} {
		for _, burstDB := range []float64{-5, 3, 10, 30} {
			r := newRecording(f, slots)
			for _, role := range roles {
				r.add(role, frame.Correction{})
			}
			r.spoil(r.noise(esN0DB))
			start := func(slot int) int { return slot * (payload - length) / (slots - 1) }
			for slot := range slots {
				impair.Noise(burstDB)(r.samples[slot*f.SlotSamples()+payloadAt+start(slot):][:length], r.random)
			}
			var hitRatio, hit, sparedRatio, spared float64
			slot, worstSpared := 0, math.Inf(1)
			r.track(t, func(p *track.Payload, errors []complex64) {
				for symbol := range f.PayloadSymbols() {
					width, into := f.DataCarriers(), symbol*f.SymbolSamples()+f.Prefix/2-start(slot)
					wrong, signal := float64(dsp.Energy(errors[symbol*width:][:width])), float64(dsp.Energy(p.Gains[roles[0]][symbol*width:][:width]))
					noise := float64(width) * float64(p.NoiseVar)
					// Blanking may overshoot a burst by a few samples.
					if into+f.Carriers <= -overshoot || into >= length+overshoot {
						sparedRatio, spared, worstSpared = sparedRatio+wrong/signal, spared+1, min(worstSpared, decibels(signal/noise))
					} else if into+f.Carriers > 0 && into < length {
						hitRatio, hit = hitRatio+wrong/noise, hit+1
					}
				}
				slot++
			})
			if got := -decibels(sparedRatio / spared); got < esN0DB-0.3 || worstSpared < esN0DB-1.5 || hitRatio/hit > 1.5 {
				t.Errorf("%v, burst at %v dB: the other symbols have %.2f dB and claim at least %.2f; the hit ones have %.1f times NoiseVar", roles, burstDB, got, worstSpared, hitRatio/hit)
			}
		}
	}
}

// The upper bits of a large constellation have no code, so one bad symbol would
// lose the frame. The first value is a click that a converter has clipped.
func TestSingleOutliersLeaveEverySymbolWhole(t *testing.T) {
	const esN0DB = 28
	f := newFormat(t, frame.Waveform{})
	for _, value := range []complex64{0.7 + 0.5i, 20, 1e12, complex(float32(math.NaN()), 0)} {
		r := newRecording(f, 4)
		r.add(frame.Relay, frame.Correction{DelaySamples: 0.3, CarrierSpacings: 0.58})
		r.spoil(r.noise(esN0DB), impair.NowAndThen(1, 1000, func(x []complex64, _ *rand.Rand) { x[0] = value }))
		r.track(t, func(p *track.Payload, errors []complex64) {
			for at := 0; at < len(errors); at += f.DataCarriers() {
				signal, wrong := dsp.Energy(p.Gains[frame.Relay][at:][:f.DataCarriers()]), dsp.Energy(errors[at:][:f.DataCarriers()])
				if got := decibels(float64(signal / wrong)); !(got > esN0DB-3) {
					t.Errorf("outliers of %v leave a symbol with %.1f dB, want %v", value, got, esN0DB)
				}
			}
		})
	}
}

func TestADriftThatThePilotsDenyIsIgnored(t *testing.T) {
	f := newFormat(t, frame.Waveform{})
	r := newRecording(f, 1)
	r.add(frame.A, frame.Correction{})
	r.spoil(r.noise(20))
	scanner, slot, tracker := acquire.NewScanner(f, acquire.FixedUplink, radio.Unpaced), acquire.NewSlot(f), track.NewTracker(f)
	scanner.Commit(radio.Chunk{Len: copy(scanner.Space(), r.samples)})
	if !scanner.Next(slot) || !slot.HasPayload() {
		t.Fatal("no frame was found")
	}
	want := slices.Clone(tracker.Track(slot).Gains[frame.A])
	a := &slot.Arrivals[frame.A]
	for _, gain := range a.Gains {
		a.Drift = append(a.Drift, 0.005*gain*dsp.Phasor(2*math.Pi*r.random.Float64()))
	}
	if got := tracker.Track(slot).Gains[frame.A]; !slices.Equal(got, want) {
		t.Errorf("the last gain is %v, want %v", got[len(got)-1], want[len(want)-1])
	}
}
