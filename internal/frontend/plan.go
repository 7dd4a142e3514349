// Package frontend fits a link to a direct-conversion radio with 8-bit
// converters: it changes the rate, keeps the link off the DC spike, measures
// the level at the ADC and chooses the receive gain.
//
// Radio samples are interleaved int8 I and Q.
package frontend

import (
	"fmt"
	"math"
)

// The radio's rates. Below the lowest, its analogue filters let aliases in.
const (
	MinRadioRateHz = 8e6
	MaxRadioRateHz = 20e6
)

// USBBusBytesPerSecond is about what one USB 2.0 bus carries, for all its radios together.
const USBBusBytesPerSecond = 40e6

// BytesPerSample is the size of a radio sample on the USB.
const BytesPerSample = 2

const (
	maxFactor = 64
	// offsetFactor is the least factor that leaves room for the link beside DC.
	offsetFactor = 3
)

// Plan places a link in a radio's band.
type Plan struct {
	LinkRateHz float64
	// Factor is the radio's rate over the link's.
	Factor int
	// OffsetHz is how far the link's centre lies above the radio's. It is zero
	// when the link fills over a third of the band; the spike then falls on the
	// link's empty middle carrier.
	OffsetHz float64
}

// NewPlan places a link of the given rate. A radio rate of zero asks for the
// lowest that keeps the link off DC or, failing that, the lowest of all.
func NewPlan(linkRateHz, radioRateHz float64) (Plan, error) {
	const minLinkRateHz = MinRadioRateHz / maxFactor
	if !(linkRateHz >= minLinkRateHz && linkRateHz <= MaxRadioRateHz) {
		return Plan{}, fmt.Errorf("a link rate of %g Msps is outside %g to %g Msps",
			linkRateHz/1e6, minLinkRateHz/1e6, MaxRadioRateHz/1e6)
	}
	factor := math.Ceil(MinRadioRateHz / linkRateHz)
	if offsetFactor*linkRateHz <= MaxRadioRateHz {
		factor = max(factor, offsetFactor)
	}
	if radioRateHz != 0 {
		factor = math.Round(radioRateHz / linkRateHz)
		if !(radioRateHz >= MinRadioRateHz && radioRateHz <= MaxRadioRateHz) || math.Abs(factor*linkRateHz-radioRateHz) > 1 {
			return Plan{}, fmt.Errorf("a radio rate of %g Msps is not a whole multiple of the link's %g Msps between %g and %g Msps",
				radioRateHz/1e6, linkRateHz/1e6, MinRadioRateHz/1e6, MaxRadioRateHz/1e6)
		}
	}
	plan := Plan{LinkRateHz: linkRateHz, Factor: int(factor)}
	switch {
	case factor > offsetFactor:
		// What the filter leaves of the spike aliases onto the empty middle carrier.
		plan.OffsetHz = linkRateHz
	case factor == offsetFactor:
		// Any further, and the link's edge would meet the analogue filter.
		plan.OffsetHz = 0.625 * linkRateHz
	}
	return plan, nil
}

// RadioRateHz returns the rate at which the radio runs.
func (p Plan) RadioRateHz() float64 { return float64(p.Factor) * p.LinkRateHz }

// BandwidthHz returns the width, centred on the radio's frequency, that its
// analogue filter must pass.
func (p Plan) BandwidthHz() float64 { return 2*p.OffsetHz + p.LinkRateHz }
