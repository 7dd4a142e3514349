package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"twrelay/internal/lab/benchmark"
	"twrelay/internal/lab/history"
	"twrelay/internal/quantile"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

const (
	// The sizes of a comparison at effort 1.
	probeFrames, probeSlots = 6000, 1500
	// leastSlots leaves the relay's probe something after its start-up.
	leastSlots = 250
	// Each tree does the same work so many times.
	decoderRuns, relayRuns = 5, 21
	// allowedLossDB is the signal that a shortcut may cost.
	allowedLossDB = 0.1
)

// cost is the processor time that one tree takes for a slot, in microseconds.
type cost struct {
	Median float64 `json:"median_us,omitempty"`
	Mean   float64 `json:"mean_us"`
	P99    float64 `json:"p99_us,omitempty"`
	// Lost is the part of the blocks that a decoder got wrong or a relay did not prove.
	Lost float64 `json:"lost"`
}

// comparison sets this tree beside release 1, in Rayleigh fading.
type comparison struct {
	Scheme   pcd.Scheme `json:"scheme"`
	EsN0DB   float64    `json:"esn0_db"`
	Released cost       `json:"release_1"`
	Current  cost       `json:"current"`
	// ReleasedWeaker is what release 1's decoder loses with allowedLossDB less signal.
	ReleasedWeaker float64 `json:"release_1_lost_at_0_1_db_less,omitempty"`
}

// againstRelease holds the comparisons of the decoder alone and of the whole relay.
type againstRelease struct {
	Kernel   string       `json:"kernel"`
	Decoders []comparison `json:"decoders"`
	Relays   []comparison `json:"relays"`
}

// probes is the program in probe/, built in release 1's tree and in this one.
type probes struct{ released, current, kernel string }

func buildProbes(ctx context.Context, dir string) (p probes, err error) {
	text, err := output(exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}"))
	if err != nil {
		return p, err
	}
	root := strings.TrimSpace(text)
	tree, err := history.UnpackRelease1(root, dir)
	if err != nil {
		return p, err
	}
	if err := os.CopyFS(filepath.Join(tree, "bench", "probe"), os.DirFS(filepath.Join(root, "bench", "probe"))); err != nil {
		return p, err
	}
	p = probes{filepath.Join(dir, "probe-released"), filepath.Join(dir, "probe-current"), comparedKernel()}
	for program, source := range map[string]string{p.released: tree, p.current: root} {
		if _, err := output(exec.CommandContext(ctx, "go", "build", "-C", source, "-o", program, "./bench/probe")); err != nil {
			return p, err
		}
	}
	return p, nil
}

// probed is a probe's output.
type probed struct {
	Microseconds []float64
	Blocks, Lost float64
}

func (p probes) run(ctx context.Context, program string, args ...string) (r probed, err error) {
	command := exec.CommandContext(ctx, program, args...)
	if command.Env = os.Environ(); p.kernel == pcd.AVX2.String() {
		command.Env = append(command.Env, "TWR_SIMD="+p.kernel)
	}
	text, err := output(command)
	if err == nil {
		err = json.Unmarshal([]byte(text), &r)
	}
	return r, err
}

// inTurn runs the two trees one after the other, so many times.
func (p probes) inTurn(ctx context.Context, runs int, args ...string) (pairs [][2]probed, err error) {
	pairs = make([][2]probed, runs)
	for i := range pairs {
		for tree, program := range []string{p.released, p.current} {
			if pairs[i][tree], err = p.run(ctx, program, args...); err != nil {
				return nil, err
			}
		}
	}
	return pairs, nil
}

// takeDecoders counts each slot's least time. Other programs can only slow it.
func (c *comparison) takeDecoders(pairs [][2]probed) {
	for tree, result := range []*cost{&c.Released, &c.Current} {
		r := pairs[0][tree]
		for _, pair := range pairs {
			for slot, time := range pair[tree].Microseconds {
				r.Microseconds[slot] = min(r.Microseconds[slot], time)
			}
		}
		*result = r.cost()
		result.Median, result.P99 = quantile.Of(r.Microseconds, 0.5), quantile.Of(r.Microseconds, 0.99)
	}
}

// takeRelays counts one pair: of the quickest third, that with the median ratio. A whole
// run is too long to be undisturbed, but two in a row meet much the same host.
func (c *comparison) takeRelays(pairs [][2]probed) {
	sortBy := func(key func(released, current float64) float64) {
		of := func(pair [2]probed) float64 { return key(pair[0].cost().Mean, pair[1].cost().Mean) }
		slices.SortFunc(pairs, func(a, b [2]probed) int { return cmp.Compare(of(a), of(b)) })
	}
	sortBy(func(released, current float64) float64 { return released * current })
	pairs = pairs[:(len(pairs)+2)/3]
	sortBy(func(released, current float64) float64 { return released / current })
	c.Released, c.Current = pairs[len(pairs)/2][0].cost(), pairs[len(pairs)/2][1].cost()
}

func (r probed) cost() cost {
	return cost{Mean: stat.Mean(r.Microseconds, nil), Lost: r.Lost / r.Blocks}
}

func compareWithRelease(ctx context.Context, dir string, f *frame.Format, effort float64) (*againstRelease, error) {
	p, err := buildProbes(ctx, dir)
	if err != nil {
		return nil, err
	}
	all := &againstRelease{Kernel: p.kernel}
	frames, tape := fmt.Sprint(max(8, int(probeFrames*effort))), filepath.Join(dir, "uplink.cs8")
	for _, esN0DB := range []float64{20, 10} {
		progress(fmt.Sprintf("comparing with release 1 at %v dB", esN0DB))
		uplink, err := benchmark.RecordUplink(ctx, f, esN0DB, max(leastSlots, int(probeSlots*min(effort, 4))))
		if err == nil {
			err = os.WriteFile(tape, uplink, 0o600)
		}
		if err != nil {
			return nil, err
		}
		for _, scheme := range []pcd.Scheme{pcd.PCD, pcd.Auto} {
			decoder, relay := comparison{Scheme: scheme, EsN0DB: esN0DB}, comparison{Scheme: scheme, EsN0DB: esN0DB}
			pairs, err := p.inTurn(ctx, decoderRuns, "slots", scheme.String(), fmt.Sprint(esN0DB), frames)
			if err != nil {
				return nil, err
			}
			decoder.takeDecoders(pairs)
			weaker, err := p.run(ctx, p.released, "slots", scheme.String(), fmt.Sprint(esN0DB-allowedLossDB), frames)
			if err != nil {
				return nil, err
			}
			decoder.ReleasedWeaker = weaker.Lost / weaker.Blocks
			if pairs, err = p.inTurn(ctx, max(1, int(relayRuns*min(effort, 1))), "relay", scheme.String(), tape); err != nil {
				return nil, err
			}
			relay.takeRelays(pairs)
			all.Decoders, all.Relays = append(all.Decoders, decoder), append(all.Relays, relay)
		}
	}
	return all, nil
}

func (c comparison) String() string { return fmt.Sprintf("%v at %v dB", c.Scheme, c.EsN0DB) }

func (a *againstRelease) String() string {
	decoders := []string{"decoder\tmedian\tmean\t99%\twrong blocks\trelease 1 with 0.1 dB less"}
	for _, c := range a.Decoders {
		old, now := c.Released, c.Current
		decoders = append(decoders, fmt.Sprintf("%v\t%.0f → %.0f\t%.0f → %.0f\t%.0f → %.0f\t%.2f%% → %.2f%%\t%.2f%%",
			c, old.Median, now.Median, old.Mean, now.Mean, old.P99, now.P99, 100*old.Lost, 100*now.Lost, 100*c.ReleasedWeaker))
	}
	relays := []string{"whole relay\tmean\tunproven blocks"}
	for _, c := range a.Relays {
		old, now := c.Released, c.Current
		relays = append(relays, fmt.Sprintf("%v\t%.0f → %.0f\t%.2f%% → %.2f%%", c, old.Mean, now.Mean, 100*old.Lost, 100*now.Lost))
	}
	return fmt.Sprintf("\nRelease 1 → this tree: µs of processor time for a slot in Rayleigh fading, %s kernels\n%s\n%s",
		a.Kernel, benchmark.Table(decoders), benchmark.Table(relays))
}
