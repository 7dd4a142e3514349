package hackrf

import (
	"errors"
	"fmt"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// oldestAPI is the first USB API that counts shortfalls.
const oldestAPI = 0x0106

// Info describes an attached radio.
type Info struct {
	// Serial is empty if the device may not be opened.
	Serial   string
	Board    string
	Firmware string
	// APIVersion is the firmware's USB API, 0x0106 for 1.06.
	APIVersion uint16
	Emulated   bool
	// Err says why the radio cannot be used, or is nil.
	Err error
}

// List describes the attached radios. It opens and closes those that are free,
// which switches off a transmitter that a killed program left on.
func List() ([]Info, error) {
	lib, err := load(false)
	if err != nil {
		return nil, err
	}
	var infos []Info
	err = lib.withList(func(list *deviceList, serials []string) error {
		for i, serial := range serials {
			info := Info{Serial: serial, Emulated: lib.emulator != nil}
			var h handle
			if info.Err = lib.check(lib.openListed(list, int32(i), &h)); info.Err == nil {
				info.Err = errors.Join(lib.describe(h, &info), lib.check(lib.close(h)))
			}
			infos = append(infos, info)
		}
		return nil
	})
	return infos, err
}

// Stop switches off the radio with this serial number, unless a program has it open.
func Stop(serial string) error {
	lib, err := load(false)
	if err != nil {
		return err
	}
	var h handle
	if err := retryBusy(func() (err error) {
		h, _, err = lib.open(serial)
		return err
	}); err != nil {
		return fmt.Errorf("HackRF %s: %w", serial, err)
	}
	return lib.shut(h)
}

func (l *library) withList(use func(list *deviceList, serials []string) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	list := l.list()
	if list == nil {
		return errors.New("hackrf: cannot list the USB devices")
	}
	defer l.freeList(list)
	var serials []string
	for _, serial := range unsafe.Slice(list.serials, list.count) {
		serials = append(serials, unix.BytePtrToString(serial))
	}
	return use(list, serials)
}

// open opens the one radio whose serial number ends in suffix, and returns the
// whole number. libhackrf's own search would take the first of several matches,
// and would report a missing permission as a missing radio.
func (l *library) open(suffix string) (h handle, serial string, err error) {
	err = l.withList(func(list *deviceList, serials []string) error {
		index, unreadable := -1, false
		for i, s := range serials {
			unreadable = unreadable || s == ""
			if s == "" || !strings.HasSuffix(s, strings.ToLower(suffix)) {
				continue
			}
			if index >= 0 {
				return fmt.Errorf("both %s and %s end in these digits: give more of the serial number", serial, s)
			}
			index, serial = i, s
		}
		switch {
		case index >= 0:
			return l.check(l.openListed(list, int32(index), &h))
		case unreadable:
			return ErrPermission
		}
		return ErrNotFound
	})
	return h, serial, err
}

// shut switches a radio off and closes it.
func (l *library) shut(h handle) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.check(l.close(h))
}

func (l *library) describe(h handle, info *Info) error {
	var board uint8
	var firmware [256]byte
	if err := errors.Join(
		l.check(l.boardID(h, &board)),
		l.check(l.firmware(h, &firmware[0], uint8(len(firmware)-1))),
		l.check(l.apiVersion(h, &info.APIVersion)),
	); err != nil {
		return err
	}
	info.Board, info.Firmware = l.boardName(int32(board)), unix.ByteSliceToString(firmware[:])
	if info.APIVersion < oldestAPI {
		return fmt.Errorf("firmware %s is too old: write 2022.09.1 or later with `hackrf_spiflash -w`", info.Firmware)
	}
	return nil
}
