// Package consumer has only a test, which follows the manual's instructions for
// using twr from another Go module.
package consumer

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"twrelay/internal/testkit/testdata"
)

var codeBlock = regexp.MustCompile("(?s)```(go|sh)\n(.*?)```")

func TestAnotherModuleImportsOurs(t *testing.T) {
	root := testdata.ModuleRoot(t)
	manual, err := os.ReadFile(filepath.Join(root, "docs/reference/install.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(manual), "## From another Go module\n")
	section, _, _ = strings.Cut(section, "\n## ")
	blocks := codeBlock.FindAllStringSubmatch(section, -1)
	if len(blocks) != 3 {
		t.Fatalf("got %d blocks of code, want the program and two ways to run it", len(blocks))
	}
	for name, script := range map[string]string{"replace": blocks[1][2], "go work": blocks[2][2]} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if !strings.Contains(script, name) {
				t.Fatalf("the manual's commands do not use %q", name)
			}
			dir := t.TempDir()
			if err := os.WriteFile(filepath.Join(dir, "main.go"), []byte(blocks[0][2]), 0o600); err != nil {
				t.Fatal(err)
			}
			shell := exec.CommandContext(t.Context(), "sh", "-e", "-c", script)
			var logs strings.Builder
			shell.Dir, shell.Stderr, shell.Env = dir, &logs, append(os.Environ(), "TWR="+root, "GOWORK=")
			if output, err := shell.Output(); err != nil || string(output) != "0 of 100 frames are wrong\n" {
				t.Errorf("got %q, %v\n%s", output, err, &logs)
			}
		})
	}
}
