package inspect

import (
	"fmt"
	"math"
	"strings"

	"twrelay/internal/units"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

// String returns the findings as a page of text.
func (f *Findings) String() string {
	var page strings.Builder
	row := func(name, format string, args ...any) {
		fmt.Fprintf(&page, "%-11s %s\n", name, fmt.Sprintf(format, args...))
	}
	row("file", "%s: %s, %d samples at %v (%.4g s)", f.info.Name, f.info.Type, f.health.Samples,
		units.Hertz(f.info.FileRateHz), float64(f.health.Samples)/f.info.FileRateHz)
	if f.info.TypeGuessed {
		row("", "that type is a guess from the data; state it with --in-format %s", f.info.Type)
	}
	if f.info.RateAssumed {
		row("", "that rate is assumed, and scales every frequency below; state it with --rate")
	}
	if l := f.Levels; !l.Silent {
		row("level", "%.1f dBFS RMS, %.1f dBFS peak, in the strongest stretch", l.RMSDB, l.PeakDB)
		row("clipping", "%s", describeClipping(l.ClippedShare))
		if l.Spikes > 0 {
			row("spikes", "%d of up to %.0f dBFS, left out of these levels", l.Spikes, l.SpikeDB)
		}
		row("DC", "%.1f dB relative to the signal", max(l.DCDB-l.RMSDB, -99))
		row("band", "%s", f.Band.describe())
	}
	for role, name := range []string{"source A", "source B", "relay"} {
		row(name, "%s", f.tally.roles[role].describe())
	}
	t := f.tally
	if t.together > 0 {
		row("B from A", "%+.2f samples, %+d Hz, over %d slots", t.lateSamples.value(), whole(t.aboveHz.value()), t.together)
	}
	for _, i := range t.interference.notable() {
		row("interferer", "%s", f.describeInterferer(i))
	}
	if t.uplink.all > 0 {
		row("uplink", "%d of %d blocks proven, %.1f iterations each%s", t.uplink.proven, t.uplink.all,
			float64(t.iterations)/float64(t.uplink.all), t.describeBlocks(frame.A))
	}
	if t.downlink.all > 0 {
		row("downlink", "%d of %d blocks marked as proven%s", t.downlink.proven, t.downlink.all, t.describeBlocks(frame.Relay))
	}
	for _, note := range []string{f.health.CutOff, f.health.Warning} {
		if note != "" {
			row("note", "%s", note)
		}
	}
	if zeroed := f.health.NotFinite + f.health.Spikes; zeroed > 0 {
		row("note", "%d samples are NaN, infinite or far too large, and were read as zero", zeroed)
	}
	if f.pass.CutOff {
		row("note", "the recording is cut off inside a frame")
	}
	if note := t.describeEarlyEnd(); note != "" && f.info.Settings == nil {
		row("note", "%s", note)
	}
	page.WriteString("\n")
	switch v := f.Verdict; {
	case v.Stage != "":
		row("stops at", "%s", v.Stage)
		row(map[bool]string{true: "cause", false: "likely"}[v.Sure], "%s", v.Cause)
		row("remedy", "%s", v.Remedy)
	case (t.uplink.all == 0 || f.pass.Listened == Downlink) && t.roles[frame.Relay].frames > 0:
		row("result", "a sound downlink; decoding its blocks takes `twr iq receive` and what a source sent")
	case f.pass.uncoded():
		row("result", "the frames are sound; an uncoded scheme proves no block")
	default:
		row("result", "every block decodes")
	}
	return page.String()
}

// describeMappings ends a line with the colliding blocks' broadcast constellations.
func describeMappings(blocks [pcd.HardMappings]int64) string {
	var byPoints [6]int64
	for mapping, count := range blocks {
		byPoints[pcd.Hard(mapping).Clusters()] += count
	}
	if byPoints[4]+byPoints[5] == 0 {
		return ""
	}
	return fmt.Sprintf("; %d mapped to QPSK, %d to 5QAM", byPoints[4], byPoints[5])
}

func whole(x float64) int64 { return int64(math.Round(x)) }

func describeClipping(share float64) string {
	if share < 1e-4 {
		return "none"
	}
	return fmt.Sprintf("%.2f%% of values sit at the peak", 100*share)
}

func (b Band) describe() string {
	about := func(hz float64) units.SignedHertz { return units.SignedHertz(simplest(hz, 0.003)) }
	text := "flat"
	if b.Found {
		text = fmt.Sprintf("%v to %v, %.0f dB over the floor", about(b.LowHz), about(b.HighHz), b.OverFloorDB)
	}
	if b.ToneShare > 0.2 {
		text += fmt.Sprintf("; a line at %v has %.0f%% of the power", about(b.ToneHz), 100*b.ToneShare)
	}
	return text
}

func (t *transmitter) describe() string {
	if t.frames == 0 {
		return "no frames"
	}
	text := fmt.Sprintf("%d frames (%d with payload) from sample %.1f, Es/N0 %.1f dB, carrier %+d Hz",
		t.frames, t.payloads, float64(whole(10*t.firstAt))/10, t.esN0DB.value(), whole(t.carrierHz.value()))
	if t.stretch.count > 0 {
		text += fmt.Sprintf(", clock %+d ppm", whole(-1e6*t.stretch.value()))
	}
	return text
}
