package air

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// profile is a power delay profile.
type profile struct{ delaysNs, powersDB []float64 }

// The TGn models are those of IEEE 802.11-03/940 without a line of sight, with
// their clusters summed. EPA, EVA and ETU are those of 3GPP TS 36.104, annex B.
var profiles = map[string]profile{
	"tgn-b": {
		[]float64{0, 10, 20, 30, 40, 50, 60, 70, 80},
		[]float64{0, -5.4, -2.5, -5.9, -9.2, -12.5, -15.6, -18.7, -21.8},
	},
	"tgn-d": {
		[]float64{0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 110, 140, 170, 200, 240, 290, 340, 390},
		[]float64{0, -0.9, -1.7, -2.6, -3.5, -4.3, -5.2, -6.1, -6.9, -7.8, -4.7, -7.3, -9.9, -12.5, -13.7, -18, -22.4, -26.7},
	},
	"tgn-e": {
		[]float64{0, 10, 20, 30, 50, 80, 110, 140, 180, 230, 280, 330, 380, 430, 490, 560, 640, 730},
		[]float64{-2.6, -3, -3.5, -3.9, 0, -1.3, -2.6, -3.9, -3.4, -5.6, -7.7, -9.9, -12.1, -14.3, -15.4, -18.4, -20.7, -24.6},
	},
	"epa": {
		[]float64{0, 30, 70, 90, 110, 190, 410},
		[]float64{0, -1, -2, -3, -8, -17.2, -20.8},
	},
	"eva": {
		[]float64{0, 30, 150, 310, 370, 710, 1090, 1730, 2510},
		[]float64{0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9},
	},
	"etu": {
		[]float64{0, 50, 120, 200, 230, 500, 1600, 2300, 5000},
		[]float64{-1, -1, -1, 0, 0, 0, -3, -5, -7},
	},
}

// SetProfile gives both links the Rayleigh paths of tgn-b, tgn-d, tgn-e, epa, eva
// or etu, with unit mean power in all. Set RateHz first.
func (c *Config) SetProfile(name string) error {
	p, ok := profiles[strings.ToLower(name)]
	if !ok {
		return fmt.Errorf("unknown delay profile %q: use %s", name, strings.Join(slices.Sorted(maps.Keys(profiles)), ", "))
	}
	c.SetFading(0)
	for _, source := range []Node{A, B} {
		link, total := &c.Links[source], 1.0
		link.Echoes = nil
		for path := 1; path < len(p.delaysNs); path++ {
			power := fromDB(p.powersDB[path] - p.powersDB[0])
			link.Echoes = append(link.Echoes, Echo{p.delaysNs[path] * 1e-9 * c.RateHz, complex(math.Sqrt(power), 0)})
			total += power
		}
		link.Gain = complex(math.Sqrt(1/total), 0)
	}
	return nil
}
