package hil

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"twrelay/hw/rig"
	"twrelay/internal/units"
	"twrelay/phy/frame"
)

const (
	// strayPeakDB is how far over the noise a line of a spectrum must stand to be named.
	strayPeakDB        = 10
	interferenceRemedy = "Stop other transmitters or choose another frequency, and use cables in place of antennas."
)

// listenHz returns the frequency to which a node's receiver is tuned.
func listenHz(r *rig.Rig, role frame.Role) float64 {
	if role == frame.Relay {
		return r.Link.UplinkHz
	}
	return r.Link.DownlinkHz
}

// strayPeak names the frequency of the strongest signal that a node heard, if one stands out.
func (c *check) strayPeak(role frame.Role, h hearing) string {
	if len(h.SpectrumDBFS) == 0 || slices.Max(h.SpectrumDBFS) < h.NoiseDBFS+strayPeakDB {
		return ""
	}
	peak, lines := slices.Index(h.SpectrumDBFS, slices.Max(h.SpectrumDBFS)), float64(len(h.SpectrumDBFS))
	hz := listenHz(c.rig, role) + ((float64(peak)+0.5)/lines-0.5)*c.rig.Link.RateHz
	return fmt.Sprintf("a foreign signal at %v", units.Hertz(1e3*math.Round(hz/1e3)))
}

// interferers says what the nodes' receivers removed while the link ran, or nothing.
func interferers(outcomes [3]outcome) string {
	var clauses []string
	for _, role := range roles {
		if met := outcomes[role].Node.Interference; met != "" {
			clauses = append(clauses, name(role)+" hears "+met)
		}
	}
	return strings.Join(clauses, "; ")
}

// blameInterference is a guess, since a receiver removes most of what it finds.
func blameInterference(step *Step, symptom string, outcomes [3]outcome) {
	if met := interferers(outcomes); met != "" {
		step.fail(Interference, symptom+", probably because "+met, interferenceRemedy)
	}
}

// aside makes a remark fit the end of a figure.
func aside(remark string) string {
	if remark == "" {
		return ""
	}
	return "; " + remark
}
