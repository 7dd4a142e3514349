package hackrf

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// oldestAPI is the first USB API that counts shortfalls.
	oldestAPI = 0x0106
	// biastAPI is the first that keeps the settings of hackrf_biast.
	biastAPI = 0x0108
)

// Info describes an attached radio.
type Info struct {
	// Serial is empty if the device may not be opened.
	Serial   string
	Board    string
	Firmware string
	// APIVersion is the firmware's USB API, 0x0106 for 1.06.
	APIVersion uint16
	Emulated   bool
	// USBBus is the number of its bus on this host, or -1 if that is not known.
	USBBus int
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
	var opened []*connection
	err = lib.withList(func(list *deviceList, serials []string) error {
		for i, serial := range serials {
			c, err := lib.openAt(list, i)
			opened = append(opened, c)
			infos = append(infos, Info{Serial: serial, Emulated: lib.emulator != nil, USBBus: lib.busOf(list, i), Err: err})
		}
		return nil
	})
	// One radio that does not answer must not keep the others on, or claimed.
	var describing sync.WaitGroup
	for i, c := range opened {
		if c != nil {
			describing.Go(func() { infos[i].Err = cmp.Or(c.describe(&infos[i]), c.shut()) })
		}
	}
	describing.Wait()
	return infos, err
}

// Stop switches off the radio with this serial number, unless a program has it open.
func Stop(serial string) error {
	lib, err := load(false)
	if err != nil {
		return err
	}
	if err := retryBusy(func() error {
		c, _, err := lib.open(serial)
		if err != nil {
			return err
		}
		return c.shut()
	}); err != nil {
		return fmt.Errorf("HackRF %s: %w", serial, err)
	}
	return nil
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
func (l *library) open(suffix string) (c *connection, serial string, err error) {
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
			var err error
			c, err = l.openAt(list, index)
			return err
		case unreadable:
			return ErrPermission
		}
		return ErrNotFound
	})
	return c, serial, err
}

func (l *library) openAt(list *deviceList, index int) (*connection, error) {
	c := &connection{lib: l}
	err := l.check(l.openListed(list, int32(index), &c.handle))
	// Reading the serial number took the permission, so it is the claim that was
	// denied. That is how macOS says that another program has the device.
	if errors.Is(err, ErrPermission) && unsafe.Slice(list.serials, list.count)[index] != nil {
		err = ErrBusy
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (l *library) busOf(list *deviceList, index int) int {
	if l.usbBus == nil {
		return -1
	}
	return int(l.usbBus(unsafe.Slice(list.usbDevices, list.usbCount)[unsafe.Slice(list.usbIndices, list.count)[index]]))
}
