package benchmark

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"twrelay/internal/simd"
)

// String lays the report out as tables.
func (r *Report) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s, %d cores, %s kernels, %s\n", r.Machine.Processor, r.Machine.Cores, r.Machine.Kernel, r.Machine.Go)
	for _, section := range []func() (string, []string){r.decoderTable, r.stageTable, r.nodeTable, r.pacedTable} {
		title, rows := section()
		text.WriteString("\n" + title + "\n" + Table(rows))
	}
	relay := "at none of the rates tried"
	if r.RealTimeHz > 0 {
		relay = fmt.Sprintf("up to %.3g Msps", r.RealTimeHz/1e6)
	}
	fmt.Fprintf(&text, "\nWith %v the relay kept real time (under 0.1%% missed by its own fault) %s. A source's limit is %.0f Msps.\n",
		r.Scheme, relay, r.Node(SourceNode, r.Scheme, 1).SamplesPerSecond/1e6)
	if slices.ContainsFunc(r.Paced, func(p Paced) bool { return float64(p.MissedByHost) >= MissLimit*float64(p.Slots) }) {
		text.WriteString("This host stalls, and that alone cost 0.1% of the slots or more. Close other programs, or give the relay a longer --deadline.\n")
	}
	return text.String()
}

// Table aligns rows of tab-separated cells.
func Table(rows []string) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(w, "  "+row)
	}
	_ = w.Flush() // a Builder takes everything
	return text.String()
}

func (r *Report) decoderTable() (title string, rows []string) {
	head := "scheme"
	for _, level := range simd.Available() {
		head += "\t" + level.String()
	}
	rows = []string{head + "\t2 workers\twrong\t| " + fadingChannel + "\twrong"}
	for _, variant := range variants() {
		row := variant.String()
		for _, level := range simd.Available() {
			row += fmt.Sprintf("\t%.1f", r.Decoder(hardChannel, variant, level.String(), 1).BlocksPerSecond/1e3)
		}
		hard, fading := r.Decoder(hardChannel, variant, r.Machine.Kernel, 1), r.Decoder(fadingChannel, variant, r.Machine.Kernel, 1)
		scaling := "-"
		if two := r.Decoder(hardChannel, variant, r.Machine.Kernel, 2); two.Workers > 0 {
			scaling = fmt.Sprintf("×%.2f", two.BlocksPerSecond/hard.BlocksPerSecond)
		}
		rows = append(rows, row+fmt.Sprintf("\t%s\t%.1f%%\t| %.1f\t%.1f%%",
			scaling, 100*hard.BlockErrorRate, fading.BlocksPerSecond/1e3, 100*fading.BlockErrorRate))
	}
	return fmt.Sprintf("Decoders on one core, in thousands of %d-symbol blocks a second, at %s", r.BlockSymbols, hardChannel), rows
}

func (r *Report) stageTable() (title string, rows []string) {
	total := 0.0
	for _, stage := range r.Stages {
		total += stage.MicrosecondsPerSlot
	}
	for _, stage := range r.Stages {
		rows = append(rows, fmt.Sprintf("%s\t%6.1f µs\t%3.0f%%", stage.Name, stage.MicrosecondsPerSlot, 100*stage.MicrosecondsPerSlot/total))
	}
	return fmt.Sprintf("The relay's time for a slot of %d samples with %v (%s)", r.SlotSamples, r.Scheme, fadingChannel), rows
}

func (r *Report) nodeTable() (title string, rows []string) {
	rows = []string{"node\tscheme\tcores\tMsps\tgood blocks\tallocations a slot"}
	for _, n := range r.Nodes {
		scheme, allocations := "-", "-"
		if n.Scheme != nil {
			scheme = n.Scheme.String()
		}
		if n.AllocationsPerSlot != nil {
			allocations = fmt.Sprintf("%.3g", *n.AllocationsPerSlot)
		}
		rows = append(rows, fmt.Sprintf("%s\t%s\t%d\t%.1f\t%.1f%%\t%s", n.Node, scheme, n.Cores, n.SamplesPerSecond/1e6, 100*n.GoodBlocks, allocations))
	}
	return fmt.Sprintf("Whole nodes, 8-bit samples in and out, as fast as they go (%s)", fadingChannel), rows
}

func (r *Report) pacedTable() (title string, rows []string) {
	rows = []string{"Msps\tslots\tmissed\tfrom reading the last sample\tfrom its time on the air\tto the broadcast on the air\thost's lateness\tnot the host's misses"}
	for _, p := range r.Paced {
		rows = append(rows, fmt.Sprintf("%.3g\t%d\t%d (%.2f%%)\t%v\t%v\t%v\t%v\t%d (%.2f%%)",
			p.RateHz/1e6, p.Slots, p.Missed, 100*float64(p.Missed)/float64(p.Slots), p.FromRead, p.FromAir,
			p.ToBroadcast, p.HostLateness, p.Missed-p.MissedByHost, 100*p.OwnMisses()))
	}
	return fmt.Sprintf("The relay on the wall clock with %v: delay in ms at the median, 99%% and 99.9%%", r.Scheme), rows
}

// String lists the three percentiles.
func (d Delays) String() string {
	return fmt.Sprintf("%.2f  %.2f  %.2f", d.MedianMs, d.P99Ms, d.P999Ms)
}

// String lists the three percentiles.
func (d DelaysOrNever) String() string {
	var cells []string
	for _, ms := range []*float64{d.MedianMs, d.P99Ms, d.P999Ms} {
		if ms == nil {
			cells = append(cells, "never")
		} else {
			cells = append(cells, fmt.Sprintf("%.2f", *ms))
		}
	}
	return strings.Join(cells, "  ")
}
