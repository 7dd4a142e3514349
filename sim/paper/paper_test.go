package paper

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"twrelay/pcd"
	"twrelay/phy/ldpc"
	"twrelay/sim"
)

func TestReproduceWritesEveryFile(t *testing.T) {
	r, err := Reproduce(t.Context(), Config{Codes: ldpc.Default(), Effort: 0.012, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range Files() {
		var text bytes.Buffer
		if err := file.Write(r, &text); err != nil {
			t.Fatalf("%s: %v", file.Name, err)
		}
		if filepath.Ext(file.Name) == ".svg" {
			var svg struct {
				Paths []struct{} `xml:"g>path"`
			}
			if err := xml.Unmarshal(text.Bytes(), &svg); err != nil || len(svg.Paths) < 30 || bytes.Contains(text.Bytes(), []byte("NaN")) {
				t.Errorf("%s: %d paths, %v", file.Name, len(svg.Paths), err)
			}
		} else if records, err := csv.NewReader(&text).ReadAll(); err != nil || len(records) < 3 {
			t.Errorf("%s: %d lines, %v", file.Name, len(records), err)
		}
	}
	claims := r.Claims()
	i := slices.IndexFunc(claims, func(c Claim) bool {
		return c.Paper == "XOR does not work" && c.Comparison == "uncoded-cnc over uncoded-xor"
	})
	if same, xorFails := claims[0], claims[i]; !same.Agrees || same.GainDB != 0 || !xorFails.Agrees {
		t.Errorf("got %+v and %+v", same, xorFails)
	}
}

func TestASchemeThatNeverGetsThereDiffersFromThePaper(t *testing.T) {
	at := func(scheme pcd.Scheme, db float64, wrongSymbols int64) sim.Row {
		return sim.Row{
			Point:  sim.Point{Scheme: scheme, Channel: ratioHalf, EsN0DB: db, MaxIterations: fullIterations},
			Counts: sim.Counts{Frames: 1000, RelayFrameErrors: 10, RelaySymbolErrors: wrongSymbols},
		}
	}
	results := &sim.Results{
		Settings: sim.Settings{Q: 4, CodeLength: 100, CodeRate: 0.5},
		Rows:     []sim.Row{at(pcd.XORBP, 0, 1000), at(pcd.XORBP, 16, 10), at(pcd.PCD, 0, 1000), at(pcd.PCD, 16, 1000)},
	}
	claims := (&Reproduction{results, results, results, results, results}).Claims()
	i := slices.IndexFunc(claims, func(c Claim) bool { return c.Comparison == "pcd over xor-bp" && c.Paper == "more than 2 dB" })
	if got, want := claims[i].record()[3:], []string{"only the second gets there", "differs"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCrossing(t *testing.T) {
	at := func(db float64, errors int64) sim.Row {
		return sim.Row{Point: sim.Point{Scheme: pcd.PCD, EsN0DB: db}, Counts: sim.Counts{Frames: 1000, RelayFrameErrors: errors}}
	}
	fer := func(row sim.Row) float64 { return row.RelayFER().Value }
	if got := crossing([]sim.Row{at(0, 900), at(10, 100), at(20, 1)}, fer, 0.01); math.Abs(got-15) > 1e-9 {
		t.Errorf("got %v dB, want 15", got)
	}
	if got := crossing([]sim.Row{at(0, 900), at(10, 100)}, fer, 0.01); !math.IsInf(got, 1) {
		t.Errorf("a curve that stays high: got %v", got)
	}
	if got := crossing([]sim.Row{at(0, 900), at(10, 0)}, fer, 0.01); !math.IsNaN(got) {
		t.Errorf("a point without errors: got %v", got)
	}
	// The bound is 0.002086 at 30 dB and falls a decade in 10 dB.
	if got, want := boundNeedsDB(sim.Settings{Q: 4, CodeRate: 0.5}), 30+10*math.Log10(0.002086/targetFER); math.Abs(got-want) > 0.005 {
		t.Errorf("the bound: got %v dB, want %v", got, want)
	}
}
