package hil

import (
	"fmt"
	"strconv"

	"twrelay/hw/rig"
	"twrelay/internal/payload"
	"twrelay/internal/units"
	"twrelay/phy/frame"
)

const (
	rateSetting     = "sample rate"
	uplinkSetting   = "uplink frequency"
	downlinkSetting = "downlink frequency"
)

func sharedSettings(r *rig.Rig, f *frame.Format) []Setting {
	duplex := "full"
	if r.Link.HalfDuplex {
		duplex = "half"
	} else if r.Link.Timed {
		duplex = "timed"
	}
	format := strconv.Itoa(int(f.Identity().Version))
	if payload.OnLadder(f) {
		format += ", mcs " + f.MCS()
	}
	return []Setting{
		{rateSetting, units.Hertz(r.Link.RateHz).String()},
		{uplinkSetting, units.Hertz(r.Link.UplinkHz).String()},
		{downlinkSetting, units.Hertz(r.Link.DownlinkHz).String()},
		{"duplex", duplex},
		{"waveform", fmt.Sprint(f.Waveform)},
		{"code", fmt.Sprintf("%d symbols, hash %08x", f.BlockSymbols(), f.Codes().Fingerprint())},
		{"scheme", r.Link.Scheme.String()},
		{"link", strconv.Itoa(int(r.Link.ID))},
		{"frame format", format},
	}
}
