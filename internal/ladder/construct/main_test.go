package main

import (
	"os"
	"strings"
	"testing"

	"twrelay/internal/testkit/testdata"
)

func TestTheCommittedTableIsWhatThisMakes(t *testing.T) {
	committed, err := os.ReadFile("../codes.txt")
	if err != nil {
		t.Fatal(err)
	}
	checked := designs[len(designs)-1:]
	if testdata.LongRuns() {
		checked = designs
	}
	for _, d := range checked {
		if !strings.Contains(string(committed), d.format(d.construct())) {
			t.Errorf("codes.txt does not hold the code of %+v", d)
		}
	}
}
