// Package property runs property tests from a fixed seed, so that they repeat.
// RAPID_SEED or -rapid.seed chooses another.
package property

import (
	"flag"
	"testing"

	"pgregory.net/rapid"
)

func init() {
	// Zero, the library's default, draws a new seed for each run.
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			panic("property: " + err.Error())
		}
	}
}

// Check fails the test with the simplest case that breaks the property.
func Check(t *testing.T, holds func(*rapid.T)) {
	t.Helper()
	rapid.Check(t, holds)
}
