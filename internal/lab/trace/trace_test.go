package trace_test

import (
	"math/cmplx"
	"reflect"
	"slices"
	"strings"
	"testing"

	"twrelay/internal/lab/trace"
)

const (
	table  = "seconds,hac_re,hac_im,hbc_re,hbc_im\n0,1,0,0.5,-0.5\n0.25,0,2,1e-1,0\n"
	first  = `{"slot":7,"block":0,"a":{"h":[0,20]},"b":{"h":[-20,0]}}`
	second = `{"slot":7,"block":1,"a":{"h":[9,9]},"b":{"h":[9,9]}}`
	third  = `{"slot":10,"block":0,"a":{"h":[0,0]},"b":{"h":[0,-20]}}`
	report = first + "\n" + second + "\n" + third + "\n"
)

func TestTables(t *testing.T) {
	timed := trace.Trace{Seconds: []float64{0, 0.25}, HAC: []complex128{1, 2i}, HBC: []complex128{0.5 - 0.5i, 0.1}}
	for text, want := range map[string]trace.Trace{
		table: timed,
		"\ufeffMonday\r\n\"H_BC_re\";\"H_BC_im\";H_AC_re;H_AC_im;Seconds\r\n0,5;-0,5;1;0;0\r\n\"\";\"\"\r\n0.1;0;0;2;0.25": timed,
		"# hac_re hac_im hbc_re hbc_im\n 1  0 0.5 -0.5\n0 2 0.1 0\n":                                                       {HAC: timed.HAC, HBC: timed.HBC},
	} {
		if got, err := trace.Read(strings.NewReader(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestReportsAndRecordingsGiveTheRatioAtUnitPower(t *testing.T) {
	recording := `{"global":{},"annotations":[{"twr:block":` + first + `},{"core:label":"x"},{"twr:block":` + third + `}]}`
	like := func(a, b complex128) bool { return cmplx.Abs(a-b*1.41421356) < 1e-6 }
	for _, text := range []string{report, report + `{"slot":11,"a":{"h":[1,`, recording} {
		got, err := trace.Read(strings.NewReader(text))
		if err != nil || got.Seconds != nil || !slices.EqualFunc(got.HAC, []complex128{1, 0, 0, 1}, like) || !slices.EqualFunc(got.HBC, []complex128{1i, 0, 0, -1}, like) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"": "no line names the columns",
		strings.Replace(table, "seconds", "t", 1): `line 1: the column "t" is unknown`,
		"hac_re,hac_im,hbc_re\n":                  "no column hbc_im",
		table + "0.25,1,1,1,1\n":                  "line 4: the time 0.25 s is not after",
		table + "1,0,5,1,1,1\n":                   "line 4: 6 values for 5 columns",
		table + "#N/A,1,1,1,1\n":                  `line 4: "#N/A" is not`,
		table + "1,nan,1,1,1\n":                   `line 4: "nan" is not a finite number`,
		`{"slot":1,"relay":{"h":[1,0]}}`:          "from a source",
		third + first:                             "slot 7 comes after slot 10",
		first + `{"slot":99999999999}`:            "at most 1048576 points",
		`{"global":{},"annotations":[]}`:          "no channel gains",
	} {
		if _, err := trace.Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(table)
	f.Add(report)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := trace.Read(strings.NewReader(text))
		if err == nil && (len(got.HAC) == 0 || len(got.HBC) != len(got.HAC) || !slices.IsSorted(got.Seconds) || slices.ContainsFunc(got.HBC, cmplx.IsNaN)) {
			t.Errorf("got %v", got)
		}
	})
}
