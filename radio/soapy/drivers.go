package soapy

import "strings"

// driver holds what a family of radios needs beyond SoapySDR's interface.
// docs/reference/drivers.md gives the behaviour behind each field.
type driver struct {
	// names are parts of the driver's or the hardware's name.
	names []string
	// streamArgs go to both streams, as key and value.
	streamArgs [][2]string
	// packetSamples, by direction, replaces the stream's MTU.
	packetSamples [2]int
	// paddingSamples may follow a burst, so that the next cannot start sooner.
	paddingSamples int64
	// dropsLateBursts is false for a radio that sends them at once.
	dropsLateBursts bool
	// idleIsUnderflow makes its reports of an underflow meaningless.
	idleIsUnderflow bool
	// countsAtAskedRate turns ticks into time by the rate asked for, not the rate reached.
	countsAtAskedRate bool
	// needsBandwidth and needsReferenceRate have no default that follows the other settings.
	needsBandwidth, needsReferenceRate bool
	// stopsWithStream keeps its transmitter on until a transmit stream is closed.
	stopsWithStream bool
	// stopsUnfed switches its transmitter off when samples stop coming, and needs no guard.
	stopsUnfed bool
	// abortsWhenLost may end the process if it is closed after an unplugging.
	abortsWhenLost bool
}

const (
	// maxPacketSamples keeps a read, and the end of a burst that is held back, short.
	maxPacketSamples  = 2048
	minPaddingSamples = 16
)

// The shortest buffer that every firmware takes is also the most that a burst is padded by.
var bladeRFStream = [][2]string{{"meta", "meta"}, {"buflen", "2048"}, {"buffers", "128"}, {"transfers", "16"}}

// A buffer holds a little under 2,048 samples, so a read of that many would wait for two.
var bladeRFPackets = [2]int{directionRx: 508}

var drivers = []driver{{
	names:      []string{"bladerf1"},
	streamArgs: bladeRFStream, paddingSamples: 2048, packetSamples: bladeRFPackets, needsBandwidth: true, stopsWithStream: true,
}, {
	names:      []string{"bladerf"},
	streamArgs: bladeRFStream, paddingSamples: 2048, packetSamples: bladeRFPackets, needsBandwidth: true,
}, {
	names:         []string{"lime"},
	streamArgs:    [][2]string{{"latency", "0"}},
	packetSamples: [2]int{1020, 1020}, dropsLateBursts: true, idleIsUnderflow: true, countsAtAskedRate: true, needsReferenceRate: true,
}, {
	names:           []string{"uhd", "usrp", "b200"},
	streamArgs:      [][2]string{{"underflow_policy", "next_burst"}},
	dropsLateBursts: true, stopsUnfed: true, abortsWhenLost: true,
}}

// driverOf trusts an unknown driver with nothing.
func driverOf(names ...string) driver {
	all := strings.ToLower(strings.Join(names, " "))
	for _, d := range drivers {
		for _, name := range d.names {
			if strings.Contains(all, name) {
				return d
			}
		}
	}
	return driver{}
}

// useInstead says what a radio without timed transmission is good for.
func useInstead(driverName string, transmits bool) string {
	switch {
	case !transmits:
		return "It can record the link for `twr iq inspect`"
	case strings.Contains(strings.ToLower(driverName), "hackrf"):
		return `Use backend = "hackrf", with two radios a node or with link.duplex = "half"`
	}
	return `If it is full duplex, use it on two frequencies through GNU Radio, with backend = "gnuradio"`
}
