package sim

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

// publishedPoint is a line of a curve by AFF3CT.
type publishedPoint struct{ esN0DB, ebN0DB, frames, bitErrors, frameErrors float64 }

func readWiMAXCurve(t *testing.T) (points []publishedPoint) {
	for line := range strings.Lines(string(testdata.Read(t, "codes/LDPC_N576_K288_flooding_SPA_i100_WiMAX.txt"))) {
		var p publishedPoint
		if _, err := fmt.Sscanf(line, "%f | %f | %f | %f | %f", &p.esN0DB, &p.ebN0DB, &p.frames, &p.bitErrors, &p.frameErrors); err == nil {
			points = append(points, p)
		}
	}
	return points
}

// compare returns our excess of frame and of bit errors, in standard deviations.
func (want publishedPoint) compare(t *testing.T, errors int64) (ferSigmas, berSigmas float64) {
	pair, _, err := codes.Load(testdata.Path(t, "codes/WIMAX_288_576.alist"), 2)
	if err != nil {
		t.Fatal(err)
	}
	results := must(Measure(t.Context(), Config{Codes: pair, SingleLink: true, Frames: 1e6, Errors: errors, Seed: 1}, Point{Channel: Fixed(1), EsN0DB: want.esN0DB, MaxIterations: 100}))
	got := results.Rows[0]
	n := float64(got.Frames)
	spread, pooled := math.Sqrt(1/n+1/want.frames), (float64(got.RelayFrameErrors)+want.frameErrors)/(n+want.frames)
	ferSigmas = (got.RelayFER().Value - want.frameErrors/want.frames) / (spread * math.Sqrt(pooled*(1-pooled)))
	mean := float64(got.RelaySymbolErrors) / n
	berSigmas = (mean - want.bitErrors/want.frames) / (spread * math.Sqrt(float64(got.RelaySymbolErrorsSquared)/n-mean*mean))
	t.Logf("Eb/N0 %.2f dB: FER %.3g vs %.3g (%+.1fσ), BER %.3g vs %.3g (%+.1fσ)", want.ebN0DB, got.RelayFER().Value, want.frameErrors/want.frames, ferSigmas,
		got.RelaySER(results.Settings.JudgedSymbols()).Value, want.bitErrors/want.frames/288, berSigmas)
	return ferSigmas, berSigmas
}

func TestSingleLinkFollowsAPublishedCurve(t *testing.T) {
	curve := readWiMAXCurve(t)
	points, errors := curve[4:7], int64(30)
	if testdata.LongRuns() {
		points, errors = curve[:9], 100
	}
	for _, want := range points {
		if fer, ber := want.compare(t, errors); max(math.Abs(fer), math.Abs(ber)) > referenceSigmas {
			t.Errorf("at %g dB: frame errors are %+.1fσ and bit errors %+.1fσ from the curve", want.esN0DB, fer, ber)
		}
	}
	worse := curve[6]
	worse.esN0DB -= 0.3
	if fer, _ := worse.compare(t, 30); fer < referenceSigmas {
		t.Errorf("a loss of 0.3 dB shows as only %.1fσ", fer)
	}
}

// Without iterations a single link is uncoded BPSK, whose error rates are known.
func TestSingleLinkWithoutDecodingMatchesTheory(t *testing.T) {
	const esN0DB = 3
	snr := fromDB(esN0DB)
	faded := (1 - math.Sqrt(snr/(1+snr))) / 2
	for _, c := range []struct {
		channel    Channel
		stratified bool
		want       float64
	}{{Fixed(0.5i), false, math.Erfc(math.Sqrt(snr/4)) / 2}, {Rayleigh(), false, faded}, {Rayleigh(), true, faded}} {
		results := must(Measure(t.Context(), Config{Codes: smallCodes(2), SingleLink: true, Stratified: c.stratified, Frames: 6000}, Point{Channel: c.channel, EsN0DB: esN0DB}))
		if got := results.Rows[0].RelaySER(results.Settings.JudgedSymbols()); math.Abs(got.Value-c.want) > got.High-got.Low {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
	// BPSK carries half a bit from −2.82 dB.
	settings := Settings{Q: 2, CodeRate: 0.5, SingleLink: true}
	if got, want := settings.OutageBound(Rayleigh(), 10), -math.Expm1(-fromDB(-2.82-10)); math.Abs(got/want-1) > 0.002 {
		t.Errorf("got an outage bound of %g, want %g", got, want)
	}
	if got := settings.OutageBound(Fixed(2), -8); got != 0 {
		t.Errorf("a gain of 2 at −8 dB: got an outage bound of %g", got)
	}
}

func TestPuncturedSymbolsAreNotSent(t *testing.T) {
	for _, q := range []int{2, 4} {
		whole := must(ldpc.New(ldpc.Matrix{Q: q, N: 504, Rows: ldpc.Default().A.Matrix().Rows}))
		var columns []int
		for col := 0; col < whole.N(); col += 6 {
			columns = append(columns, col)
		}
		punctured := must(whole.Puncture(columns))
		// QPSK needs 3 dB more than BPSK. The whole code just decodes at edge.
		edge := map[int]float64{2: 0.8, 4: 3.8}[q]
		for _, c := range []struct {
			scheme pcd.Scheme
			single bool
		}{{pcd.PCD, true}, {pcd.XORBP, false}, {pcd.PCD, false}, {pcd.Joint, false}, {pcd.Auto, false}, {pcd.UncodedXOR, false}} {
			if c.scheme == pcd.Auto && q != 4 {
				continue
			}
			measure := func(code *ldpc.Code, esN0DB float64) *Results {
				config := Config{Codes: ldpc.Pair{A: code, B: code}, SingleLink: c.single, Frames: 16, Seed: 1}
				return must(Measure(t.Context(), config, Point{c.scheme, Fixed(1), esN0DB, 30}))
			}
			clean := measure(punctured, edge+6+10*float64(oneIf(!c.scheme.Coded())))
			if row := clean.Rows[0]; row.RelayFrameErrors+row.EndToEndErrors > 0 || clean.Settings.CodeLength != 420 || clean.Settings.CodeRate != 0.6 {
				t.Errorf("GF(%d), %+v: got %+v with %+v", q, c, row.Counts, clean.Settings)
			}
			if !c.scheme.Coded() {
				continue
			}
			low := edge - 2*float64(oneIf(c.single))
			if errors := []int64{measure(whole, low).Rows[0].RelayFrameErrors, measure(punctured, low).Rows[0].RelayFrameErrors}; errors[1] < errors[0]+5 {
				t.Errorf("GF(%d), %+v: %d frames of 16 are wrong with the whole code, and %d with the punctured", q, c, errors[0], errors[1])
			}
		}
	}
}
