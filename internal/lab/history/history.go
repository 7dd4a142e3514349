// Package history gets release 1 out of the git history, for checks and
// benchmarks that compare with it.
package history

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
)

const release1 = "cd34470"

// UnpackRelease1 writes release 1's source below dir, from the checkout at root,
// and returns its folder.
func UnpackRelease1(root, dir string) (tree string, err error) {
	archive := filepath.Join(dir, "tree.tar")
	for _, step := range [][]string{
		{"git", "-C", root, "archive", "--prefix=tree/", "--output", archive, release1},
		{"tar", "-x", "-f", archive, "-C", dir},
	} {
		if output, err := exec.Command(step[0], step[1:]...).CombinedOutput(); err != nil {
			return "", fmt.Errorf("%s: %w\n%s\nThis needs the history back to %s: a shallow clone lacks it", strings.Join(step, " "), err, output, release1)
		}
	}
	return filepath.Join(dir, "tree"), nil
}
