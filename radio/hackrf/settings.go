package hackrf

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/frontend"
)

// The HackRF One's limits.
const (
	MaxTxGainDB = 47
	MaxRxGainDB = maxLNAGainDB + 62

	maxLNAGainDB   = 40
	minFrequencyHz = 1e6
	maxFrequencyHz = 6e9
	serialDigits   = 32
)

// MaxBackoffDB is the most by which the driver lowers the samples.
const MaxBackoffDB = 20

const defaultTransferTime = 4 * time.Millisecond

var filtersHz = [...]float64{1.75e6, 2.5e6, 3.5e6, 5e6, 5.5e6, 6e6, 7e6, 8e6, 9e6, 10e6, 12e6, 14e6, 15e6, 20e6, 24e6, 28e6}

// Settings describes one node's radios.
type Settings struct {
	// RxSerial and TxSerial are serial numbers, or their last digits. Two
	// radios stream at once; one named twice is half duplex. An empty one leaves
	// that direction out.
	RxSerial, TxSerial string
	// LinkRateHz is the rate that the node reads and writes.
	LinkRateHz float64
	// RadioRateHz is a whole multiple of it from 8 to 20 Msps, or zero to have one chosen.
	RadioRateHz float64
	// RxHz and TxHz are the link's centres. The radios are tuned below them.
	RxHz, TxHz float64
	// TxGainDB, from 0 to 47, has no default.
	TxGainDB *int
	// RxGainDB is LNA and VGA together: even, from 0 to 102, or nil for automatic gain.
	RxGainDB *int
	// RxAmp and TxAmp switch in the 11 dB amplifier.
	RxAmp, TxAmp bool
	// AntennaPower puts 3.3 V on the antenna port.
	AntennaPower bool
	// ClockOut drives 10 MHz on CLKOUT.
	ClockOut bool
	// ExternalClock refuses a radio that has no reference on CLKIN.
	ExternalClock bool
	// FilterHz is the least width of the analogue filter, or zero to fit the link.
	FilterHz float64
	// BackoffDB lowers the samples before the DAC, beyond the 12 dB that the nodes leave.
	BackoffDB float64
	// TransferTime is the length of a transmit transfer, 4 ms if zero. Longer
	// ones ride out longer stalls of the host, and add delay.
	TransferTime time.Duration
	// Guard is a command that switches off the radio whose serial number is
	// appended to it. It runs if this process dies without calling Close.
	Guard []string
	// Emulated refuses real radios.
	Emulated bool
	Log      zerolog.Logger
}

// Validate names the first setting that a radio cannot take. It touches no device.
func (s Settings) Validate() error {
	plan, err := frontend.NewPlan(s.LinkRateHz, s.RadioRateHz)
	switch {
	case s.RxSerial == "" && s.TxSerial == "":
		return errors.New("no serial number is given: `twr radios` lists them")
	case overlap(s.RxSerial, s.TxSerial):
		return fmt.Errorf("the serial numbers %s and %s end alike: give more digits for two radios, or the same digits for one",
			s.RxSerial, s.TxSerial)
	case err != nil:
		return err
	case s.FilterHz != 0 && !(s.FilterHz >= plan.BandwidthHz() && s.FilterHz <= filtersHz[len(filtersHz)-1]):
		return fmt.Errorf("a filter of %g MHz is outside the %g MHz that the link needs to the radio's 28 MHz",
			s.FilterHz/1e6, plan.BandwidthHz()/1e6)
	case !(s.BackoffDB >= 0 && s.BackoffDB <= MaxBackoffDB):
		return fmt.Errorf("a back-off of %g dB is outside 0 to %d dB", s.BackoffDB, MaxBackoffDB)
	case s.TransferTime != 0 && (s.TransferTime < time.Millisecond || s.TransferTime > 16*time.Millisecond):
		return fmt.Errorf("a transfer time of %v is outside 1 to 16 ms", s.TransferTime)
	}
	if s.RxSerial != "" {
		err = cmp.Or(checkSerial(s.RxSerial), checkFrequency("receive", s.RxHz, plan))
		if s.RxGainDB != nil {
			err = cmp.Or(err, checkRxGain(*s.RxGainDB))
		}
	}
	if err != nil || s.TxSerial == "" {
		return err
	}
	if s.TxHz == 0 || s.TxGainDB == nil {
		return errors.New("nothing is transmitted without an explicit frequency and transmit gain")
	}
	return cmp.Or(checkSerial(s.TxSerial), checkFrequency("transmit", s.TxHz, plan), checkTxGain(*s.TxGainDB))
}

// overlap reports two different suffixes of which the shorter names the longer's radio too.
func overlap(a, b string) bool {
	a, b = strings.ToLower(a), strings.ToLower(b)
	return a != "" && b != "" && a != b && (strings.HasSuffix(a, b) || strings.HasSuffix(b, a))
}

func checkSerial(serial string) error {
	if len(serial) > serialDigits || strings.Trim(serial, "0123456789abcdefABCDEF") != "" {
		return fmt.Errorf("%q is not a serial number, which has up to %d hexadecimal digits: `twr radios` lists them",
			serial, serialDigits)
	}
	return nil
}

func checkFrequency(direction string, hz float64, plan frontend.Plan) error {
	if lowest := minFrequencyHz + plan.OffsetHz; !(hz >= lowest && hz <= maxFrequencyHz) {
		return fmt.Errorf("a %s frequency of %g MHz is outside %g to %g MHz", direction, hz/1e6, lowest/1e6, maxFrequencyHz/1e6)
	}
	return nil
}

func checkTxGain(dB int) error {
	if dB < 0 || dB > MaxTxGainDB {
		return fmt.Errorf("a transmit gain of %d dB is outside 0 to %d dB", dB, MaxTxGainDB)
	}
	return nil
}

func checkRxGain(dB int) error {
	if dB < 0 || dB > MaxRxGainDB || dB%2 != 0 {
		return fmt.Errorf("a receive gain of %d dB is not an even number from 0 to %d", dB, MaxRxGainDB)
	}
	return nil
}

// splitRxGain gives the LNA, which sets the noise figure, the larger share.
func splitRxGain(dB int) (lnaDB, vgaDB uint32) {
	const lnaStepDB = 8
	lna := min(dB*6/10/lnaStepDB*lnaStepDB, maxLNAGainDB)
	return uint32(lna), uint32(dB - lna)
}

// filterHz returns the narrowest of the radio's filters that is wide enough.
// Unless told otherwise it keeps the link clear of the filter's corner.
func (s Settings) filterHz(plan frontend.Plan) float64 {
	const cornerMargin = 1.1
	wanted := cmp.Or(s.FilterHz, min(cornerMargin*plan.BandwidthHz(), plan.RadioRateHz()))
	for _, hz := range filtersHz {
		if hz >= wanted {
			return hz
		}
	}
	return filtersHz[len(filtersHz)-1]
}
