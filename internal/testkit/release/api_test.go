package release

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestGoAPI(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	for _, v := range []version{released, current} {
		folder{t, v.tree}.tool("apidiff", "-m", "-w", filepath.Join(f.dir, v.name), "twrelay")
	}
	// apidiff exits with status 0 whatever it finds.
	if changes := f.tool("apidiff", "-m", "-incompatible", released.name, current.name); strings.TrimSpace(changes) != "" {
		t.Errorf("incompatible changes in public packages:\n%s", changes)
	}
}

// `go run ./bench` builds its probe in both trees.
func TestBenchProbeBuildsInRelease1(t *testing.T) {
	// This one changes the tree, so it runs before the parallel tests and cleans up.
	probe := filepath.Join(released.tree, "bench", "probe")
	defer os.RemoveAll(probe)
	if err := os.CopyFS(probe, os.DirFS(filepath.Join(current.tree, "bench", "probe"))); err != nil {
		t.Fatal(err)
	}
	folder{t, released.tree}.tool("go", "build", "-o", os.DevNull, "./bench/probe")
}
