package main

import (
	"fmt"

	"twrelay/internal/lab/benchmark"
	"twrelay/internal/simd"
	"twrelay/pcd"
)

// target is a figure and what it should be.
type target struct {
	Name     string  `json:"name"`
	Measured float64 `json:"measured"`
	Wanted   string  `json:"wanted"`
	Met      bool    `json:"met"`
}

func atLeast(name string, measured, limit float64) target {
	return target{name, measured, fmt.Sprint("≥ ", limit), measured >= limit}
}

func under(name string, measured, limit float64) target {
	return target{name, measured, fmt.Sprint("< ", limit), measured < limit}
}

// judge lists the targets that apply to the machine.
func (r *results) judge(channel string) []target {
	decoder := func(scheme pcd.Scheme, kernel string, workers int) float64 {
		return r.Decoder(channel, benchmark.Variant{Scheme: scheme}, kernel, workers).BlocksPerSecond
	}
	relay := func(scheme pcd.Scheme, cores int) benchmark.Node { return r.Node(benchmark.RelayNode, scheme, cores) }
	best, two, paced := r.Machine.Kernel, min(2, r.Machine.Cores), r.Paced[0]
	source := r.Node(benchmark.SourceNode, pcd.PCD, 1)
	targets := []target{
		atLeast("pcd over IT++", decoder(pcd.PCD, best, 1)/r.ITPP.PerSecond, 10),
		atLeast("auto over IT++", decoder(pcd.Auto, best, 1)/r.ITPP.PerSecond, 80),
		atLeast("relay with pcd on two cores, Msps", relay(pcd.PCD, two).SamplesPerSecond/1e6, fullRateHz/1e6),
		atLeast("relay with auto on one core over liquid-dsp", relay(pcd.Auto, 1).SamplesPerSecond/r.Liquid.PerSecond, 1),
		atLeast("source, Msps", source.SamplesPerSecond/1e6, fullRateHz/1e6),
		atLeast("twr iq relay, Msps", r.IQRelayHz/1e6, 8),
		under("relay's delay at 8 Msps, 99th percentile, ms", paced.FromAir.P99Ms, 2),
		under("slots missed at 8 Msps, %", 100*float64(paced.Missed)/float64(paced.Slots), 0.1),
		under("relay's allocations a slot", *relay(pcd.PCD, two).AllocationsPerSlot, 0.01),
		under("source's allocations a slot", *source.AllocationsPerSlot, 0.01),
	}
	for _, scheme := range []pcd.Scheme{pcd.PCD, pcd.Joint, pcd.Auto} {
		if simd.Best() == simd.AVX512 {
			ratio := decoder(scheme, simd.AVX2.String(), 1) / decoder(scheme, best, 1)
			targets = append(targets, atLeast(fmt.Sprint(scheme, ": AVX2 over AVX-512"), ratio, 0.5))
		}
		if two == 2 {
			targets = append(targets, atLeast(fmt.Sprint(scheme, ": two workers over one"), decoder(scheme, best, 2)/decoder(scheme, best, 1), 1.8))
		}
	}
	if two == 2 {
		ratio := relay(pcd.PCD, 2).SamplesPerSecond / relay(pcd.PCD, 1).SamplesPerSecond
		targets = append(targets, atLeast("relay with pcd: two cores over one", ratio, 1.8))
	}
	return targets
}

func (r *results) comparison() string {
	peers := []string{
		fmt.Sprintf("IT++ bp_decode\t%.0f µs a block\t%.1f%% of words wrong", 1e6/r.ITPP.PerSecond, 100*r.ITPP.Wrong),
		fmt.Sprintf("liquid-dsp ofdmflexframesync\t%.1f Msps\t%.1f%% of frames lost", r.Liquid.PerSecond/1e6, 100*r.Liquid.Wrong),
	}
	var rows []string
	for _, t := range r.Targets {
		verdict := "MISSED"
		if t.Met {
			verdict = "met"
		}
		rows = append(rows, fmt.Sprintf("%s\t%.3g\t%s\t%s", t.Name, t.Measured, t.Wanted, verdict))
	}
	return "\nPeers on one core\n" + benchmark.Table(peers) + "\nTargets\n" + benchmark.Table(rows)
}
