package emulator

import (
	_ "embed"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"twrelay/internal/compiled"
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
	path, err := compiled.Library{
		FileName: standInName, Source: standInSource, CompilerVariable: "CC", Compiler: "cc",
		Language: "c", Flags: []string{"-O2", "-Wl,-soname," + standInName},
	}.Path()
	if err != nil {
		return "", fmt.Errorf("emulated HackRFs need a C compiler, once: `apt install gcc libc6-dev`, or name one in CC (%w)", err)
	}
	return path, nil
})
