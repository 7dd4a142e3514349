package ladder_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"twrelay/internal/ladder"
	"twrelay/internal/ladder/trial"
	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
)

// straddles reports whether most words fail marginDB below db, and most pass as far above it.
func straddles(db, marginDB float64, passes func(esN0DB float64) bool) bool {
	const words = 6
	below, above := 0, 0
	for range words {
		if passes(db - marginDB) {
			below++
		}
		if passes(db + marginDB) {
			above++
		}
	}
	return below < words/2 && above > words/2
}

func TestStoredThresholdsHold(t *testing.T) {
	testdata.Statistical(t)
	bench := trial.New(11)
	for rung := range allRungs {
		for sources := 1; sources <= 2; sources++ {
			if db := thresholdDB(rung, sources); !straddles(db, 0.3, func(db float64) bool { return bench.Passes(rung, sources, db) }) {
				t.Errorf("%v, %d sources: the threshold is not %.2f dB; run ./measure", rung, sources, db)
			}
		}
	}
}

func TestFreeThresholdsHoldBetweenTheMeasuredPoints(t *testing.T) {
	testdata.Statistical(t)
	for _, name := range []string{"qpsk-0.70", "qpsk-1.00", "qpsk-1.40"} {
		for _, scheme := range []pcd.Scheme{pcd.PCD, pcd.Auto} {
			rung := named(t, name)
			free, err := trial.NewFree(trial.New(12), rung, scheme)
			if err != nil {
				t.Fatal(err)
			}
			for _, ratio := range []complex128{cmplx.Rect(1, 1.7), cmplx.Rect(1.05, -0.75), cmplx.Rect(1.5, 3.8), 5i} {
				db := rung.FreeDB(scheme == pcd.Auto, ratio)
				if !straddles(db, 0.5, func(db float64) bool { return free.Passes(ratio, db) }) {
					t.Errorf("%v, %v at %.2f: the threshold is not %.2f dB; run ./measure", rung, scheme, ratio, db)
				}
				if swapped := rung.FreeDB(scheme == pcd.Auto, 1/ratio); math.Abs(swapped-db) > 1e-9 {
					t.Errorf("%v at %.2f: %g dB, but %g with the sources exchanged", rung, ratio, db, swapped)
				}
			}
			if db := rung.LinkDB() + rung.FiveQAMExtraDB(); !straddles(db, 0.3, free.FiveQAMPasses) {
				t.Errorf("%v: the threshold of 5QAM is not %.2f dB; run ./measure", rung, db)
			}
		}
	}
}

func TestFreeDBTakesAnyRatio(t *testing.T) {
	for rung := range allRungs {
		for _, ratio := range []complex128{0, 1, 1 + 1i, 1e300, cmplx.Inf(), cmplx.NaN()} {
			if rung.AxisBits() > 1 {
				return
			}
			if excess := rung.FreeDB(false, ratio) - rung.LinkDB(); !(excess > -0.3 && excess < 6) {
				t.Errorf("%v at %v: %g dB above one link", rung, ratio, excess)
			}
		}
	}
}

// bestRate returns the most bits in a cell among the rungs that lose about 1% of their words or fewer.
func bestRate(sources int, esN0DB float64) (bits float64) {
	for rung := range allRungs {
		if thresholdDB(rung, sources)+0.5 <= esN0DB {
			bits = rung.BitsPerCell()
		}
	}
	return bits
}

func TestRungsAreCloseAndASumCostsLittle(t *testing.T) {
	for sources := 1; sources <= 2; sources++ {
		var levels []float64
		for rung := range allRungs {
			levels = append(levels, thresholdDB(rung, sources))
		}
		slices.Sort(levels)
		for i := range levels[1:] {
			if levels[i+1]-levels[i] > 2 {
				t.Errorf("%d sources: no rung between %.2f and %.2f dB", sources, levels[i], levels[i+1])
			}
		}
	}
	for db := 5.0; db < 27; db += 0.05 {
		if sum, link := bestRate(2, db), bestRate(1, db); sum < 0.8*link {
			t.Errorf("at %.2f dB a sum carries %.2f bits and a link %.2f", db, sum, link)
		}
	}
}

func TestEffectiveDBOfAFlatChannelIsItsEsN0(t *testing.T) {
	h := slices.Repeat([]complex64{0.6 + 0.8i}, ladder.WordCells)
	for rung := range allRungs {
		for db := -40.0; db < 70; db += 1.7 {
			if got := ladder.EffectiveDB(rung, h, float32(math.Pow(10, -db/10))); !(math.Abs(got-db) < 0.05) {
				t.Fatalf("%v: got %.2f dB, want %.2f", rung, got, db)
			}
		}
		for _, cells := range [][]complex64{nil, {0}, {1}, {complex(float32(math.NaN()), 0)}} {
			if got := ladder.EffectiveDB(rung, cells, 0); !(math.Abs(got) < 100.1) {
				t.Errorf("%v, %v without noise: got %g dB", rung, cells, got)
			}
		}
	}
}

func TestEffectiveDBPredictsTheThresholdUnderAnEcho(t *testing.T) {
	testdata.Statistical(t)
	for _, echo := range []float64{0.3, 0.7} {
		bench := trial.New(13)
		for i := range bench.Gains[0] {
			bench.Gains[0][i] = complex64(1 + cmplx.Rect(echo, 2*math.Pi*float64(i%52)/52))
		}
		for _, name := range []string{"qpsk-0.50", "qpsk-1.00", "qpsk-1.80", "16qam-2.20", "16qam-3.30", "64qam-4.00", "64qam-4.50", "64qam-5.50", "256qam-7.10"} {
			rung := named(t, name)
			db := trial.Threshold(rung.LinkDB()+3, 32, func(db float64) bool { return bench.Passes(rung, 1, db) })
			excess := ladder.EffectiveDB(rung, bench.Gains[0], float32(math.Pow(10, -db/10))) - rung.LinkDB()
			t.Logf("%v, echo %g: costs %.2f dB, and the estimate errs by %+.2f", rung, echo, db-rung.LinkDB(), excess)
			// Uncoded bits fail gradually, so they are rated where far fewer than half fail.
			if excess < -0.8 && rung.AxisBits() <= 2 || excess < -2 || excess > 0.2 {
				t.Errorf("%v, echo %g: the estimate errs by %+.2f dB", rung, echo, excess)
			}
		}
	}
}
