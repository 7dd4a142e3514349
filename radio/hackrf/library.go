package hackrf

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"twrelay/internal/symbols"
	"twrelay/radio"
)

// The causes for which a radio cannot be opened. Each text holds its remedy.
var (
	ErrNoLibrary = errors.New("libhackrf 2022.09.1 or later is needed: " +
		"`apt install libhackrf0`, `brew install hackrf`, or name its file in " + libraryVariable)
	ErrNotFound = errors.New("no such HackRF is attached: " +
		"check the USB cable, and compare the serial number with `twr radios`")
	ErrPermission = errors.New("no permission to open the USB device: " +
		"install the udev rules that come with libhackrf, run `sudo usermod -aG plugdev $USER`, " +
		"log in again and replug the radio")
	ErrBusy = errors.New("the radio is in use: stop the other program that has it open")
)

const (
	libraryVariable = "TWR_LIBHACKRF"
	// EmulatorVariable names the environment variable that holds an emulator's
	// socket. A process that has it set opens emulated radios only.
	EmulatorVariable = "TWR_EMULATOR"
)

// Results of libhackrf and libusb.
const (
	resultTrue     = 1
	resultNotFound = -5
	resultLibusb   = -1000
	usbAccess      = -3
	usbNoDevice    = -4
	usbBusy        = -6
)

// handle is a hackrf_device pointer.
type handle uintptr

// transfer mirrors hackrf_transfer.
type transfer struct {
	_           handle
	buffer      *int8
	_           int32
	validLength int32
	rxContext   uintptr
	txContext   uintptr
}

// deviceList mirrors hackrf_device_list_t.
type deviceList struct {
	serials    **byte
	_          uintptr
	usbIndices *int32
	count      int32
	usbDevices *uintptr
	usbCount   int32
}

// m0State mirrors hackrf_m0_state.
type m0State struct {
	_ uint16
	// changing is set from a request for a mode until the counters have been cleared for it.
	changing   uint16
	activeMode uint32
	_          [2]uint32
	shortfalls uint32
	_          [5]uint32
}

// The values of activeMode.
const (
	m0Idle = iota
	_
	m0Receiving
	m0StartingTx
	m0Transmitting
)

// describes tells whether the counters are those of a stream in this direction,
// and not yet the previous stream's.
func (s m0State) describes(direction radio.Direction) bool {
	if direction == radio.Receiving {
		return s.changing == 0 && s.activeMode == m0Receiving
	}
	return s.changing == 0 && (s.activeMode == m0StartingTx || s.activeMode == m0Transmitting)
}

// biastSetting mirrors hackrf_bool_user_settting, whose last field would switch the power on.
type biastSetting struct{ update, actOnEntry, _ bool }

// library is libhackrf, bound at run time.
type library struct {
	// mu serialises listing and opening, which share libhackrf's globals.
	mu sync.Mutex

	release      func() string
	errorName    func(int32) string
	lastUSBError *int32
	list         func() *deviceList
	freeList     func(*deviceList)
	openListed   func(*deviceList, int32, *handle) int32
	close        func(handle) int32

	boardID    func(handle, *uint8) int32
	boardName  func(int32) string
	firmware   func(handle, *byte, uint8) int32
	apiVersion func(handle, *uint16) int32
	m0State    func(handle, *m0State) int32
	clockIn    func(handle, *uint8) int32

	setRate                                      func(handle, float64) int32
	setFrequency                                 func(handle, uint64) int32
	setFilter, setLNAGain, setVGAGain, setTxGain func(handle, uint32) int32
	setUnderrunLimit, setOverrunLimit            func(handle, uint32) int32
	setAmp, setAntenna, setClockOut, setTrigger  func(handle, uint8) int32

	startRx, startTx, enableFlush func(h handle, callback, context uintptr) int32
	stopRx, stopTx, isStreaming   func(handle) int32

	// These are nil where the library lacks them.
	setBiast   func(h handle, txRxOff *[3]biastSetting) int32
	usbBus     func(usbDevice uintptr) uint8
	usbControl func(usbHandle uintptr, kind, request uint8, value, index uint16, data *byte, length uint16, timeoutMs uint32) int32
	copyWord   func(dst *uintptr, src handle, bytes uintptr)

	onReceive, onTransmit, onFlush uintptr

	// emulator is set when the libusb below libhackrf is the emulator's stand-in.
	emulator *standIn
}

var process struct {
	sync.Mutex
	library *library
}

// LibraryRelease returns the release of libhackrf, such as "2022.09.1".
func LibraryRelease() (string, error) {
	lib, err := load(false)
	if err != nil {
		return "", err
	}
	return lib.release(), nil
}

// load binds libhackrf on first use.
func load(emulatedOnly bool) (*library, error) {
	process.Lock()
	defer process.Unlock()
	emulatedOnly = emulatedOnly || os.Getenv(EmulatorVariable) != ""
	errReal := errors.New("hackrf: only emulated radios may be used, but libhackrf runs on the real libusb: " +
		"set the environment that `twr radios emulate` prints, or unset " + EmulatorVariable)
	if lib := process.library; lib != nil {
		if emulatedOnly && lib.emulator == nil {
			return nil, errReal
		}
		return lib, nil
	}
	object, err := openObject(emulatedOnly)
	if err != nil {
		return nil, err
	}
	lib := &library{emulator: bindStandIn(object)}
	var initialise func() int32
	switch err = lib.bind(object, &initialise); {
	case err != nil:
	case emulatedOnly && lib.emulator == nil:
		err = errReal
	default:
		if err = lib.check(initialise()); err != nil {
			err = fmt.Errorf("hackrf: USB is not available (a container needs /dev/bus/usb): %w", err)
		}
	}
	if err != nil {
		// Unloading leaves the way open for UseEmulator.
		return nil, errors.Join(err, purego.Dlclose(object))
	}
	lib.onReceive = purego.NewCallback(onReceive)
	lib.onTransmit = purego.NewCallback(onTransmit)
	lib.onFlush = purego.NewCallback(onFlush)
	process.library = lib
	return lib, nil
}

// unfitLibrary is an ErrNoLibrary that installing the package does not cure.
type unfitLibrary string

func (e unfitLibrary) Error() string      { return string(e) }
func (unfitLibrary) Is(target error) bool { return target == ErrNoLibrary }

func libusbName(emulated bool) string {
	if emulated {
		return "the emulator's libusb"
	}
	return "the installed libusb"
}

func openObject(emulated bool) (uintptr, error) {
	names := []string{"libhackrf.so.0", "/usr/local/lib/libhackrf.so.0"}
	if runtime.GOOS == "darwin" {
		names = []string{"libhackrf.0.dylib", "/opt/homebrew/lib/libhackrf.0.dylib",
			"/usr/local/lib/libhackrf.0.dylib", "/opt/local/lib/libhackrf.0.dylib"}
	}
	if name := os.Getenv(libraryVariable); name != "" {
		names = []string{name}
	}
	var first error
	for _, name := range names {
		object, err := purego.Dlopen(name, purego.RTLD_NOW)
		if err == nil {
			return object, nil
		}
		if _, symbol, found := strings.Cut(err.Error(), "undefined symbol: libusb_"); found {
			return 0, unfitLibrary(fmt.Sprintf("%s cannot be loaded, because %s lacks libusb_%s", name, libusbName(emulated), symbol))
		}
		if first == nil {
			first = err
		}
	}
	return 0, fmt.Errorf("%w (%w)", ErrNoLibrary, first)
}

func (l *library) bind(object uintptr, initialise *func() int32) error {
	b := &symbols.Binder{Object: object}
	symbols.Bind(b, initialise, "hackrf_init")
	symbols.Bind(b, &l.release, "hackrf_library_release")
	symbols.Bind(b, &l.errorName, "hackrf_error_name")
	symbols.Bind(b, &l.list, "hackrf_device_list")
	symbols.Bind(b, &l.freeList, "hackrf_device_list_free")
	symbols.Bind(b, &l.openListed, "hackrf_device_list_open")
	symbols.Bind(b, &l.close, "hackrf_close")
	symbols.Bind(b, &l.boardID, "hackrf_board_id_read")
	symbols.Bind(b, &l.boardName, "hackrf_board_id_name")
	symbols.Bind(b, &l.firmware, "hackrf_version_string_read")
	symbols.Bind(b, &l.apiVersion, "hackrf_usb_api_version_read")
	symbols.Bind(b, &l.m0State, "hackrf_get_m0_state")
	symbols.Bind(b, &l.setRate, "hackrf_set_sample_rate")
	symbols.Bind(b, &l.setFrequency, "hackrf_set_freq")
	symbols.Bind(b, &l.setFilter, "hackrf_set_baseband_filter_bandwidth")
	symbols.Bind(b, &l.setLNAGain, "hackrf_set_lna_gain")
	symbols.Bind(b, &l.setVGAGain, "hackrf_set_vga_gain")
	symbols.Bind(b, &l.setTxGain, "hackrf_set_txvga_gain")
	symbols.Bind(b, &l.setUnderrunLimit, "hackrf_set_tx_underrun_limit")
	symbols.Bind(b, &l.setOverrunLimit, "hackrf_set_rx_overrun_limit")
	symbols.Bind(b, &l.setAmp, "hackrf_set_amp_enable")
	symbols.Bind(b, &l.setAntenna, "hackrf_set_antenna_enable")
	symbols.Bind(b, &l.setClockOut, "hackrf_set_clkout_enable")
	symbols.Bind(b, &l.setTrigger, "hackrf_set_hw_sync_mode")
	symbols.Bind(b, &l.startRx, "hackrf_start_rx")
	symbols.Bind(b, &l.startTx, "hackrf_start_tx")
	symbols.Bind(b, &l.enableFlush, "hackrf_enable_tx_flush")
	symbols.Bind(b, &l.stopRx, "hackrf_stop_rx")
	symbols.Bind(b, &l.stopTx, "hackrf_stop_tx")
	symbols.Bind(b, &l.isStreaming, "hackrf_is_streaming")
	symbols.Bind(b, &l.clockIn, "hackrf_get_clkin_status")
	switch {
	case b.Err != nil && l.release != nil:
		return unfitLibrary(fmt.Sprintf("libhackrf %s is installed, and is too old: build 2022.09.1 or later from "+
			"github.com/greatscottgadgets/hackrf and name its file in %s, or upgrade the system (Debian 12 and Ubuntu 24.04 have it)",
			l.release(), libraryVariable))
	case b.Err != nil:
		return fmt.Errorf("%w (%w)", ErrNoLibrary, b.Err)
	}
	symbols.Bind(&symbols.Binder{Object: object}, &l.setBiast, "hackrf_set_user_bias_t_opts")
	symbols.Bind(&symbols.Binder{Object: object}, &l.usbBus, "libusb_get_bus_number")
	symbols.Bind(&symbols.Binder{Object: object}, &l.usbControl, "libusb_control_transfer")
	symbols.Bind(&symbols.Binder{Object: object}, &l.copyWord, "memcpy")
	// This variable is exported but not promised; without it errors are only less exact.
	var findVariable func(uintptr, string) *int32
	symbols.Bind(b, &findVariable, "dlsym")
	if b.Err == nil {
		l.lastUSBError = findVariable(object, "last_libusb_error")
	}
	return nil
}

// resetBiast undoes hackrf_biast, whose settings would override ours on entering
// a mode: receiving and transmitting leave the antenna's power alone, and stopping cuts it.
func (l *library) resetBiast(h handle) error {
	if l.setBiast != nil {
		return l.check(l.setBiast(h, &[3]biastSetting{{update: true}, {update: true}, {update: true, actOnEntry: true}}))
	}
	// Releases 2022.09.1 and 2023.01.1 lack the call. In both, a hackrf_device begins with libusb's handle.
	const vendorOut, request, defaults, timeoutMs = 0x40, 48, 0x126, 1000
	if l.usbControl != nil && l.copyWord != nil {
		var usbHandle uintptr
		l.copyWord(&usbHandle, h, unsafe.Sizeof(usbHandle))
		if l.usbControl(usbHandle, vendorOut, request, defaults, 0, nil, 0, timeoutMs) == 0 {
			return nil
		}
	}
	return errors.New("its antenna power cannot be controlled: this firmware needs libhackrf 2024.02.1 or later")
}

// check turns a libhackrf result into an error.
func (l *library) check(result int32) error {
	var usb int32
	if result == resultLibusb && l.lastUSBError != nil {
		usb = *l.lastUSBError
	}
	switch {
	case result >= 0:
		return nil
	case result == resultNotFound, usb == usbNoDevice:
		return ErrNotFound
	case usb == usbAccess:
		return ErrPermission
	case usb == usbBusy:
		return ErrBusy
	}
	return errors.New(l.errorName(result))
}

// checkAll returns the first failure among several results.
func (l *library) checkAll(results ...int32) error {
	for _, result := range results {
		if result < 0 {
			return l.check(result)
		}
	}
	return nil
}
