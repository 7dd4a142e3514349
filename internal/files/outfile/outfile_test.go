package outfile

import (
	"errors"
	"io"
	"maps"
	"os"
	"strings"
	"syscall"
	"testing"
)

// inFolder makes a new working folder with the given files.
func inFolder(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, text := range files {
		check(t, os.WriteFile(name, []byte(text), 0o666))
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectFolder(t *testing.T, want map[string]string) {
	t.Helper()
	entries, err := os.ReadDir(".")
	check(t, err)
	got := map[string]string{}
	for _, entry := range entries {
		text, err := os.ReadFile(entry.Name())
		check(t, err)
		got[entry.Name()] = string(text)
	}
	if !maps.Equal(got, want) {
		t.Errorf("got files %q, want %q", got, want)
	}
}

func begin(t *testing.T, path string, policy Policy) *File {
	t.Helper()
	file, err := Create(path, policy)
	check(t, err)
	_, err = io.WriteString(file, "new")
	check(t, err)
	return file
}

func TestAFileAppearsOnlyOnCommit(t *testing.T) {
	inFolder(t, nil)
	file := begin(t, "out", Policy{})
	if _, err := os.Stat("out"); err == nil {
		t.Error("the output has its name before it is whole")
	}
	check(t, file.Commit())
	file.Discard()
	expectFolder(t, map[string]string{"out": "new"})
}

func TestDiscardKeepsTheOldFileEvenWithForce(t *testing.T) {
	inFolder(t, map[string]string{"out": "old"})
	begin(t, "out", Policy{Force: true}).Discard()
	expectFolder(t, map[string]string{"out": "old"})
}

func TestForceReplacesALinksTargetAndAnEmptyFileNeedsNone(t *testing.T) {
	inFolder(t, map[string]string{"target": "old", "empty": ""})
	check(t, os.Symlink("target", "link"))
	check(t, begin(t, "link", Policy{Force: true}).Commit())
	check(t, begin(t, "empty", Policy{}).Commit())
	expectFolder(t, map[string]string{"link": "new", "target": "new", "empty": "new"})
}

func TestRefusalsNameTheCause(t *testing.T) {
	inFolder(t, map[string]string{"old": "old"})
	check(t, os.Link("old", "alias"))
	for _, c := range []struct {
		path   string
		policy Policy
		want   string
	}{
		{"old", Policy{}, "old exists"},
		{"alias", Policy{Force: true, Inputs: []string{"old"}}, "alias is also an input"},
		{"", Policy{}, "name is empty"},
		{".", Policy{Force: true}, "is a folder"},
		{"absent/out", Policy{}, "cannot create absent/out: no such file"},
	} {
		if _, err := Create(c.path, c.policy); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got error %v, want %q", c.path, err, c.want)
		}
	}
	expectFolder(t, map[string]string{"old": "old", "alias": "old"})
}

func TestANameTakenMeanwhileIsNotReplaced(t *testing.T) {
	inFolder(t, nil)
	file := begin(t, "out", Policy{})
	check(t, os.WriteFile("out", []byte("theirs"), 0o666))
	if file.Commit() == nil {
		t.Error("Commit succeeded")
	}
	file.Discard()
	expectFolder(t, map[string]string{"out": "theirs"})
}

func TestAPipeIsWrittenDirectly(t *testing.T) {
	inFolder(t, nil)
	check(t, syscall.Mkfifo("pipe", 0o666))
	reader, err := os.OpenFile("pipe", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	check(t, err)
	defer reader.Close()
	check(t, begin(t, "pipe", Policy{}).Commit())
	if got, err := io.ReadAll(reader); string(got) != "new" || err != nil {
		t.Errorf("got %q, %v from the pipe", got, err)
	}
}

func TestWriteLeavesAWholeFileOrNone(t *testing.T) {
	inFolder(t, nil)
	for name, want := range map[string]error{"whole": nil, "broken": io.ErrShortWrite} {
		got := Write(name, Policy{}, func(w io.Writer) error {
			_, err := io.WriteString(w, "new")
			return errors.Join(err, want)
		})
		if !errors.Is(got, want) {
			t.Errorf("%s: got error %v, want %v", name, got, want)
		}
	}
	check(t, Probe("probed", Policy{}))
	if Probe("whole", Policy{}) == nil {
		t.Error("Probe accepted a name that is taken")
	}
	expectFolder(t, map[string]string{"whole": "new"})
}

func TestReplacingAPrivateFileKeepsItPrivate(t *testing.T) {
	inFolder(t, nil)
	check(t, os.WriteFile("private", nil, 0o600))
	check(t, begin(t, "private", Policy{}).Commit())
	info, err := os.Stat("private")
	check(t, err)
	if got := info.Mode().Perm(); got != 0o600 {
		t.Errorf("got mode %v, want %v", got, os.FileMode(0o600))
	}
}
