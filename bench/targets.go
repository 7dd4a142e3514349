package main

import (
	"fmt"
	"slices"

	"twrelay/internal/lab/benchmark"
	"twrelay/pcd"
)

// target is a figure and what it should be.
type target struct {
	Name     string  `json:"name"`
	Measured float64 `json:"measured"`
	Wanted   string  `json:"wanted"`
	Met      bool    `json:"met"`
	// Judged is false for a figure from the wall clock, which a busy host can spoil.
	Judged bool `json:"judged"`
}

func atLeast(name string, measured, limit float64) target {
	return target{name, measured, fmt.Sprint("≥ ", limit), measured >= limit, true}
}

func under(name string, measured, limit float64) target {
	return target{name, measured, fmt.Sprint("< ", limit), measured < limit, true}
}

func (t target) failed() bool { return t.Judged && !t.Met }

// comparedKernel names the kernels of an ordinary machine: AVX2 where it can run.
func comparedKernel() string {
	available := pcd.AvailableSIMD()
	if slices.Contains(available, pcd.AVX2) {
		return pcd.AVX2.String()
	}
	return available[len(available)-1].String()
}

func (r *results) decoder(channel string, scheme pcd.Scheme, kernel string, workers int) float64 {
	return r.Decoder(channel, benchmark.Variant{Scheme: scheme}, kernel, workers).BlocksPerSecond
}

func (r *results) relay(scheme pcd.Scheme, cores int) benchmark.Node {
	return r.Node(benchmark.RelayNode, scheme, cores)
}

// judge lists the targets that apply to the machine.
func (r *results) judge(channel string) []target {
	best, ordinary, source := r.Machine.Kernel, comparedKernel(), r.Node(benchmark.SourceNode, pcd.PCD, 1)
	targets := []target{
		atLeast("pcd over IT++", r.decoder(channel, pcd.PCD, best, 1)/r.ITPP.PerSecond, 10),
		atLeast("pcd with "+ordinary+" kernels over IT++", r.decoder(channel, pcd.PCD, ordinary, 1)/r.ITPP.PerSecond, 10),
		atLeast("auto over IT++", r.decoder(channel, pcd.Auto, best, 1)/r.ITPP.PerSecond, 80),
		atLeast("relay with pcd on one core, Msps", r.relay(pcd.PCD, 1).SamplesPerSecond/1e6, fullRateHz/1e6),
		atLeast("relay with auto on one core over liquid-dsp", r.relay(pcd.Auto, 1).SamplesPerSecond/r.Liquid.PerSecond, 1),
		atLeast("source, Msps", source.SamplesPerSecond/1e6, fullRateHz/1e6),
		under("relay's allocations a slot", *r.relay(pcd.PCD, 1).AllocationsPerSlot, 0.01),
		under("source's allocations a slot", *source.AllocationsPerSlot, 0.01),
	}
	for _, paced := range r.Paced[:len(pacedRatesHz)] {
		name := fmt.Sprintf("slots missed at %v Msps that the host does not explain, %%", paced.RateHz/1e6)
		targets = append(targets, under(name, 100*paced.OwnMisses(), 100*benchmark.MissLimit))
	}
	if best == pcd.AVX512.String() {
		targets = append(targets, atLeast("auto over IT++ in its max-log mode", r.decoder(channel, pcd.Auto, best, 1)/r.ITPPMaxLog.PerSecond, 80))
		for _, scheme := range []pcd.Scheme{pcd.PCD, pcd.Joint, pcd.Auto} {
			ratio := r.decoder(channel, scheme, ordinary, 1) / r.decoder(channel, scheme, best, 1)
			targets = append(targets, atLeast(fmt.Sprint(scheme, ": AVX2 over AVX-512"), ratio, 0.5))
		}
	}
	return slices.Concat(targets, r.Release.targets(), r.wallClockTargets(channel))
}

func (a *againstRelease) targets() (targets []target) {
	for _, c := range a.Decoders {
		if c.Scheme == pcd.Auto || c.EsN0DB == 20 {
			targets = append(targets, atLeast(fmt.Sprint(c, ": release 1's 99th-percentile slot over ours"), c.Released.P99/c.Current.P99, 3))
		}
		// A short run may lose no block at all.
		ratio := (c.ReleasedWeaker + 1e-9) / (c.Current.Lost + 1e-9)
		targets = append(targets, atLeast(fmt.Sprint(c, ": release 1's wrong blocks with 0.1 dB less over ours"), ratio, 1))
	}
	for _, c := range a.Relays {
		wanted := 2.0
		if c.EsN0DB == 20 {
			wanted = map[pcd.Scheme]float64{pcd.PCD: 1.5, pcd.Auto: 1}[c.Scheme]
		}
		targets = append(targets, atLeast(fmt.Sprint("relay with ", c, " over release 1"), c.Released.Mean/c.Current.Mean, wanted))
	}
	return targets
}

func (r *results) wallClockTargets(channel string) []target {
	paced, two := r.Paced[0], min(2, r.Machine.Cores)
	targets := []target{
		atLeast("relay with pcd on two cores, Msps", r.relay(pcd.PCD, two).SamplesPerSecond/1e6, fullRateHz/1e6),
		atLeast("twr iq relay, Msps", r.IQRelayHz/1e6, 8),
		under("relay's delay at 8 Msps, 99th percentile, ms", paced.FromAir.P99Ms, 2),
		under("slots missed at 8 Msps, %", 100*float64(paced.Missed)/float64(paced.Slots), 0.1),
	}
	if two == 2 {
		for _, scheme := range []pcd.Scheme{pcd.PCD, pcd.Joint, pcd.Auto} {
			ratio := r.decoder(channel, scheme, r.Machine.Kernel, 2) / r.decoder(channel, scheme, r.Machine.Kernel, 1)
			targets = append(targets, atLeast(fmt.Sprint(scheme, ": two workers over one"), ratio, 1.8))
		}
		targets = append(targets, atLeast("relay with pcd: two cores over one", r.relay(pcd.PCD, 2).SamplesPerSecond/r.relay(pcd.PCD, 1).SamplesPerSecond, 1.8))
	}
	for i := range targets {
		targets[i].Judged = false
	}
	return targets
}

func (r *results) comparison() string {
	itpp := func(mode string, p peer) string {
		return fmt.Sprintf("IT++ bp_decode, %s\t%.0f µs a block\t%.1f%% of words wrong", mode, 1e6/p.PerSecond, 100*p.Wrong)
	}
	peers := []string{
		itpp("sum-product", r.ITPP), itpp("max-log", r.ITPPMaxLog),
		fmt.Sprintf("liquid-dsp ofdmflexframesync\t%.1f Msps\t%.1f%% of frames lost", r.Liquid.PerSecond/1e6, 100*r.Liquid.Wrong),
	}
	var judged, shown []string
	for _, t := range r.Targets {
		row := fmt.Sprintf("%s\t%.3g\t%s", t.Name, t.Measured, t.Wanted)
		switch {
		case !t.Judged:
			shown = append(shown, row)
		case t.Met:
			judged = append(judged, row+"\tmet")
		default:
			judged = append(judged, row+"\tMISSED")
		}
	}
	return r.Release.String() + "\nPeers on one core\n" + benchmark.Table(peers) + "\nTargets\n" + benchmark.Table(judged) +
		"\nOn the wall clock, not judged: a busy host can spoil these\n" + benchmark.Table(shown)
}
