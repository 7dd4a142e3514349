package main

import (
	"encoding/csv"
	"flag"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"twrelay/internal/testkit/testdata"
)

var updateCurves = flag.Bool("update-curves", false, "measure testdata/curves anew")

const (
	// curveSigmas is the deviation allowed in each of some 100 comparisons.
	curveSigmas = 3.5
	// quickFrames of the default code settle the points where errors are common.
	quickFrames = 200
)

// curve is a file of testdata/curves: "# COMMAND", and then the CSV that it printed.
type curve struct {
	command string
	rows    []curveRow
}

type curveRow struct {
	point           string
	coded           bool
	frames          float64
	relay, endToEnd float64
	falselyAccepted float64
}

func parseCurve(t *testing.T, text string) (c curve) {
	first, table, _ := strings.Cut(text, "\n")
	c.command = strings.TrimPrefix(first, "# ")
	records, err := csv.NewReader(strings.NewReader(table)).ReadAll()
	if err != nil || len(records) < 2 {
		t.Fatalf("%s: no rows, or %v", first, err)
	}
	for _, record := range records[1:] {
		field := func(column string) string { return record[slices.Index(records[0], column)] }
		count := func(column string) float64 {
			n, _ := strconv.ParseFloat(field(column), 64) // A hop that is left out has no errors.
			return n
		}
		c.rows = append(c.rows, curveRow{
			point: strings.Join(record[:3], " "), coded: field("schedule") != "none", frames: count("frames"),
			relay: count("relay_frame_errors"), endToEnd: count("e2e_frame_errors"), falselyAccepted: count("false_accepts"),
		})
	}
	return c
}

// runCurve returns a curve's file, as a command gives it now.
func runCurve(t *testing.T, command string) string {
	output, err := exec.CommandContext(t.Context(), "twr", strings.Fields(command)[1:]...).Output()
	if err != nil {
		t.Fatalf("%s: %v", command, err)
	}
	return "# " + command + "\n" + string(output)
}

// regressions lists the rows that are worse than the stored ones. An uncoded
// scheme cannot improve, so one that seems to has a fault in its channel.
func (stored curve) regressions(now curve) (found []string) {
	if len(now.rows) != len(stored.rows) {
		return []string{"the points have changed"}
	}
	for i, want := range stored.rows {
		got := now.rows[i]
		isOff := func(gotErrors, wantErrors float64) bool {
			pooled := (gotErrors + wantErrors) / (got.frames + want.frames)
			excess := gotErrors/got.frames - wantErrors/want.frames
			if !want.coded {
				excess = math.Abs(excess)
			}
			// The half error keeps a single one from counting where they are rare.
			return excess-0.5/got.frames > curveSigmas*math.Sqrt(pooled*(1-pooled)*(1/got.frames+1/want.frames))
		}
		if isOff(got.relay, want.relay) || isOff(got.endToEnd, want.endToEnd) || got.falselyAccepted > want.falselyAccepted {
			found = append(found, got.point)
		}
	}
	return found
}

func TestErrorRateCurves(t *testing.T) {
	testdata.Statistical(t)
	paths, err := filepath.Glob("testdata/curves/*.csv")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no curves: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if *updateCurves {
				first, _, _ := strings.Cut(string(text), "\n")
				if err := os.WriteFile(path, []byte(runCurve(t, strings.TrimPrefix(first, "# "))), 0o666); err != nil {
					t.Fatal(err)
				}
				return
			}
			stored := parseCurve(t, string(text))
			command := stored.command
			if frames := quickFrames; !testdata.LongRuns() {
				if strings.Contains(command, "--code long") {
					frames /= 8
				}
				command += " --frames " + strconv.Itoa(frames)
			}
			now := runCurve(t, command)
			if found := stored.regressions(parseCurve(t, now)); len(found) > 0 {
				t.Errorf("worse than stored: %q\n%s", found, now)
			}
		})
	}
}

func TestTheQuickReplayNoticesALoss(t *testing.T) {
	testdata.Statistical(t)
	text, err := os.ReadFile("testdata/curves/default-equal-gains.csv")
	if err != nil {
		t.Fatal(err)
	}
	stored := parseCurve(t, string(text))
	weaker := strings.Replace(stored.command, "--esn0 2.8:0.3:3.4", "--esn0 2.5:0.3:3.1", 1)
	if found := stored.regressions(parseCurve(t, runCurve(t, weaker+" --frames "+strconv.Itoa(quickFrames)))); len(found) < len(stored.rows)/2 {
		t.Errorf("a loss of 0.3 dB shows only in %q", found)
	}
}
