// Package compiled builds the shared libraries whose source is inside the binary.
package compiled

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// Library is one source text and the way to build it.
type Library struct {
	FileName string
	Source   []byte
	// The compiler is named by the environment variable, or else is Compiler.
	CompilerVariable, Compiler string
	// Flags follow the source on the command line.
	Language string
	Flags    []string
}

// Path returns the library, alone in a folder of the user's cache. It is built on first use.
func (l Library) Path() (string, error) {
	cache, err := os.UserCacheDir()
	stem, _, _ := strings.Cut(l.FileName, ".")
	dir := filepath.Join(cache, "twr", fmt.Sprintf("%s-%s-%.8x", stem, runtime.GOARCH, sha256.Sum256(l.Source)))
	if err != nil || os.MkdirAll(dir, 0o700) != nil {
		if dir, err = os.MkdirTemp("", "twr-"+stem); err != nil {
			return "", err
		}
	}
	path := filepath.Join(dir, l.FileName)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	// Built under another name, so that no other process loads half a file.
	partial := filepath.Join(dir, fmt.Sprintf("partial-%d", os.Getpid()))
	compiler := strings.Fields(cmp.Or(strings.TrimSpace(os.Getenv(l.CompilerVariable)), l.Compiler))
	command := exec.CommandContext(context.Background(), compiler[0], slices.Concat(compiler[1:],
		[]string{"-shared", "-fPIC", "-pthread", "-o", partial, "-x", l.Language, "-"}, l.Flags)...)
	command.Stdin = bytes.NewReader(l.Source)
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return path, os.Rename(partial, path)
}
