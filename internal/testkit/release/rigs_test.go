package release

import (
	"path/filepath"
	"regexp"
	"testing"
)

var (
	keyInSource = regexp.MustCompile(`(?m)^\t\t"(?:\w+\.)?(\w+)": +\{`)
	keyInFile   = regexp.MustCompile(`(?m)^(\w+) =`)
)

func firstGroups(pattern *regexp.Regexp, text string) (groups []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

// One program, written against release 1, loads rig files with each version and
// prints every setting.
func TestRigFiles(t *testing.T) {
	t.Parallel()
	here, old := folder{t, "."}, folder{t, released.tree}
	own, _ := filepath.Glob(filepath.Join(current.tree, "internal/testkit/release/testdata/rigs/*.toml")) // The pattern is valid.
	var used []string
	for _, path := range own {
		used = append(used, firstGroups(keyInFile, folder{t, ""}.read(path))...)
	}
	expectKept(t, "keys, which testdata/rigs must all use", firstGroups(keyInSource, old.read("hw/rig/keys.go")), used)

	for _, shipped := range []string{"hw/rigs/fdd.toml", "hw/rigs/three-radio.toml", "examples/gnuradio/rig.toml"} {
		own = append(own, filepath.Join(released.tree, shipped))
	}
	old.write("testdata/rigdump/main.go", here.read("testdata/rigdump/main.go"))
	run := append([]string{"run", "./testdata/rigdump"}, own...)
	expectKept(t, "settings", lines(old.tool("go", run...)), lines(here.tool("go", run...)))
}
