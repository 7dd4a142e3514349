package emulator

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"twrelay/radio/hackrf"
)

//go:embed standin/libusb.c
var standInSource []byte

const standInName = "libusb-1.0.so.0"

// Available tells what keeps emulated radios from being used here, if anything.
// On success this process sees no real radio from then on.
func Available() error {
	path, err := standIn()
	if err != nil {
		return err
	}
	return hackrf.UseEmulator(path, "")
}

// standIn returns the path of the compiled stand-in for libusb, which is kept in the user's cache.
var standIn = sync.OnceValues(func() (string, error) {
	if runtime.GOOS != "linux" {
		return "", errors.New("emulated HackRFs need Linux: use `twr demo` or `twr air` here")
	}
	cache, err := os.UserCacheDir()
	dir := filepath.Join(cache, "twr", fmt.Sprintf("libusb-%s-%.8x", runtime.GOARCH, sha256.Sum256(standInSource)))
	if err != nil || os.MkdirAll(dir, 0o700) != nil {
		if dir, err = os.MkdirTemp("", "twr-libusb-"); err != nil {
			return "", err
		}
	}
	path := filepath.Join(dir, standInName)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	return path, compile(path)
})

// compile builds under another name, so that no other process loads half a file.
func compile(path string) error {
	compiler := strings.Fields(cmp.Or(strings.TrimSpace(os.Getenv("CC")), "cc"))
	partial := fmt.Sprintf("%s.%d", path, os.Getpid())
	command := exec.CommandContext(context.Background(), compiler[0], append(compiler[1:],
		"-O2", "-shared", "-fPIC", "-pthread", "-Wl,-soname,"+standInName, "-o", partial, "-x", "c", "-")...)
	command.Stdin = bytes.NewReader(standInSource)
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("emulated HackRFs need a C compiler, once: `apt install gcc libc6-dev`, or name one in CC (%w) %s",
			err, output)
	}
	return os.Rename(partial, path)
}
