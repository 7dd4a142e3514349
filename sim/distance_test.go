package sim

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
	"twrelay/phy/ldpc/codes"
)

// distanceDB returns how much less Es/N0 the outage bound needs for a frame error
// rate that was measured in Rayleigh fading.
func distanceDB(s Settings, esN0DB, fer float64) float64 {
	// One minus the bound is exp(−2·threshold/EsN0).
	return 10 * math.Log10(math.Log1p(-fer)/math.Log1p(-s.OutageBound(Rayleigh(), esN0DB)))
}

// These are the figures in paper.md. Each stratified run is unbiased and the runs
// are independent, so their scatter gives the interval.
func TestDistanceFromTheOutageBound(t *testing.T) {
	testdata.Long(t)
	const runs, studentT95, papersCode = 16, 2.131, "252.252.3.252"
	for _, c := range []struct {
		name, code string
		scheme     pcd.Scheme
		paperStop  bool
		esN0DB     float64
		frames     int64
		atMostDB   float64
	}{
		{"as the paper", papersCode, pcd.PCD, false, 31.7, 40_000, 1.8},
		{"with its stop rule", papersCode, pcd.PCD, true, 31.7, 40_000, 2.1},
		{"default code", "default", pcd.PCD, false, 31.7, 40_000, 1.8},
		{"at 20 dB", "default", pcd.PCD, false, 20, 10_000, 1.8},
		{"joint", "default", pcd.Joint, false, 20, 10_000, 1.5},
		{"long code", "long", pcd.Joint, false, 20, 5_000, 0.9},
	} {
		t.Run(c.name, func(t *testing.T) {
			if c.code == papersCode {
				c.code = testdata.Path(t, "codes/"+papersCode)
			}
			config := Config{Codes: must(codes.OpenPair(c.code)), PaperStopRule: c.paperStop, RelayOnly: true, Stratified: true, Frames: c.frames}
			var rates []float64
			var total Counts
			for config.Seed = 1; config.Seed <= runs; config.Seed++ {
				row := must(Measure(t.Context(), config, Point{c.scheme, Rayleigh(), c.esN0DB, 30})).Rows[0]
				rates = append(rates, row.RelayFER().Value)
				total.add(row.Counts)
			}
			mean, deviation := stat.MeanStdDev(rates, nil)
			margin := studentT95 * deviation / math.Sqrt(runs)
			at := func(fer float64) float64 { return distanceDB(config.settings(), c.esN0DB, fer) }
			t.Logf("FER %.5f ± %.5f: %.2f dB from the bound (%.2f to %.2f); %+v", mean, margin, at(mean), at(mean-margin), at(mean+margin), total)
			if at(mean+margin) > c.atMostDB || total.FalseAccepts > 0 {
				t.Errorf("the whole interval must lie below %g dB, with no false accept", c.atMostDB)
			}
		})
	}
}
