package emulator

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
)

// The vendor requests of the firmware that are emulated. The others stall.
const (
	requestSetMode          = 1
	requestSetRate          = 6
	requestSetFilter        = 7
	requestBoardID          = 14
	requestVersion          = 15
	requestSetFrequency     = 16
	requestSetAmp           = 17
	requestSerial           = 18
	requestSetLNAGain       = 19
	requestSetVGAGain       = 20
	requestSetTxGain        = 21
	requestSetAntennaPower  = 23
	requestOperaCakes       = 27
	requestSetTrigger       = 29
	requestSetClockOut      = 32
	requestM0State          = 41
	requestSetUnderrunLimit = 42
	requestSetOverrunLimit  = 43
	requestClockIn          = 44
	requestBoardRevision    = 45
	requestPlatforms        = 46
	requestAntennaActions   = 48 // from 2024.02.1
)

const (
	typeMask, typeVendor  = 0x60, 0x40
	requestGetDescriptor  = 6
	stringDescriptor      = 3
	serialStringIndex     = 4
	vendorID, productID   = 0x1d50, 0x6089
	boardHackRFOne        = 2
	platformHackRFOne     = 1 << 1
	noOperaCake           = 0xff
	operaCakeAddresses    = 8
	maxTuningHz           = 7250e6
	minRateHz, maxRateHz  = 1e6, 25e6
	maxFilterHz           = 28e6
	partIDLow, partIDHigh = 0xa000cb3c, 0x00000000
)

// request is a control transfer.
type request struct {
	kind, number uint8
	value, index uint16
	data         []byte
}

func (r request) wide() uint32 { return uint32(r.index)<<16 | uint32(r.value) }

// pair returns the request's data as two numbers.
func (r request) pair() (first, second float64, ok bool) {
	if len(r.data) != 8 {
		return 0, 0, false
	}
	return float64(binary.LittleEndian.Uint32(r.data)), float64(binary.LittleEndian.Uint32(r.data[4:])), true
}

func (d *device) firmware() (release string, api uint16) {
	switch {
	case d.config.OldFirmware:
		return "2021.03.1", 0x0104
	case d.config.Pro:
		return "2026.01.3", 0x0110
	}
	return "2022.09.1", 0x0106
}

// descriptor returns the USB device descriptor, whose release is the API's version.
func (d *device) descriptor() []byte {
	descriptor := []byte{18, 1, 0x00, 0x02, 0, 0, 0, 64}
	_, api := d.firmware()
	for _, field := range []uint16{vendorID, productID, api} {
		descriptor = binary.LittleEndian.AppendUint16(descriptor, field)
	}
	return append(descriptor, 1, 2, serialStringIndex, 1)
}

// control answers a request, or stalls it.
func (d *device) control(r request) (answer []byte, ok bool) {
	defer func() { d.lagRequests = max(d.lagRequests-1, 0) }()
	switch {
	case r.kind&typeMask != typeVendor:
		answer = []byte{2 + 2*serialDigits, stringDescriptor}
		for _, digit := range []byte(d.serial) {
			answer = append(answer, digit, 0)
		}
		return answer, r.number == requestGetDescriptor && r.value == stringDescriptor<<8|serialStringIndex
	case r.kind&directionIn != 0:
		answer = d.query(r)
		return answer, answer != nil
	}
	return nil, d.command(r)
}

func (d *device) query(r request) []byte {
	board, platform := byte(boardHackRFOne), uint32(platformHackRFOne)
	if d.config.Pro {
		board, platform = boardHackRFPro, platformHackRFPro
	}
	switch r.number {
	case requestBoardID:
		return []byte{board}
	case requestVersion:
		release, _ := d.firmware()
		return []byte(release + "-emulated")
	case requestSerial:
		answer := words(partIDLow, partIDHigh)
		for i := 0; i < serialDigits; i += 8 {
			word, _ := strconv.ParseUint(d.serial[i:i+8], 16, 32) // checked by Config
			answer = append(answer, words(uint32(word))...)
		}
		return answer
	case requestSetLNAGain:
		return setGain(&d.state.LNAGainDB, r.index, 40, 8)
	case requestSetVGAGain:
		return setGain(&d.state.VGAGainDB, r.index, 62, 2)
	case requestSetTxGain:
		return setGain(&d.state.TxGainDB, r.index, 47, 1)
	case requestOperaCakes:
		return bytes.Repeat([]byte{noOperaCake}, operaCakeAddresses)
	case requestM0State:
		return d.stream.m0State(d.loopMode())
	case requestClockIn:
		if d.config.ClockIn {
			return []byte{1}
		}
		return []byte{0}
	case requestBoardRevision:
		return []byte{0}
	case requestPlatforms:
		return binary.BigEndian.AppendUint32(nil, platform)
	}
	return nil
}

func setGain(gainDB *int, dB, maxDB, stepDB uint16) (accepted []byte) {
	if dB > maxDB || dB%stepDB != 0 {
		return []byte{0}
	}
	*gainDB = int(dB)
	return []byte{1}
}

func (d *device) command(r request) bool {
	switch r.number {
	case requestSetMode:
		return r.value <= uint16(Transmitting) && d.setMode(Mode(r.value))
	case requestSetRate:
		hz, divider, ok := r.pair()
		return ok && setWithin(&d.state.RateHz, hz/divider, minRateHz, maxRateHz)
	case requestSetFrequency:
		defer d.retune()
		megahertz, hz, ok := r.pair()
		return ok && setWithin(&d.state.FrequencyHz, megahertz*1e6+hz, 0, maxTuningHz)
	case requestSetFilter:
		return setWithin(&d.state.FilterHz, math.Max(float64(r.wide()), 1.75e6), 0, maxFilterHz)
	case requestSetAmp:
		return setSwitch(&d.state.Amp, r.value)
	case requestSetAntennaPower:
		return setSwitch(&d.state.AntennaPower, r.value)
	case requestSetClockOut:
		return setSwitch(&d.state.ClockOut, r.value)
	case requestSetTrigger:
		return setSwitch(&d.triggerArmed, r.value)
	case requestAntennaActions:
		if !d.config.Pro {
			return false
		}
		d.setAntennaActions(r.value)
	case requestSetUnderrunLimit:
		d.underrunLimit = r.wide()
	case requestSetOverrunLimit:
		d.overrunLimit = r.wide()
	default:
		return false
	}
	return true
}

func setWithin(setting *float64, value, lowest, highest float64) bool {
	ok := value >= lowest && value <= highest
	if ok {
		*setting = value
	}
	return ok
}

func setSwitch(on *bool, value uint16) bool {
	if value <= 1 {
		*on = value == 1
	}
	return value <= 1
}

// A stream starts at a random time in this range after its mode is set.
const minStartSeconds, maxStartSeconds = 0.002, 0.030

// loopMode returns the mode that the firmware's main loop is in.
func (d *device) loopMode() Mode {
	if d.state.Mode == Off && d.lagRequests > 0 {
		return d.leaving
	}
	return d.state.Mode
}

func (d *device) setMode(mode Mode) bool {
	const stopLagRequests = 4
	if d.state.Mode != Off {
		d.state.Amp, d.leaving, d.lagRequests = false, d.state.Mode, stopLagRequests
		d.switchAntenna(Off)
	}
	d.state.Mode = mode
	if mode == Off {
		d.bus.demand(0)
		d.stream.delayBytes = 0
		d.stream.rollBack()
		return true
	}
	d.bus.demand(d.bytesIn(1))
	d.switchAntenna(mode)
	d.retune()
	delaySeconds := minStartSeconds + (maxStartSeconds-minStartSeconds)*d.random.Float64()
	d.stream = stream{delayBytes: d.bytesIn(delaySeconds), limit: d.overrunLimit, awaitsTrigger: d.triggerArmed, staleShortfalls: d.stream.shortfalls}
	if mode == Transmitting {
		d.stream.limit = d.underrunLimit
	}
	d.analogue.restart(d.random)
	return true
}

// bytesIn returns the whole words of samples in a span of time.
func (d *device) bytesIn(seconds float64) int64 {
	return int64(seconds*d.state.RateHz*2/wordBytes) * wordBytes
}
