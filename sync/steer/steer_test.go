package steer

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
	"twrelay/phy/frame"
)

// path is what lies between a source's transmit count and the relay's slots.
type path struct {
	format          *frame.Format
	clockError      float64
	offsetSamples   float64
	carrierSpacings float64
	jitterSamples   float64
	random          *rand.Rand
	// inFlight holds the reports that have not come back yet.
	inFlight []frame.Report
	slots    []uint16
}

// send returns how a planned frame arrives, and hands the loop the oldest report.
func (p *path) send(l *Loop, delayFrames int) (Plan, frame.Report) {
	plan, slot := l.Plan(0), float64(p.format.SlotSamples())
	arrival := (float64(plan.At)+plan.DelaySamples)*(1+p.clockError) + p.offsetSamples - float64(p.format.GuardSamples())
	index := math.Round(arrival / slot)
	truth := frame.Report{Heard: true, Number: plan.Number, LateSamples: arrival - index*slot, CarrierSpacings: plan.CarrierSpacings + p.carrierSpacings}
	noisy := truth
	noisy.LateSamples += p.jitterSamples * p.random.NormFloat64()
	noisy.CarrierSpacings += 0.002 * p.random.NormFloat64()
	p.inFlight, p.slots = append(p.inFlight, noisy), append(p.slots, uint16(index)%frame.SlotModulus)
	if len(p.inFlight) > delayFrames {
		l.Observe(p.inFlight[0], p.slots[0])
		p.inFlight, p.slots = p.inFlight[1:], p.slots[1:]
	}
	return plan, truth
}

func defaultFormat(t *testing.T) *frame.Format {
	t.Helper()
	f, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestLoopLocksAndRecoversAtAnyDelay(t *testing.T) {
	f := defaultFormat(t)
	property.Check(t, func(t *rapid.T) {
		p := &path{
			format: f, jitterSamples: 0.01, random: rand.New(rand.NewPCG(1, 2)),
			clockError:      rapid.Float64Range(-40e-6, 40e-6).Draw(t, "clock"),
			offsetSamples:   rapid.Float64Range(0, 1e5).Draw(t, "offset"),
			carrierSpacings: rapid.Float64Range(-4, 4).Draw(t, "carrier"),
		}
		delay, loop := rapid.IntRange(1, 100).Draw(t, "delay"), NewLoop(f, frame.A, false)
		expectLock := func(after int) {
			for n := range after + 300 {
				plan, truth := p.send(loop, delay)
				if n >= after && (!plan.Aligned || math.Abs(truth.LateSamples) > 0.25 || math.Abs(truth.CarrierSpacings) > 0.005) {
					t.Fatalf("frame %d: planned %+v, arrived %+v", n, plan, truth)
				}
				if n >= after && plan.RelaySlot != p.slots[len(p.slots)-1] {
					t.Fatalf("frame %d was meant for slot %d and came in %d", n, plan.RelaySlot, p.slots[len(p.slots)-1])
				}
			}
		}
		expectLock(delay + 30)
		p.offsetSamples += float64(rapid.IntRange(1, 20000).Draw(t, "slip"))
		expectLock(delay + 2)
	})
}

func TestLoopAveragesOverFadingEchoes(t *testing.T) {
	f := defaultFormat(t)
	p := &path{format: f, clockError: 30e-6, jitterSamples: 1, random: rand.New(rand.NewPCG(3, 4))}
	loop := NewLoop(f, frame.B, false)
	for n := range 3000 {
		if plan, truth := p.send(loop, 8); n > 500 && (!plan.Aligned || math.Abs(truth.LateSamples) > 0.6) {
			t.Fatalf("frame %d: planned %+v, arrived %+v", n, plan, truth)
		}
	}
}

func TestOnlyTheStrongerSourceTurnsDown(t *testing.T) {
	f := defaultFormat(t)
	const imbalanceDB = 14
	loops := [2]*Loop{NewLoop(f, frame.A, true), NewLoop(f, frame.B, true)}
	var plans [2]Plan
	for range 2000 {
		plans = [2]Plan{loops[0].Plan(0), loops[1].Plan(0)}
		excess := math.Round(imbalanceDB + plans[0].GainDB - plans[1].GainDB)
		loops[0].Observe(frame.Report{Heard: true, Number: plans[0].Number, ExcessDB: excess}, 0)
		loops[1].Observe(frame.Report{Heard: true, Number: plans[1].Number, ExcessDB: -excess}, 0)
	}
	if math.Abs(plans[0].GainDB+imbalanceDB) > 1 || plans[1].GainDB < -0.1 {
		t.Errorf("gains are %.1f and %.1f dB, want -%d and 0", plans[0].GainDB, plans[1].GainDB, imbalanceDB)
	}
}
