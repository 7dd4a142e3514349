// Package release has only tests. They build release 1 from the git history and
// check that this tree keeps what it promised: the Go API, the command line, the
// outputs, stored files and the protocols. `.ci/run release` runs them.
package release

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"twrelay/internal/lab/history"
)

const (
	// commandTimeout only ends a command that hangs.
	commandTimeout = 5 * time.Minute
)

// version is a source tree and the twr built from it.
type version struct{ name, tree, program string }

var released, current version

func TestMain(m *testing.M) {
	if os.Getenv("TWR_RELEASE") != "1" {
		fmt.Println("the comparison with release 1 is skipped: run `.ci/run release`")
		return
	}
	work, err := os.MkdirTemp("", "twr-release")
	if err == nil {
		err = buildBoth(work)
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Println(err)
	}
	os.RemoveAll(work)
	os.Exit(status)
}

func buildBoth(work string) error {
	root, err := filepath.Abs("../../..")
	if err != nil {
		return err
	}
	tree, err := history.UnpackRelease1(root, work)
	if err != nil {
		return err
	}
	released = version{"released", tree, filepath.Join(work, "released", "twr")}
	current = version{"current", root, filepath.Join(work, "current", "twr")}
	for _, v := range []version{released, current} {
		if output, err := exec.Command("go", "build", "-C", v.tree, "-o", v.program, "./cmd/twr").CombinedOutput(); err != nil {
			return fmt.Errorf("building the %s twr: %w\n%s", v.name, err, output)
		}
	}
	return nil
}

// folder is where a test runs its commands.
type folder struct {
	*testing.T
	dir string
}

func newFolder(t *testing.T) folder { return folder{t, t.TempDir()} }

// process is a command that has been started.
type process struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func (f folder) command(program string, args ...string) *process {
	ctx, cancel := context.WithTimeout(f.Context(), commandTimeout)
	f.Cleanup(cancel)
	p := &process{Cmd: exec.CommandContext(ctx, program, args...)}
	p.Dir, p.Stdout, p.Stderr, p.WaitDelay = f.dir, &p.stdout, &p.stderr, time.Second
	return p
}

func (f folder) start(v version, line string) *process {
	f.Helper()
	p := f.command(v.program, strings.Fields(strings.ReplaceAll(line, "$TWR", v.program))...)
	if err := p.Start(); err != nil {
		f.Fatal(err)
	}
	return p
}

// finish waits for a process to exit with the given status, and returns its output.
func (f folder) finish(p *process, status int) string {
	f.Helper()
	if err := p.Wait(); p.ProcessState.ExitCode() != status {
		f.Fatalf("%v: got %v, want exit status %d\n%s", p, err, status, &p.stderr)
	}
	return p.stdout.String()
}

// twr runs a command line that must succeed.
func (f folder) twr(v version, line string) string {
	f.Helper()
	return f.finish(f.start(v, line), 0)
}

// tool runs another program, which must succeed.
func (f folder) tool(program string, args ...string) string {
	f.Helper()
	p := f.command(program, args...)
	if err := p.Start(); err != nil {
		f.Fatal(err)
	}
	return f.finish(p, 0)
}

func (f folder) read(name string) string {
	f.Helper()
	data, err := os.ReadFile(filepath.Join(f.dir, name))
	if err != nil {
		f.Fatal(err)
	}
	return string(data)
}

func (f folder) write(name, text string) {
	f.Helper()
	path := filepath.Join(f.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		f.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		f.Fatal(err)
	}
}

func (f folder) writeRandom(name string, size int) {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8)}).Read(data) // It never fails.
	f.write(name, string(data))
}

func (f folder) expectSame(got, want string) {
	f.Helper()
	if f.read(got) != f.read(want) {
		f.Errorf("%s differs from %s", got, want)
	}
}

// expectKept reports what release 1 had and this tree lacks. An empty list from
// release 1 means that the check itself is broken.
func expectKept(t *testing.T, what string, before, now []string) {
	t.Helper()
	if len(before) == 0 {
		t.Errorf("found no %s in release 1", what)
	}
	if lost := missing(before, now); len(lost) > 0 {
		t.Errorf("lost since release 1 (%s):\n\t%s", what, strings.Join(lost, "\n\t"))
	}
}

func missing(before, now []string) []string {
	kept := map[string]bool{}
	for _, item := range now {
		kept[item] = true
	}
	return slices.Compact(slices.DeleteFunc(slices.Sorted(slices.Values(before)), func(item string) bool { return kept[item] }))
}

// lines returns the lines that hold text, each with single spaces.
func lines(text string) (list []string) {
	for line := range strings.Lines(text) {
		if fields := strings.Fields(line); len(fields) > 0 {
			list = append(list, strings.Join(fields, " "))
		}
	}
	return list
}
