package frontend

import (
	"math"
	"math/cmplx"
	"testing"
	"time"

	"pgregory.net/rapid"

	"twrelay/internal/dsp"
	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/property"
)

var defaultPlan = Plan{LinkRateHz: 2e6, Factor: 4, OffsetHz: 2e6}

func TestEveryPlanFitsTheRadio(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rateHz := rapid.Float64Range(0.125e6, 20e6).Draw(t, "rate")
		p, err := NewPlan(rateHz, 0)
		offDC := p.OffsetHz > 0.6*rateHz
		if err != nil || p.RadioRateHz() < MinRadioRateHz-1 || p.RadioRateHz() > MaxRadioRateHz ||
			p.BandwidthHz() > p.RadioRateHz() || rateHz <= 6.6e6 && !offDC {
			t.Fatalf("%+v, %v", p, err)
		}
	})
	if p, err := NewPlan(2e6, 0); p != defaultPlan || err != nil {
		t.Errorf("default: %+v, %v", p, err)
	}
	for _, rates := range [][2]float64{{0, 0}, {21e6, 0}, {math.NaN(), 0}, {2e6, 9e6}, {2e6, 4e6}, {2e6, 22e6}, {2e6, math.NaN()}} {
		if p, err := NewPlan(rates[0], rates[1]); err == nil {
			t.Errorf("%v gave %+v", rates, p)
		}
	}
}

func tone(samples int, amplitude float32, cycles float64) []complex64 {
	x := make([]complex64, samples)
	dsp.Rotate(x, x, complex(-amplitude, 0), 1, 2*math.Pi*cycles)
	return x
}

func upConvert(u *Up, src []complex64, at int64) []int8 {
	raw := make([]int8, 2*u.plan.Factor*(len(src)+u.TailSamples()))
	u.Convert(raw, src, at)
	return raw
}

func decibels(ratio float32) float64 { return 10 * math.Log10(float64(ratio)) }

func TestUpThenDownKeepsEveryCarrierAndDropsTheSpike(t *testing.T) {
	const samples, spike, toleranceDB, leastSNRDB = 2000, 8, 0.1, 35
	for _, rateHz := range []float64{0.5e6, 2e6, 5e6, 7e6, 20e6} {
		p, _ := NewPlan(rateHz, 0)
		for _, carrier := range []float64{-28, -3, 1, 28} {
			sent := tone(samples, 0.25, carrier/64+1e-3)
			raw := upConvert(NewUp(p, 0), sent, 0)
			for i := 0; i < len(raw) && p.OffsetHz != 0; i++ {
				raw[i] += spike
			}
			got := make([]complex64, samples)
			NewDown(p).Convert(got, raw[:2*p.Factor*samples])
			got, sent = got[200:], sent[200:]
			gain := dsp.DotConj(got, sent) / complex(dsp.Energy(sent), 0)
			dsp.AddScaled(got, sent, -gain)
			gainDB, snrDB := 20*math.Log10(cmplx.Abs(complex128(gain))), decibels(dsp.Energy(sent)/dsp.Energy(got))
			if math.Abs(gainDB) > toleranceDB || snrDB < leastSNRDB {
				t.Errorf("%g Msps, carrier %g: gain %.2f dB, SNR %.1f dB", rateHz/1e6, carrier, gainDB, snrDB)
			}
		}
	}
}

func TestBurstsEqualOneStreamWithZerosBetween(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		p, _ := NewPlan(rapid.SampledFrom([]float64{2e6, 5e6, 8e6}).Draw(t, "rate"), 0)
		up, noise := NewUp(p, 3), dsp.NewNoise(1)
		var whole []complex64
		got := make([]int8, 1<<16)
		for range rapid.IntRange(1, 6).Draw(t, "bursts") {
			whole = append(whole, make([]complex64, rapid.IntRange(0, 120).Draw(t, "gap"))...)
			burst := make([]complex64, rapid.IntRange(1, 200).Draw(t, "length"))
			noise.Fill(burst, 0.06)
			copy(got[2*p.Factor*len(whole):], upConvert(up, burst, int64(len(whole))))
			whole = append(whole, burst...)
		}
		for i, want := range upConvert(NewUp(p, 3), whole, 0) {
			if difference := got[i] - want; difference < -1 || difference > 1 {
				t.Fatalf("value %d: got %d, want %d", i, got[i], want)
			}
		}
	})
}

func TestBackoffEndsClipping(t *testing.T) {
	loud, raw := tone(500, 1.5, 0.1), make([]int8, 8*(500+filterSamples))
	if clipped := NewUp(defaultPlan, 0).Convert(raw, loud, 0); clipped < 1000 {
		t.Errorf("without back-off %d values clipped", clipped)
	}
	if clipped := NewUp(defaultPlan, 6).Convert(raw, loud, 0); clipped != 0 {
		t.Errorf("with back-off %d values clipped", clipped)
	}
}

func TestMeasure(t *testing.T) {
	samples, raw := make([]complex64, 65536), make([]int8, 2*65536)
	copy(samples[8192:], tone(4096, 0.5, 0.11))
	dsp.Rotate(samples, samples, -0.1, 1, 0) // a DC spike
	dsp.ToInt8(raw, samples)
	if l := Measure(raw); math.Abs(l.BurstDBFS+6) > 0.3 || math.Abs(l.MeanDBFS+18) > 0.3 || l.Clipping() {
		t.Errorf("a burst at -6 dBFS for a sixteenth of the time: %+v", l)
	}
	dsp.ToInt8(raw, tone(65536, 1.05, 0.11))
	if l := Measure(raw); !l.Clipping() {
		t.Errorf("a tone past full scale: %+v", l)
	}
	if l := Measure(nil); l != (Level{silenceDBFS, silenceDBFS, 0}) {
		t.Errorf("no samples: %+v", l)
	}
}

// runAGC returns the times of the gain's steps, for an input given in dBFS at no gain.
func runAGC(agc *AGC, span time.Duration, inputDBFS func(time.Duration) float64) (steps []time.Duration) {
	const transfer = 16 * time.Millisecond
	for now := time.Duration(0); now < span; now += transfer {
		level := min(max(inputDBFS(now)+float64(agc.GainDB()), -48), 3)
		if agc.Update(Level{MeanDBFS: level, BurstDBFS: level}, transfer) {
			steps = append(steps, now)
		}
	}
	return steps
}

func TestAGCSettlesAndThenRests(t *testing.T) {
	for input := -88.0; input <= -10; input++ {
		agc := NewAGC()
		steps := runAGC(agc, time.Minute, func(time.Duration) float64 { return input })
		level := input + float64(agc.GainDB())
		if level < quietDBFS || level > loudDBFS || len(steps) > 2 || len(steps) > 0 && steps[len(steps)-1] > 300*time.Millisecond {
			t.Errorf("input %g dBFS: level %g dBFS after steps at %v", input, level, steps)
		}
	}
}

func TestAGCLearnsThatSilencesAreNotAWeakSignal(t *testing.T) {
	takingTurns := func(now time.Duration) float64 { return []float64{-92, -55}[now/(2*time.Second)%2] }
	if steps := runAGC(NewAGC(), time.Minute, takingTurns); len(steps) == 0 || steps[len(steps)-1] > 7*time.Second {
		t.Errorf("steps at %v", steps)
	}
}

func TestAGCSitsOutADropout(t *testing.T) {
	dropouts := func(now time.Duration) float64 { return []float64{-60, -92}[now/(900*time.Millisecond)%2] }
	if steps := runAGC(NewAGC(), 10*time.Second, dropouts); len(steps) > 0 {
		t.Errorf("steps at %v", steps)
	}
}

func TestAGCFollowsASignalThatWeakensForGood(t *testing.T) {
	agc := NewAGC()
	runAGC(agc, time.Second, func(time.Duration) float64 { return -20 })
	runAGC(agc, 11*time.Second, func(time.Duration) float64 { return -50 })
	if level := agc.GainDB() - 50; level < quietDBFS || level > loudDBFS {
		t.Errorf("level %d dBFS", level)
	}
}

func steadyWork() (up, down func()) {
	const samples = 8192
	u, d, link, at := NewUp(defaultPlan, 0), NewDown(defaultPlan), tone(samples, 0.25, 0.1), int64(0)
	raw := upConvert(NewUp(defaultPlan, 0), link, 0)
	return func() { u.Convert(raw, link, at); at += samples },
		func() { Measure(raw[:8*samples]); d.Convert(link, raw[:8*samples]) }
}

func TestNothingAllocates(t *testing.T) {
	up, down := steadyWork()
	allocs.None(t, "up", up)
	allocs.None(t, "down", down)
}

func BenchmarkConvert(b *testing.B) {
	up, down := steadyWork()
	for name, work := range map[string]func(){"up": up, "down": down} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(8 * 8192)
			for b.Loop() {
				work()
			}
			b.ReportMetric(4*8192*float64(b.N)/b.Elapsed().Seconds()/1e6, "radio-Msps")
		})
	}
}
