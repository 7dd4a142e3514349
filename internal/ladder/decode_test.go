package ladder_test

import (
	"math"
	"math/cmplx"
	"testing"

	"twrelay/internal/ladder"
	"twrelay/internal/ladder/trial"
	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/testdata"
)

var usualLimit = ladder.Limit{MaxIterations: trial.MaxIterations}

func TestEveryRungDecodesWithoutNoise(t *testing.T) {
	bench := trial.New(1)
	for i := range bench.Gains[0] {
		gain := complex64(cmplx.Rect(1e-3*(1+float64(i%7)), float64(i)))
		bench.Gains[0][i], bench.Gains[1][i] = gain, gain
	}
	for rung := range allRungs {
		for sources := 1; sources <= 2; sources++ {
			bench.Send(rung, sources, math.Inf(1))
			if result, right := bench.Receive(rung, sources, ladder.Limit{}); !right || result != (ladder.Result{Checks: true}) {
				t.Errorf("%v, %d sources: right is %v, with %+v", rung, sources, right, result)
			}
		}
	}
}

func TestRateHalfSurvivesATenthOfItsCellsErased(t *testing.T) {
	rung, notANumber := named(t, "qpsk-1.00"), complex(float32(math.NaN()), 0)
	const erased = ladder.WordCells / 10
	for _, gain := range []complex64{0, 1e-4, notANumber, complex(float32(math.Inf(1)), 0)} {
		for _, place := range []struct{ first, stride int }{{0, 1}, {1700, 1}, {ladder.WordCells - erased, 1}, {3, 10}} {
			bench := trial.New(2)
			for i := range erased {
				at := place.first + i*place.stride
				bench.Gains[0][at], bench.Gains[1][at] = gain, gain
			}
			for sources := 1; sources <= 2; sources++ {
				if failures := bench.Failures(rung, sources, 5.3, 2); failures > 0 {
					t.Errorf("gain %v at %+v, %d sources: %d words failed", gain, place, sources, failures)
				}
			}
		}
	}
}

func TestSilenceAndNoiseDoNotCheck(t *testing.T) {
	bench := trial.New(3)
	for rung := range allRungs {
		for sources := 1; sources <= 2; sources++ {
			bench.Send(rung, sources, thresholdDB(rung, sources)-3)
			if result, _ := bench.Receive(rung, sources, ladder.Limit{MaxIterations: 100}); result.Checks || result.Iterations > 20 {
				t.Errorf("%v, %d sources, 3 dB too weak: %+v", rung, sources, result)
			}
		}
	}
	clear(bench.Gains[0])
	clear(bench.Gains[1])
	for _, rung := range []ladder.Rung{0, named(t, "16qam-2.50"), named(t, "256qam-7.70")} {
		for sources := 1; sources <= 2; sources++ {
			bench.Send(rung, sources, 10)
			if result, _ := bench.Receive(rung, sources, usualLimit); result.Checks {
				t.Errorf("%v, %d sources: silence checks", rung, sources)
			}
		}
	}
}

func TestLimitsEndTheWork(t *testing.T) {
	bench, rung, asked := trial.New(4), named(t, "16qam-2.50"), 0
	bench.Send(rung, 1, rung.LinkDB()+0.5)
	expired := func() bool { asked++; return asked > 2 }
	if got, _ := bench.Receive(rung, 1, ladder.Limit{MaxIterations: 30, Expired: expired}); got != (ladder.Result{CutShort: true, Iterations: 2}) {
		t.Errorf("after a deadline: %+v", got)
	}
	if got, _ := bench.Receive(rung, 1, ladder.Limit{MaxIterations: 1}); got != (ladder.Result{Iterations: 1}) {
		t.Errorf("after one iteration: %+v", got)
	}
}

func TestASumIsDecodedThoughSomeCellsAreOutOfPhase(t *testing.T) {
	bench, rung := trial.New(5), named(t, "16qam-2.00")
	for i := 0; i < ladder.WordCells; i += 12 {
		bench.Gains[1][i] = 1i
	}
	if failures := bench.Failures(rung, 2, 20, 10); failures > 0 {
		t.Errorf("%d of 10 words failed", failures)
	}
}

func TestNothingIsAllocated(t *testing.T) {
	bench := trial.New(6)
	for _, rung := range []ladder.Rung{0, named(t, "64qam-4.50")} {
		info := make([]byte, rung.Bytes())
		allocs.None(t, rung.String(), func() {
			bench.Passes(rung, 1, rung.LinkDB()+1)
			bench.Passes(rung, 2, rung.SumDB()+1)
			bench.Coder.Info(info, rung, bench.Words[0])
			ladder.EffectiveDB(rung, bench.Gains[0], 0.1)
			ladder.Rung(3).FreeDB(false, 1i)
		})
	}
}

func TestNoErrorFloor(t *testing.T) {
	testdata.Long(t)
	const words = 5000
	bench := trial.New(7)
	for rung := range allRungs {
		for sources := 1; sources <= 2; sources++ {
			db := thresholdDB(rung, sources)
			near, far := bench.Failures(rung, sources, db+0.5, words/10), bench.Failures(rung, sources, db+1, words)
			t.Logf("%v, %d sources: %d of %d fail at +0.5 dB, %d of %d at +1 dB", rung, sources, near, words/10, far, words)
			if near > words/10/30 || far > words/400 {
				t.Errorf("%v, %d sources: too many words fail", rung, sources)
			}
		}
	}
}
