// Package testdata finds the data that tests may read but the repository does
// not hold: published codes and reference error rates, kept in a folder named
// "shared" beside the repository.
package testdata

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the location of a file such as "codes/252.252.3.252" in the
// shared folder. It skips the test if the file is absent.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(ModuleRoot(tb), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		tb.Skipf("test data ../shared/%s is absent: %v", name, err)
	}
	return path
}

// Read returns the contents of a file in the shared folder. It skips the test
// if the file is absent.
func Read(tb testing.TB, name string) []byte {
	tb.Helper()
	contents, err := os.ReadFile(Path(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	return contents
}

// LongRuns reports whether TWR_LONG=1 asks for the long acceptance runs.
func LongRuns() bool { return os.Getenv("TWR_LONG") == "1" }

// Long skips the test unless [LongRuns] are asked for.
func Long(tb testing.TB) {
	tb.Helper()
	if !LongRuns() {
		tb.Skip("long acceptance run: set TWR_LONG=1")
	}
}

// Statistical skips a test that measures rates over many trials, if -short asks
// for a run under the race detector or an emulator.
func Statistical(tb testing.TB) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("many trials: skipped with -short")
	}
}

// ModuleRoot returns the nearest folder, at or above the working directory,
// that holds a go.mod.
func ModuleRoot(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Fatal("testdata: no go.mod at or above the working directory")
		}
		dir = parent
	}
}
