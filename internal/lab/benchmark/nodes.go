package benchmark

import (
	"context"
	"slices"
	"time"

	"twrelay/internal/lab/loopback"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/relay"
	"twrelay/source"
)

const nodeBudget = 100 * time.Millisecond

// The names of the rows in Report.Nodes.
const (
	RelayNode  = "relay"
	SourceNode = "source"
	// WholeLink is the virtual air and all three nodes, in lockstep.
	WholeLink = "air and nodes"
)

func (b *Bench) nodeTrials(report *Report) ([]Trial, error) {
	var trials []Trial
	add := func(figure *Node, run func(context.Context, time.Duration, *Node) (float64, error)) {
		report.Nodes = append(report.Nodes, figure)
		trials = append(trials, Trial{
			Run:    func(ctx context.Context, budget time.Duration) (float64, error) { return run(ctx, budget, figure) },
			Result: &figure.SamplesPerSecond, Cores: figure.Cores, budget: nodeBudget,
		})
	}
	schemes := []pcd.Scheme{pcd.PCD, pcd.Joint, pcd.Auto}
	if !slices.Contains(schemes, b.cfg.Scheme) {
		schemes = append(schemes, b.cfg.Scheme)
	}
	all := report.Machine.Cores
	for _, scheme := range schemes {
		for _, cores := range slices.Compact([]int{1, min(2, all), all}) {
			add(&Node{Node: RelayNode, Scheme: &scheme, Cores: cores}, b.runRelay)
		}
	}
	add(&Node{Node: SourceNode, Cores: 1}, b.runSource)
	add(&Node{Node: WholeLink, Scheme: &b.cfg.Scheme, Cores: all}, b.runLink)
	return trials, nil
}

func (b *Bench) runRelay(ctx context.Context, budget time.Duration, figure *Node) (float64, error) {
	device := &player{tape: b.capture.uplink, budget: budget, clock: clockFor(figure.Cores)}
	stats, err := relay.Run(ctx, relay.Config{Format: b.cfg.Format, Scheme: *figure.Scheme, Workers: figure.Cores}, device, device)
	speed := device.speed()
	b.judge(figure, device, stats.Proven)
	return speed, err
}

// judge shows that a node did its work. Of its allocations it keeps the lowest
// count, because the runtime adds a few of its own while its pools fill.
func (b *Bench) judge(figure *Node, device *player, goodBlocks int64) {
	slot := float64(b.cfg.Format.SlotSamples())
	figure.GoodBlocks = float64(goodBlocks) / (float64(device.at) / slot * float64(b.cfg.Format.Blocks()))
	if perSlot := float64(device.allocations) / (device.samples() / slot); figure.AllocationsPerSlot == nil || perSlot < *figure.AllocationsPerSlot {
		figure.AllocationsPerSlot = &perSlot
	}
}

// runSource times a source's two halves one after the other, as its one goroutine does them.
func (b *Bench) runSource(ctx context.Context, budget time.Duration, figure *Node) (float64, error) {
	f, device := b.cfg.Format, &player{tape: b.capture.downlink, budget: budget, clock: processorTime}
	probe := &loopback.Probe{ID: frame.A}
	cfg := source.Config{Format: f, ID: frame.A, Endpoint: probe, Recall: func(number uint16, blocks []byte) bool {
		return copy(blocks, b.capture.sent[number]) > 0
	}}
	stats, err := source.Receive(ctx, cfg, device)
	receiving := device.speed()
	if err != nil {
		return 0, err
	}
	b.judge(figure, device, stats.BlocksDelivered)

	probe.Limit = uint64(device.samples()) / uint64(f.SlotSamples()) * uint64(f.Blocks())
	began := processorTime()
	stats, err = source.Send(ctx, cfg, device)
	sending := float64(stats.FramesSent) * float64(f.SlotSamples()) / (processorTime() - began).Seconds()
	return 1 / (1/receiving + 1/sending), err
}

func (b *Bench) runLink(ctx context.Context, _ time.Duration, figure *Node) (float64, error) {
	f := b.cfg.Format
	link := newLink(f, fadingEsN0DB, len(b.capture.uplink)/2/f.SlotSamples())
	link.Relay.Scheme = *figure.Scheme
	began := time.Now()
	result, err := link.Run(ctx)
	figure.GoodBlocks = float64(result.Sources[frame.A].BlocksDelivered) / float64(max(1, result.Relay.Slots)*int64(f.Blocks()))
	return float64(result.Air.Samples) / time.Since(began).Seconds(), err
}
