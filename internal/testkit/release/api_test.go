package release

import (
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
