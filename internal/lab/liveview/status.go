package liveview

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"twrelay/internal/console"
	"twrelay/phy/frame"
	"twrelay/source/traffic"
)

const (
	statusInterval = time.Second
	separator      = " | "
)

// ShowStatus keeps one line about the board on a terminal until stop removes it.
func (b *Board) ShowStatus(terminal *console.Console) (stop func()) {
	stopTicking := every(statusInterval, func() { terminal.SetStatus(statusLine(b.views(), terminal.Columns())) })
	return func() {
		stopTicking()
		terminal.SetStatus("")
	}
}

// statusLine leaves out whole fields, from the end, until it fits.
func statusLine(nodes []nodeView, columns int) string {
	var fields []string
	switch {
	case len(nodes) == 0:
		return stateStarting
	case nodes[0].latest.Role == frame.Relay:
		fields = relayStatus(&nodes[0], nodes[1:])
	default:
		fields = sourceStatus(&nodes[0])
	}
	if slices.ContainsFunc(nodes, func(node nodeView) bool { return len(node.Interference) > 0 }) {
		fields = slices.Insert(fields, 1, "interference")
	}
	for len(fields) > 1 && len(strings.Join(fields, separator)) > columns {
		fields = fields[:len(fields)-1]
	}
	return strings.Join(fields, separator)
}

func relayStatus(relay *nodeView, sources []nodeView) []string {
	var fields []string
	if relay.State != stateRelaying || len(sources) == 0 {
		fields = append(fields, relay.State)
	}
	for i := range sources {
		source := &sources[i]
		fields = append(fields, fmt.Sprintf("to %s %s %s", source.Name, progress(source.latest.Traffic.Receiving), bitRate(source.Now.GoodputBPS)))
	}
	now := &relay.Now
	fields = append(fields, rungStatus(now)...)
	if now.Signals[frame.A] != nil || now.Signals[frame.B] != nil {
		fields = append(fields, "A "+level(now.Signals[frame.A])+", B "+level(now.Signals[frame.B]))
	}
	fields = append(fields, fmt.Sprintf("%d missed", relay.Counts.Late+relay.Counts.Shed))
	if now.ErrorRate != nil {
		fields = append(fields, fmt.Sprintf("%4.1f%% unproven", 100**now.ErrorRate), fmt.Sprintf("%4.1f iter.", *now.Iterations))
	}
	return fields
}

func sourceStatus(source *nodeView) []string {
	now, counters := &source.Now, &source.latest.Traffic
	fields := []string{source.State}
	if relay := now.Signals[frame.Relay]; relay != nil {
		fields[0] += ", " + level(relay)
	}
	fields = append(fields, rungStatus(now)...)
	fields = append(fields, "sent "+progress(counters.Sending), "received "+progress(counters.Receiving)+" "+bitRate(now.GoodputBPS))
	if now.ErrorRate != nil {
		fields = append(fields, fmt.Sprintf("%4.1f%% failed", 100**now.ErrorRate))
	}
	return fields
}

func rungStatus(now *means) []string {
	if now.Use == nil {
		return nil
	}
	text := now.Use.Way + " " + now.Use.Rung
	if now.PhaseDegrees != nil {
		text += fmt.Sprintf(" %4.1f deg", *now.PhaseDegrees)
	}
	return []string{text}
}

// Figures have fixed widths, so that the line does not jump about.

func level(signal *signalMeans) string {
	if signal == nil {
		return "silent "
	}
	return fmt.Sprintf("%4.1f dB", *signal.EsN0DB)
}

func progress(p traffic.Progress) string {
	if p.TotalBytes > 0 {
		return fmt.Sprintf("%3d%%", 100*p.DoneBytes/p.TotalBytes)
	}
	return prefixed(float64(p.DoneBytes), "B")
}

func bitRate(bitsPerSecond *float64) string {
	if bitsPerSecond == nil {
		return prefixed(0, "bit/s")
	}
	return prefixed(*bitsPerSecond, "bit/s")
}

func prefixed(value float64, unit string) string {
	prefixes := "kMGT"
	for value /= 1000; value >= 999.5 && len(prefixes) > 1; value /= 1000 {
		prefixes = prefixes[1:]
	}
	decimals := 0
	if value < 9.95 {
		decimals = 1
	}
	return fmt.Sprintf("%3.*f %c%s", decimals, value, prefixes[0], unit)
}
