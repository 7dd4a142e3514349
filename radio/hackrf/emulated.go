package hackrf

import (
	"fmt"

	"github.com/ebitengine/purego"

	"twrelay/internal/symbols"
)

// standIn holds what the emulator's libusb offers beyond the real one.
type standIn struct {
	attach           func(socket string)
	slowdownPermille func() uint32
	hold             func(change int32)
}

// UseEmulator makes this process see the radios of the emulator at socket, and
// from then on never a real one. It loads standInPath in place of libusb, so it
// fails once real radios have been listed or opened. An empty socket only loads it.
func UseEmulator(standInPath, socket string) error {
	if _, err := purego.Dlopen(standInPath, purego.RTLD_NOW); err != nil {
		return fmt.Errorf("hackrf: loading the emulator's libusb: %w", err)
	}
	lib, err := load(true)
	if err != nil {
		return err
	}
	if socket != "" {
		lib.emulator.attach(socket)
	}
	return nil
}

// bindStandIn searches from libhackrf's own handle, which reaches only the
// libusb that libhackrf really uses.
func bindStandIn(object uintptr) *standIn {
	var s standIn
	b := symbols.Binder{Object: object}
	symbols.Bind(&b, &s.attach, "twr_emulator_attach")
	symbols.Bind(&b, &s.slowdownPermille, "twr_emulator_slowdown_permille")
	symbols.Bind(&b, &s.hold, "twr_emulator_hold")
	if b.Err != nil {
		return nil
	}
	return &s
}
