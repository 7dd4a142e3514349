package main

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/runstate"
	"twrelay/pcd"
	"twrelay/phy/ldpc"
	"twrelay/sim"
)

func TestSimSurvivesASignal(t *testing.T) {
	run := func(frames int64, more ...string) *exec.Cmd {
		args := []string{"sim", "--scheme", "uncoded-xor", "--esn0", "25", "--format", "csv", "--workers", "1", "--frames", strconv.FormatInt(frames, 10)}
		return exec.CommandContext(t.Context(), "twr", append(args, more...)...)
	}
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		state := filepath.Join(t.TempDir(), "run.json")
		if err := run(40, "--state", state).Run(); err != nil {
			t.Fatal(err)
		}
		endless := run(1e10, "--state", state, "--log-level", "info")
		var partial bytes.Buffer
		endless.Stdout = &partial
		pipe, err := endless.StderrPipe()
		if err == nil {
			err = endless.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		// Once it logs, it handles signals.
		logs := bufio.NewReader(pipe)
		if line, err := logs.ReadString('\n'); !strings.Contains(line, "resuming") {
			t.Fatalf("got %q, %v", line, err)
		}
		if output, err := run(50, "--state", state).CombinedOutput(); err == nil || !bytes.Contains(output, []byte("another process is using it")) {
			t.Errorf("a second run on the same state: got %q, %v", output, err)
		}
		if err := endless.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		complaint, _ := io.ReadAll(logs)
		_ = endless.Wait()
		saved, err := runstate.Load(state, sim.ReadResults)
		if err != nil {
			t.Fatal(err)
		}
		frames := saved.Rows[0].Frames
		if endless.ProcessState.ExitCode() != exitFailed || !bytes.Contains(complaint, []byte("--state "+state)) ||
			frames < 40 || saved.Complete() || !strings.Contains(partial.String(), ",25,"+strconv.FormatInt(frames, 10)+",") {
			t.Fatalf("%v: got %v with %q and %q, and saved %+v", signal, endless.ProcessState, &partial, complaint, saved.Rows)
		}
		got, err := run(frames+50, "--state", state).Output()
		want, wantErr := run(frames + 50).Output()
		if err != nil || wantErr != nil || !bytes.Equal(got, want) {
			t.Errorf("resumed: %s, %v; in one go: %s, %v", got, err, want, wantErr)
		}
	}
}

func TestSimWithoutAStateFileIsSavedToATemporaryOne(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	fresh := func() *sim.Simulation {
		s, err := sim.New(sim.Config{Codes: ldpc.Default(), Frames: 7}, []sim.Point{{Scheme: pcd.UncodedXOR}})
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	first, second := fresh(), fresh()
	if err := first.Run(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	_, path, _ := strings.Cut(simState("", first).Interrupted().Error(), "--state ")
	if err := simState(path, second).Resume(zerolog.Nop()); err != nil || second.Results().Rows[0].Frames != 7 {
		t.Errorf("from %q: got %+v, %v", path, second.Results().Rows, err)
	}
}
