package filelock

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestOneHolderAtATime(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "state"), filepath.Join(dir, "link")
	// The second file is what a killed process leaves.
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.WriteFile(path+suffix, nil, 0o600), os.Symlink(path, link)); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		release, err := Acquire(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{path, link} {
			if _, err := Acquire(name); !errors.Is(err, ErrHeld) {
				t.Errorf("%s: got %v, want %v", name, err, ErrHeld)
			}
		}
		release()
		if left, _ := os.ReadDir(dir); len(left) != 2 {
			t.Errorf("the folder holds %v", left)
		}
	}
}
