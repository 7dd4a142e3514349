// Command instructions counts the arm64 instructions that a node executes for a
// slot, with the NEON kernels and with the portable ones. Run it from a checkout:
//
//	go run ./bench/instructions
//
// It needs cc and qemu-aarch64. It records a link on the virtual air, and replays
// the recording to each node under qemu. A short replay's count is taken from a
// long one's, which leaves out the start-up. It exits with status 1 if NEON needs
// more than a third of the portable instructions. A count is not a speed.
package main

import (
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"twrelay/internal/lab/benchmark"
	"twrelay/pcd"
)

const (
	warmUpSlots = 8
	targetShare = 1.0 / 3
)

// row is a node on a link.
type row struct {
	name   string
	link   benchmark.TapedLink
	node   string
	scheme pcd.Scheme
}

var (
	fading  = benchmark.TapedLink{Oscillator: "stable", EsN0DB: 20, Rayleigh: true}
	steady  = benchmark.TapedLink{Oscillator: "stable", EsN0DB: 30}
	aligned = benchmark.TapedLink{MCS: "auto", Oscillator: "shared", EsN0DB: 20}
	free    = benchmark.TapedLink{MCS: "qpsk-1.50", Oscillator: "crystal", EsN0DB: 10}
)

var rows = []row{
	{"fading: relay, pcd", fading, benchmark.RelayNode, pcd.PCD},
	{"fading: relay, auto", fading, benchmark.RelayNode, pcd.Auto},
	{"fading: source", fading, benchmark.SourceNode, pcd.Auto},
	{"steady: relay, pcd", steady, benchmark.RelayNode, pcd.PCD},
	{"steady: relay, auto", steady, benchmark.RelayNode, pcd.Auto},
	{"steady: source", steady, benchmark.SourceNode, pcd.Auto},
	{"aligned: relay", aligned, benchmark.RelayNode, pcd.Auto},
	{"aligned: source", aligned, benchmark.SourceNode, pcd.Auto},
	{"free: relay, pcd", free, benchmark.RelayNode, pcd.PCD},
	{"free: relay, auto", free, benchmark.RelayNode, pcd.Auto},
	{"free: source", free, benchmark.SourceNode, pcd.Auto},
}

var (
	slots     = flag.Int("slots", 64, "count this many slots (at most 4096)")
	only      = flag.String("only", "", "count only the rows whose names contain this")
	functions = flag.Int("functions", 0, "list this many of each row's costliest functions, with NEON")
	replayRow = flag.Int("replay", -1, "replay this row and count nothing; the command uses this under qemu")
)

func main() {
	if flag.Parse(); flag.NArg() > 0 || *slots < 1 || *slots > 4096 && *replayRow < 0 || *replayRow >= len(rows) {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	run := countRows
	if *replayRow >= 0 {
		run = replay
	}
	if err := run(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "instructions:", err)
		os.Exit(1)
	}
}

func (r row) tapeName() string { return fmt.Sprint("tape", r.link) }

func replay(ctx context.Context) error {
	r := rows[*replayRow]
	file, err := os.Open(r.tapeName())
	if err != nil {
		return err
	}
	defer file.Close()
	var tape benchmark.Tape
	if err := gob.NewDecoder(file).Decode(&tape); err != nil {
		return err
	}
	good, err := tape.Replay(ctx, r.node, r.scheme, *slots)
	fmt.Println(good)
	return err
}

func countRows(ctx context.Context) error {
	if !slices.ContainsFunc(rows, row.isChosen) {
		return fmt.Errorf("no row's name contains %q", *only)
	}
	dir, err := os.MkdirTemp("", "twr-instructions")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	c, err := newCounter(ctx, dir, "twrelay/bench/instructions")
	if err != nil {
		return err
	}
	var missed error
	fmt.Printf("%-24s %10s %10s %6s   %s\n", "instructions a slot", "portable", "neon", "share", "good blocks")
	for index, r := range rows {
		if !r.isChosen() {
			continue
		}
		errTape := r.record(ctx, dir)
		portable, goodPortable, errPortable := c.perSlot(ctx, index, "portable")
		neon, goodNEON, errNEON := c.perSlot(ctx, index, "neon")
		if err := cmp.Or(errTape, errPortable, errNEON); err != nil {
			return err
		}
		share := neon.total() / portable.total()
		fmt.Printf("%-24s %10.0f %10.0f %6.3f   %d and %d\n", r.name, portable.total(), neon.total(), share, goodPortable, goodNEON)
		listCostliest(neon)
		if share > targetShare || goodNEON == 0 || goodNEON < goodPortable*98/100 {
			missed = errors.Join(missed, fmt.Errorf("%s: NEON must do the same work in a third of the instructions", r.name))
		}
	}
	return missed
}

func (r row) isChosen() bool { return strings.Contains(r.name, *only) }

// record makes the row's tape, unless an earlier row has.
func (r row) record(ctx context.Context, dir string) error {
	file, err := os.OpenFile(filepath.Join(dir, r.tapeName()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	tape, err := benchmark.RecordTape(ctx, r.link, warmUpSlots+*slots)
	if err == nil {
		fmt.Println(strings.TrimSpace(fmt.Sprintf("%+v %s %s", r.link, tape.Way, tape.Rung)))
		err = gob.NewEncoder(file).Encode(tape)
	}
	return errors.Join(err, file.Close())
}

// perSlot also returns how many blocks of the counted slots were proven or delivered.
func (c *counter) perSlot(ctx context.Context, rowIndex int, kernels string) (mean profile, goodBlocks int, err error) {
	mean = profile{}
	for sign, length := range map[int]int{-1: warmUpSlots, 1: warmUpSlots + *slots} {
		whole, printed, err := c.run(ctx, kernels, fmt.Sprint("-replay=", rowIndex), fmt.Sprint("-slots=", length))
		var good int
		if err == nil {
			_, err = fmt.Sscan(string(printed), &good)
		}
		if err != nil {
			return nil, 0, err
		}
		goodBlocks += sign * good
		for name, count := range whole {
			mean[name] += float64(sign) * count / float64(*slots)
		}
	}
	return mean, goodBlocks, nil
}

func listCostliest(p profile) {
	names := slices.SortedFunc(maps.Keys(p), func(a, b string) int { return cmp.Compare(p[b], p[a]) })
	for _, name := range names[:min(max(*functions, 0), len(names))] {
		fmt.Printf("%46.0f  %s\n", p[name], name)
	}
}
