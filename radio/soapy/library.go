package soapy

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"

	"twrelay/internal/symbols"
)

// ErrNoLibrary means that SoapySDR could not be loaded. Its text holds the remedy.
var ErrNoLibrary = errors.New("SoapySDR 0.8 or later is needed: " +
	"`apt install libsoapysdr0.8`, `brew install soapysdr`, or name its file in " + libraryVariable)

const libraryVariable = "TWR_LIBSOAPYSDR"

// From SoapySDR's Constants.h and Errors.h.
const (
	directionTx, directionRx int32 = 0, 1

	flagEndBurst, flagHasTime int32 = 2, 4

	codeTimeout      = -1
	codeStreamError  = -2
	codeCorruption   = -3
	codeOverflow     = -4
	codeNotSupported = -5
	codeTimeError    = -6
	codeUnderflow    = -7
)

// handle is a SoapySDRDevice pointer.
type handle uintptr

// kwargs mirrors SoapySDRKwargs.
type kwargs struct {
	size         uintptr
	keys, values **byte
}

// valueRange mirrors SoapySDRRange.
type valueRange struct{ Minimum, Maximum, Step float64 }

// library is SoapySDR's C API, bound at run time. Channels are always number 0.
type library struct {
	lastError  func() string
	lastStatus func() int32
	free       func(*byte)
	freeList   func(list ***byte, length uintptr)
	freeFound  func(found *kwargs, length uintptr)
	setKwarg   func(args *kwargs, key, value string) int32
	freeKwargs func(*kwargs)

	enumerate func(args string, length *uintptr) *kwargs
	open      func(args string) handle
	close     func(handle) int32

	driverKey, hardwareKey    func(handle) *byte
	channels                  func(h handle, direction int32) uintptr
	hasTime                   func(h handle, what string) bool
	clockSources, sensors     func(h handle, length *uintptr) **byte
	readSensor                func(h handle, name string) *byte
	setClockSource            func(h handle, name string) int32
	setReferenceRate          func(h handle, hz float64) int32
	antennas                  func(h handle, direction int32, channel uintptr, length *uintptr) **byte
	setAntenna                func(h handle, direction int32, channel uintptr, name string) int32
	setRate, setGain, setBand func(h handle, direction int32, channel uintptr, value float64) int32
	setFrequency              func(h handle, direction int32, channel uintptr, hz float64, args *kwargs) int32
	rate, frequency           func(h handle, direction int32, channel uintptr) float64
	gainRange                 func(h handle, direction int32, channel uintptr) valueRange
	hasAutomaticGain          func(h handle, direction int32, channel uintptr) bool
	setAutomaticGain          func(h handle, direction int32, channel uintptr, on bool) int32

	setupStream func(h handle, direction int32, format string, channels *uintptr, count uintptr, args *kwargs) uintptr
	streamMTU   func(h handle, stream uintptr) uintptr
	activate    func(h handle, stream uintptr, flags int32, timeNs int64, samples uintptr) int32
	deactivate  func(h handle, stream uintptr, flags int32, timeNs int64) int32
	closeStream func(h handle, stream uintptr) int32

	// These are called by address, which allocates nothing.
	readStream, writeStream, readStatus, hardwareTime uintptr
}

var load = sync.OnceValues(func() (*library, error) {
	names := []string{"libSoapySDR.so.0.8", "libSoapySDR.so.0.8-3", "libSoapySDR.so", "/usr/local/lib/libSoapySDR.so"}
	if runtime.GOOS == "darwin" {
		names = []string{"libSoapySDR.dylib", "/opt/homebrew/lib/libSoapySDR.dylib", "/usr/local/lib/libSoapySDR.dylib", "/opt/local/lib/libSoapySDR.dylib"}
	}
	if name := os.Getenv(libraryVariable); name != "" {
		names = []string{name}
	}
	var first error
	for _, name := range names {
		object, err := purego.Dlopen(name, purego.RTLD_NOW)
		if err == nil {
			return bind(object)
		}
		if first == nil {
			first = err
		}
	}
	return nil, fmt.Errorf("%w (%w)", ErrNoLibrary, first)
})

func bind(object uintptr) (*library, error) {
	var (
		l           library
		version     func() string
		setLogLevel func(int32)
	)
	b := symbols.Binder{Object: object}
	// The stream calls of 0.7 have the same names and other arguments.
	if symbols.Bind(&b, &version, "SoapySDR_getAPIVersion"); b.Err == nil && strings.HasPrefix(version(), "0.7") {
		return nil, fmt.Errorf("SoapySDR %s is installed, and is too old: build 0.8 or later, and name its file in %s", version(), libraryVariable)
	}
	symbols.Bind(&b, &setLogLevel, "SoapySDR_setLogLevel")
	symbols.Bind(&b, &l.free, "SoapySDR_free")
	symbols.Bind(&b, &l.freeList, "SoapySDRStrings_clear")
	symbols.Bind(&b, &l.freeFound, "SoapySDRKwargsList_clear")
	symbols.Bind(&b, &l.setKwarg, "SoapySDRKwargs_set")
	symbols.Bind(&b, &l.freeKwargs, "SoapySDRKwargs_clear")
	b.Prefix = "SoapySDRDevice_"
	symbols.Bind(&b, &l.lastError, "lastError")
	symbols.Bind(&b, &l.lastStatus, "lastStatus")
	symbols.Bind(&b, &l.enumerate, "enumerateStrArgs")
	symbols.Bind(&b, &l.open, "makeStrArgs")
	symbols.Bind(&b, &l.close, "unmake")
	symbols.Bind(&b, &l.driverKey, "getDriverKey")
	symbols.Bind(&b, &l.hardwareKey, "getHardwareKey")
	symbols.Bind(&b, &l.channels, "getNumChannels")
	symbols.Bind(&b, &l.hasTime, "hasHardwareTime")
	symbols.Bind(&b, &l.clockSources, "listClockSources")
	symbols.Bind(&b, &l.sensors, "listSensors")
	symbols.Bind(&b, &l.readSensor, "readSensor")
	symbols.Bind(&b, &l.setClockSource, "setClockSource")
	symbols.Bind(&b, &l.setReferenceRate, "setReferenceClockRate")
	symbols.Bind(&b, &l.antennas, "listAntennas")
	symbols.Bind(&b, &l.setAntenna, "setAntenna")
	symbols.Bind(&b, &l.setRate, "setSampleRate")
	symbols.Bind(&b, &l.setGain, "setGain")
	symbols.Bind(&b, &l.setBand, "setBandwidth")
	symbols.Bind(&b, &l.setFrequency, "setFrequency")
	symbols.Bind(&b, &l.rate, "getSampleRate")
	symbols.Bind(&b, &l.frequency, "getFrequency")
	symbols.Bind(&b, &l.gainRange, "getGainRange")
	symbols.Bind(&b, &l.hasAutomaticGain, "hasGainMode")
	symbols.Bind(&b, &l.setAutomaticGain, "setGainMode")
	symbols.Bind(&b, &l.setupStream, "setupStream")
	symbols.Bind(&b, &l.streamMTU, "getStreamMTU")
	symbols.Bind(&b, &l.activate, "activateStream")
	symbols.Bind(&b, &l.deactivate, "deactivateStream")
	symbols.Bind(&b, &l.closeStream, "closeStream")
	l.readStream, l.writeStream = b.Address("readStream"), b.Address("writeStream")
	l.readStatus, l.hardwareTime = b.Address("readStreamStatus"), b.Address("getHardwareTime")
	if b.Err != nil {
		return nil, fmt.Errorf("%w (%w)", ErrNoLibrary, b.Err)
	}
	if os.Getenv("SOAPY_SDR_LOG_LEVEL") == "" {
		const warnings = 4
		setLogLevel(warnings)
	}
	return &l, nil
}

// check makes one call and returns what it threw. The message is kept for each thread.
func (l *library) check(what string, call func() int32) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	switch result := call(); {
	case l.lastStatus() != 0:
		return fmt.Errorf("%s: %s", what, strings.TrimSpace(l.lastError()))
	case result != 0:
		return fmt.Errorf("%s: SoapySDR's error %d", what, result)
	}
	return nil
}

// takeString and takeStrings free what they convert.
func (l *library) takeString(text *byte) string {
	defer l.free(text)
	return unix.BytePtrToString(text)
}

func (l *library) takeStrings(list func(length *uintptr) **byte) []string {
	var length uintptr
	texts := list(&length)
	defer l.freeList(&texts, length)
	return goStrings(texts, length)
}

func goStrings(texts **byte, length uintptr) (converted []string) {
	for _, text := range unsafe.Slice(texts, length) {
		converted = append(converted, unix.BytePtrToString(text))
	}
	return converted
}

// stream makes the calls of one direction, from one goroutine at a time. Its
// fields are what the calls point to, so that they stay put and nothing is allocated.
type stream struct {
	lib    *library
	device handle
	handle uintptr
	// packet is what one call moves at most.
	packet []complex64

	args     [7]uintptr
	buffer   *complex64
	flags    int32
	timeNs   int64
	channels uintptr
	empty    byte
}

func address[T any](field *T) uintptr { return uintptr(unsafe.Pointer(field)) }

func (s *stream) call(function uintptr, count int) uintptr {
	result, _, _ := purego.SyscallN(function, s.args[:count]...)
	return result
}

// read fills packet, and sets flags and timeNs. It returns a count or a code.
func (s *stream) read(timeout time.Duration) int {
	s.buffer, s.flags = &s.packet[0], 0
	s.args = [...]uintptr{uintptr(s.device), s.handle, address(&s.buffer), uintptr(len(s.packet)),
		address(&s.flags), address(&s.timeNs), uintptr(timeout.Microseconds())}
	return int(int32(s.call(s.lib.readStream, 7)))
}

// write takes part of packet, which may not be empty. It returns a count or a code.
func (s *stream) write(samples []complex64, flags int32, timeNs int64, timeout time.Duration) int {
	s.buffer, s.flags = &samples[0], flags
	s.args = [...]uintptr{uintptr(s.device), s.handle, address(&s.buffer), uintptr(len(samples)),
		address(&s.flags), uintptr(timeNs), uintptr(timeout.Microseconds())}
	return int(int32(s.call(s.lib.writeStream, 7)))
}

// status returns the code of the next event, without waiting.
func (s *stream) status() int {
	s.args = [7]uintptr{uintptr(s.device), s.handle, address(&s.channels), address(&s.flags), address(&s.timeNs)}
	return int(int32(s.call(s.lib.readStatus, 6)))
}

// hardwareTimeNs is not positive if the driver cannot tell.
func (s *stream) hardwareTimeNs() int64 {
	s.args = [7]uintptr{uintptr(s.device), address(&s.empty)}
	return int64(s.call(s.lib.hardwareTime, 2))
}
