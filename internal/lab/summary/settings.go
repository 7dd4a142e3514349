package summary

import (
	"cmp"
	"fmt"
	"strings"

	"twrelay/hw/rig"
	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/source"
)

// Settings are those in force at a node. One that the node does not use is absent.
type Settings struct {
	Node     string `json:"node"`
	Backend  string `json:"backend"`
	RealTime bool   `json:"real_time"`
	Duplex   string `json:"duplex"`
	Carriers int    `json:"carriers"`
	Prefix   int    `json:"prefix"`
	MCS      string `json:"mcs"`
	// Code is absent in frame format 2, and Mapping unless it is a user's own.
	Code    string `json:"code,omitempty"`
	Mapping string `json:"mapping,omitempty"`
	Link    uint8  `json:"link"`

	Scheme     string `json:"scheme,omitempty"`
	Iterations int    `json:"iterations,omitempty"`
	// Workers and DeadlineSeconds are absent where the relay chose them itself.
	Workers         int     `json:"workers,omitempty"`
	DeadlineSeconds float64 `json:"deadline_seconds,omitempty"`

	Mode         string `json:"mode,omitempty"`
	BalancePower *bool  `json:"balance_power,omitempty"`
}

func linkSettings(r *rig.Rig, format *frame.Format, role frame.Role, pacing radio.Pacing) Settings {
	s := Settings{
		Node: rig.Section(role), Backend: string(r.Nodes[role].Backend), RealTime: pacing == radio.RealTime, Duplex: "full",
		Carriers: format.Carriers, Prefix: format.Prefix, MCS: format.MCS(), Link: r.Link.ID,
	}
	if r.Link.HalfDuplex {
		s.Duplex = "half"
	} else if format.Timed() {
		s.Duplex = "timed"
	}
	if !payload.OnLadder(format) {
		s.Code = r.Link.Code
	}
	return s
}

// RelaySettings describes a relay that runs with cfg.
func RelaySettings(r *rig.Rig, cfg relay.Config, pacing radio.Pacing) Settings {
	s := linkSettings(r, cfg.Format, frame.Relay, pacing)
	s.Scheme, s.Iterations, s.Workers = cfg.Scheme.String(), cmp.Or(cfg.MaxIterations, pcd.DefaultIterations), cfg.Workers
	if rung, held := payload.HeldRung(cfg.Format); held && !payload.IsQPSK(rung) {
		s.Scheme = ""
	}
	if s.RealTime {
		s.DeadlineSeconds = cfg.Deadline.Seconds()
	}
	return s
}

// SourceSettings describes a source that runs with cfg.
func SourceSettings(r *rig.Rig, cfg source.Config, pacing radio.Pacing) Settings {
	s := linkSettings(r, cfg.Format, cfg.ID, pacing)
	s.Mode, s.BalancePower = "coded", &cfg.BalancePower
	if cfg.Routed {
		s.Mode = "routed"
	}
	return s
}

// String names the settings that decide an experiment's result.
func (s Settings) String() string {
	var parts []string
	for _, setting := range [][2]string{
		{"mode", s.Mode}, {"scheme", s.Scheme}, {"code", s.Code}, {"mcs", s.MCS}, {"mapping", s.Mapping}, {"duplex", s.Duplex},
	} {
		if setting[1] != "" {
			parts = append(parts, setting[0]+" "+setting[1])
		}
	}
	return fmt.Sprintf("%s, %d carriers", strings.Join(parts, ", "), s.Carriers)
}

// WhyUnused says why a rig's key has no effect at this node, or returns "".
func (s Settings) WhyUnused(key string) string {
	table, name, _ := strings.Cut(key, ".")
	isRelay := s.Node == rig.Section(frame.Relay)
	switch {
	case table == "turns" || key == "link.key_file":
		if s.Duplex != "half" {
			return "only a half-duplex link uses it"
		}
		if !isRelay && (name == "uplink" || name == "settle") {
			return "the relay times the turns; give it there"
		}
	case table != "link" && table != s.Node && name != "":
		return "it is another node's setting; give it there"
	case name == "loss" || name == "hil_address":
		return "only the emulator and `twr hil` use it"
	case isRelay && (key == "link.mode" || key == "link.balance_power"):
		return "the relay follows the sources; give it to both of them"
	case !isRelay && (key == "link.scheme" || key == "link.deadline"):
		return "only the relay uses it; give it there"
	case key == "link.scheme" && s.Scheme == "":
		return "a scheme decodes only the QPSK rungs"
	case key == "link.deadline" && !s.RealTime:
		return "this air waits for the relay, so no deadline applies"
	}
	return ""
}
