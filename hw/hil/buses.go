package hil

import (
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"

	"twrelay/internal/frontend"
)

// judgeBuses adds up what the radios need of each USB bus, and returns a clause
// on those that are shared. All radios of a rig stream at the same time.
func (c *check) judgeBuses(step *Step, outcomes [3]outcome) (clause string) {
	bytesPerSecond, users := map[string]float64{}, map[string][]string{}
	for _, role := range roles {
		node := &c.rig.Nodes[role]
		plan, err := frontend.NewPlan(c.rig.Link.RateHz, node.HackRF.RadioRateHz)
		for _, r := range outcomes[role].Radios {
			if err == nil && r.USBBus != "" {
				bus := "USB bus " + r.USBBus + onHost(node.HILAddress)
				bytesPerSecond[bus] += frontend.BytesPerSample * plan.RadioRateHz()
				users[bus] = append(users[bus], strings.TrimLeft(r.Serial, "0"))
			}
		}
	}
	for _, bus := range slices.Sorted(maps.Keys(users)) {
		const capacity = frontend.USBBusBytesPerSecond / 1e6
		load, names := bytesPerSecond[bus]/1e6, strings.Join(users[bus], ", ")
		if !step.measure(bus+" ("+names+")", "load", load, "MB/s", atMost(capacity)) {
			step.fail(SlowHost, fmt.Sprintf("HackRFs %s share %s: they need %.0f MB/s, and it carries about %.0f", names, bus, load, capacity), busRemedy)
		} else if len(users[bus]) > 1 {
			clause += fmt.Sprintf(" (%s share %s)", names, bus)
		}
	}
	return clause
}

// onHost is empty for the host that runs the check.
func onHost(address string) string {
	host, _, _ := net.SplitHostPort(address) // checked by the rig
	if host == "" || host == "localhost" || net.ParseIP(host).IsLoopback() {
		return ""
	}
	return " of " + host
}
