package soapy

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"
)

const (
	timedLead  = 5 * time.Millisecond
	duplexLead = 10 * time.Millisecond
	maxLead    = 200 * time.Millisecond
)

// Settings describes one node's radio.
type Settings struct {
	// Device holds SoapySDR's device arguments, as in "driver=uhd,type=b200,serial=31ABCDE".
	Device string
	RateHz float64
	// RxHz and TxHz are the link's centres. If they are equal the link is timed,
	// and the transmitter is released after every Write. If not, writes that
	// follow each other closely are sent as one stream.
	RxHz, TxHz float64
	// TxGainDB has no default. RxGainDB defaults to the middle of the radio's range.
	TxGainDB, RxGainDB *float64
	// RxAntenna and TxAntenna name ports, or are empty for the driver's choice.
	RxAntenna, TxAntenna string
	// ExternalClock runs the radio from a 10 MHz reference.
	ExternalClock bool
	// Lead is how far ahead of the samples received a node writes, up to 200 ms.
	// Zero is 5 ms on a timed link, and 10 ms otherwise.
	Lead time.Duration
	// Guard is a command that switches off the radio whose Device is appended to
	// it. It runs if this process dies without calling Close.
	Guard []string
	Log   zerolog.Logger
}

// Validate names the first setting that no radio can take. It touches no device.
func (s Settings) Validate() error {
	positive := func(x float64) bool { return x > 0 && !math.IsInf(x, 0) }
	finite := func(x *float64) bool { return x == nil || !math.IsNaN(*x) && !math.IsInf(*x, 0) }
	switch {
	case !positive(s.TxHz) || s.TxGainDB == nil:
		return errors.New("nothing is transmitted without an explicit frequency and transmit gain")
	case !positive(s.RxHz) || !positive(s.RateHz) || !finite(s.TxGainDB) || !finite(s.RxGainDB):
		return errors.New("the receive frequency and the sample rate must be positive numbers, and the gains numbers")
	case s.Lead < 0 || s.Lead > maxLead:
		return fmt.Errorf("a lead of %v is outside 0 to %v", s.Lead, maxLead)
	}
	return checkDevice(s.Device)
}

func (s Settings) timed() bool { return s.RxHz == s.TxHz }

// checkDevice insists on a driver. Without one SoapySDR asks every module, which
// searches the network, and opens whatever it finds first.
func checkDevice(device string) error {
	if argument(device, "driver") == "" || strings.ContainsRune(device, 0) {
		return fmt.Errorf(`the device %q names no driver: copy it from `+"`twr radios`"+`, as in "driver=uhd,type=b200,serial=31ABCDE"`, device)
	}
	has := func(name string) bool { return argument(device, name) != "" }
	switch argument(device, "driver") {
	case "uhd":
		if !has("addr") && !has("mgmt_addr") && !has("resource") && !slices.Contains([]string{"b200", "b100", "usrp1"}, argument(device, "type")) {
			return fmt.Errorf("with the device %q, UHD would search the network: add type=b200 for a B200 or B210, or addr= and its address", device)
		}
	case "remote":
		if !has("remote") {
			return fmt.Errorf("with the device %q, SoapyRemote would search the network: add remote= and the server's address", device)
		}
	}
	return nil
}

func argument(device, name string) string {
	for pair := range strings.SplitSeq(device, ",") {
		if key, value, _ := strings.Cut(pair, "="); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
