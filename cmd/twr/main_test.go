package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"twrelay/internal/testkit/testdata"
)

// TestMain puts a copy of the test binary on the PATH that acts as twr, so any
// test may run exec.Command("twr", ...), and that process may start itself again.
func TestMain(m *testing.M) {
	// A test that calls a command in its own process gets children under the
	// test binary's name, with a subcommand where go test puts flags.
	if os.Getenv("TWR_TEST_PROCESS") != "" && len(os.Args) > 1 && !strings.HasPrefix(os.Args[1], "-test.") && filepath.Ext(os.Args[0]) == ".test" {
		main()
	}
	os.Setenv("TWR_TEST_PROCESS", "1")
	testscript.Main(m, map[string]func(){"twr": main, "slow-to-stop": slowToStop})
}

// TestScripts runs testdata/script/*.txtar. Beside testscript's own features they have
//
//	exits STATUS PROGRAM ARGS...   like exec, but for exactly this exit status
//	$REPO                          the root of the checkout
//	[long]                         true with TWR_LONG=1
func TestScripts(t *testing.T) {
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:  "testdata/script",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
		Setup: func(env *testscript.Env) error {
			env.Setenv("REPO", root)
			// The script's own folder is too deep for the name of a Unix socket.
			env.Setenv("TMPDIR", os.TempDir())
			return nil
		},
		Condition: func(name string) (bool, error) {
			if name != "long" {
				return false, errors.New("unknown condition")
			}
			return testdata.LongRuns(), nil
		},
	})
}

func exits(script *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		script.Fatalf("usage: exits STATUS PROGRAM ARGS...")
	}
	status := 0
	err := script.Exec(args[1], args[2:]...)
	if failure := (*exec.ExitError)(nil); errors.As(err, &failure) {
		status = failure.ExitCode()
	} else {
		script.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		script.Fatalf("got exit status %d, want %s", status, args[0])
	}
}

func TestNegativeNumbersAreValues(t *testing.T) {
	got := joinNegativeValues([]string{"sim", "--esn0", "-3,0", "--channel", "-.5,0", "--in", "-", "--out", "--force", "--a=1", "-2", "--", "--b", "-1"})
	want := []string{"sim", "--esn0=-3,0", "--channel=-.5,0", "--in", "-", "--out", "--force", "--a=1", "-2", "--", "--b", "-1"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
