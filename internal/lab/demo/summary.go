package demo

import (
	"fmt"
	"io"
	"strings"

	"twrelay/internal/lab/rungs"
	"twrelay/internal/lab/summary"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

// PrintSummary tells how a finished exchange went.
func (r *Run) PrintSummary(out io.Writer) error {
	var nodes [3]summary.Node
	for role := range nodes {
		var err error
		if nodes[role], err = summary.Read(r.summaryPath(frame.Role(role))); err != nil {
			return err
		}
	}
	var text strings.Builder
	text.WriteString("Both files arrived exactly.\n")
	settings := nodes[frame.Relay].Settings
	settings.Mode = nodes[frame.A].Settings.Mode
	for from := frame.A; from <= frame.B; from++ {
		sender, receiver := nodes[from], nodes[from.Other()]
		bits := 8 * float64(receiver.Traffic.ReceivedBytes)
		bitsPerSecond := ratio(bits, receiver.Traffic.ReceivingSeconds)
		unseen := float64(receiver.Source.PeerFramesUnseen) * float64(r.Format.Blocks())
		if sender.Rungs != nil {
			// How many frames have a payload depends on the way.
			unseen *= ratio(float64(receiver.Source.PeerFrames), float64(receiver.Source.Headers))
		} else if settings.Mode == "routed" {
			unseen /= 2 // Every other frame had no payload.
		}
		lost := float64(receiver.Source.BlocksFailed) + unseen
		fmt.Fprintf(&text, "%v to %v:           %d bytes, goodput %.0f kbit/s (%.3f bit a sample), block errors %.1f%%, %d resent\n",
			from, from.Other(), receiver.Traffic.ReceivedBytes, bitsPerSecond/1e3, bitsPerSecond/receiver.RateHz,
			100*ratio(lost, lost+float64(receiver.Source.BlocksDelivered)), sender.Traffic.Retransmissions)
	}
	relayed := nodes[frame.Relay].Relay
	var byPoints [6]int64
	for mapping, count := range relayed.Mappings {
		byPoints[pcd.Hard(mapping).Clusters()] += count
	}
	uses := nodes[frame.Relay].Rungs
	if uses != nil {
		fmt.Fprintf(&text, "Rungs:            %s\n", rungs.Describe(uses))
	}
	if uses == nil || byPoints[4]+byPoints[5] > 0 {
		fmt.Fprintf(&text, "Mappings:         %d blocks as QPSK, %d as 5QAM; by index %v\n", byPoints[4], byPoints[5], relayed.Mappings)
	}
	decoder := " with " + settings.Scheme
	if uses != nil && relayed.Free < relayed.Frames {
		decoder = ""
	}
	fmt.Fprintf(&text, "Iterations:       %.2f a block%s on %v; %.1f%% of %d blocks proven\n",
		ratio(float64(relayed.Iterations), float64(relayed.Blocks)), decoder, pcd.AvailableSIMD()[len(pcd.AvailableSIMD())-1],
		100*ratio(float64(relayed.Proven), float64(relayed.Blocks)), relayed.Blocks)
	fmt.Fprintf(&text, "Deadline misses:  %d of %d slots", relayed.Late+relayed.Shed, relayed.Slots)
	if !settings.RealTime {
		text.WriteString(" (in lockstep the air waits; --paced sets real deadlines)")
	}
	fmt.Fprintf(&text, "\nSettings:         %v; %s", settings, r.Air)
	_, err := fmt.Fprintln(out, text.String())
	return err
}

func ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}
