package sim

import (
	"bytes"
	"encoding/csv"
	"math"
	"slices"
	"strconv"
	"testing"

	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
	"twrelay/phy/ldpc/codes"
)

// referenceSigmas is the deviation allowed in each of some 120 comparisons.
const referenceSigmas = 3.5

type referenceRow struct {
	Point
	schedule            pcd.Schedule
	frames, errors, ser float64
	iterations          float64
}

func readReference(t *testing.T) (rows []referenceRow) {
	records := must(csv.NewReader(bytes.NewReader(testdata.Read(t, "reference/error-rates.csv"))).ReadAll())
	for _, record := range records[1:] {
		text := func(column string) string { return record[slices.Index(records[0], column)] }
		number := func(column string) float64 { return must(strconv.ParseFloat(text(column), 64)) }
		row := referenceRow{
			Point:  Point{must(pcd.ParseScheme(text("scheme"))), must(ParseChannel(text("channel"))), number("esn0_db"), 30},
			frames: number("frames"), errors: number("relay_frame_errors"), ser: number("relay_ser"), iterations: number("mean_iters"),
		}
		if row.Scheme.Coded() {
			row.schedule = must(pcd.ParseSchedule(text("schedule")))
		}
		rows = append(rows, row)
	}
	return rows
}

// compare measures a row, and returns its excess of frame and of symbol errors
// over the reference in standard deviations of their difference.
func (want referenceRow) compare(t *testing.T, frames int64) (ferSigmas, serSigmas float64) {
	pair := must(codes.OpenPair(testdata.Path(t, "codes/252.252.3.252")))
	got := must(Measure(t.Context(), Config{Codes: pair, Schedule: want.schedule, RelayOnly: true, Frames: frames, Seed: 1}, want.Point)).Rows[0]
	n, length := float64(frames), float64(pair.A.N())
	spread := math.Sqrt(1/n + 1/want.frames)
	if pooled := (float64(got.RelayFrameErrors) + want.errors) / (n + want.frames); pooled > 0 && pooled < 1 {
		ferSigmas = (got.RelayFER().Value - want.errors/want.frames) / (spread * math.Sqrt(pooled*(1-pooled)))
	}
	mean := float64(got.RelaySymbolErrors) / n
	deviation := math.Sqrt(float64(got.RelaySymbolErrorsSquared)/n-mean*mean) / length
	// The reference gives three digits.
	rounding := math.Pow(10, math.Floor(math.Log10(want.ser))-2) / math.Sqrt(12)
	serSigmas = (mean/length - want.ser) / math.Hypot(spread*deviation, rounding)
	t.Logf("%-40v FER %.4f vs %.4f (%+.1fσ)  SER %.3g vs %.3g (%+.1fσ)  iterations %.1f vs %.1f", want.Point,
		got.RelayFER().Value, want.errors/want.frames, ferSigmas, mean/length, want.ser, serSigmas, got.MeanIterations(), want.iterations)
	return ferSigmas, serSigmas
}

func (want referenceRow) check(t *testing.T, frames int64) {
	fer, ser := want.compare(t, frames)
	mayBeBetter := want.Scheme == pcd.Joint || want.Scheme == pcd.PCDOneStage
	if max(fer, ser) > referenceSigmas || min(fer, ser) < -referenceSigmas && !mayBeBetter {
		t.Errorf("%v: frame errors are %+.1fσ and symbol errors %+.1fσ from the reference", want.Point, fer, ser)
	}
}

func TestReferenceRowsQuickly(t *testing.T) {
	checked := 0
	for _, row := range readReference(t) {
		// A few frames settle a row only where errors are neither rare nor certain.
		switch fer := row.errors / row.frames; {
		case row.Channel.Fades() && row.EsN0DB == 10:
			row.check(t, 1500)
		case !row.Channel.Fades() && fer > 0.15 && fer < 0.6:
			row.check(t, 400)
		default:
			continue
		}
		checked++
	}
	if checked < 15 {
		t.Errorf("only %d rows were checked", checked)
	}
}

func TestEveryReferenceRow(t *testing.T) {
	testdata.Long(t)
	for _, row := range readReference(t) {
		row.check(t, int64(max(row.frames, 4000)))
	}
}

// The comparison must notice a loss of 0.3 dB.
func TestReferenceComparisonCanFail(t *testing.T) {
	rows := readReference(t)
	row := rows[slices.IndexFunc(rows, func(r referenceRow) bool { return r.Scheme == pcd.PCD && r.Channel == Fixed(1) })]
	row.EsN0DB -= 0.3
	if fer, ser := row.compare(t, 400); min(fer, ser) < referenceSigmas {
		t.Errorf("got only %.1fσ and %.1fσ", fer, ser)
	}
}

func TestLongCodeDecodesCloseToCapacity(t *testing.T) {
	config := Config{Codes: must(codes.OpenPair("long")), RelayOnly: true, Frames: 48, Seed: 1}
	if row := must(Measure(t.Context(), config, Point{pcd.Joint, Fixed(6 + 1i), 1.25, 30})).Rows[0]; row.RelayFrameErrors > 2 {
		t.Errorf("lost %d of %d frames at 1.25 dB", row.RelayFrameErrors, row.Frames)
	}
}
