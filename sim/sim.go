// Package sim measures the error rates of the two-way relay by Monte Carlo
// simulation, on the paper's model: flat block fading, known channels and one
// code block to a frame. Over GF(4) it runs the decoders of package pcd, the
// ones that the live nodes run.
//
// A frame's data, gains and noise depend only on the seed and the frame's
// number. So every scheme and Es/N0 meets the same frames, and no result depends
// on the number of workers or on how often a run was resumed.
package sim

import (
	"errors"
	"fmt"
	"runtime"

	"twrelay/pcd"
	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc"
)

// Limits on a [Config] and a [Point].
const (
	maxFrames     = 1e11
	maxWorkers    = 4096
	maxShards     = 100_000
	maxIterations = 10_000
	maxEsN0DB     = 100
)

// Config is what the points of a run have in common.
type Config struct {
	// Codes sets the field too, and with it the modulation. Symbols that they
	// puncture are sent on neither hop.
	Codes ldpc.Pair
	// MCS names a rung of frame format 2, such as "16qam-2.50", in place of Codes.
	// A QPSK rung collides freely under each point's Scheme, and the others are Aligned.
	MCS string
	// Aligned has the relay decode the sum of two words of the rung. In fading the
	// sources are steered to equal gains; a fixed channel is what steering left.
	// Points leave their Scheme zero.
	Aligned bool
	// SingleLink measures B's code alone, as published curves do: the relay hears
	// only B, decodes by sum-product and counts errors in the information
	// symbols. It implies RelayOnly. Points leave their Scheme zero.
	SingleLink bool
	// Mapping, if not nil, replaces the adaptive mappings in every scheme but
	// the two XOR baselines.
	Mapping       *cluster.TwoStage
	Schedule      pcd.Schedule
	PaperStopRule bool
	SIMD          pcd.SIMD
	// RelayOnly leaves out the broadcast and the sources' decoders.
	RelayOnly bool
	// BroadcastGainDB is added to Es/N0 from the relay to the sources. The paper's
	// model has 0.
	BroadcastGainDB float64
	// Stratified spreads the weaker Rayleigh link's power evenly over its
	// distribution, from a random start, in place of drawing it independently.
	// Each frame keeps its distribution, and the error rates vary much less.
	Stratified bool
	Seed       uint64
	// Frames ends a point. So does Errors, a count of the relay's frame errors,
	// if it is not zero. Shards divide both among them.
	Frames, Errors int64
	Shard          Shard
	// Workers is the number of goroutines; zero means one for each core.
	Workers int
}

// Shard is part Index, from 1, of a run split into Count parts: every Count-th
// frame. The zero value is the whole run.
type Shard struct {
	Index, Count int
}

// UnmarshalText reads "I/N".
func (s *Shard) UnmarshalText(text []byte) error {
	_, err := fmt.Sscanf(string(text)+"\n", "%d/%d\n", &s.Index, &s.Count)
	if err != nil || !s.valid() {
		return fmt.Errorf("shard %q: give I/N, with I from 1 to N and N at most %d", text, maxShards)
	}
	return nil
}

func (s Shard) valid() bool { return s.Index >= 1 && s.Index <= s.Count && s.Count <= maxShards }

// Point is one measurement.
type Point struct {
	Scheme  pcd.Scheme `json:"scheme"`
	Channel Channel    `json:"channel"`
	// EsN0DB is one source's symbol energy over the complex noise variance, at
	// unit gain.
	EsN0DB float64 `json:"esn0_db"`
	// MaxIterations bounds the relay's decoder and the sources'.
	MaxIterations int `json:"max_iters"`
}

func (p Point) String() string {
	return fmt.Sprintf("%v on %v at %g dB", p.Scheme, p.Channel, p.EsN0DB)
}

func (p Point) validate() error {
	if _, err := pcd.ParseScheme(p.Scheme.String()); err != nil {
		return err
	}
	if !(p.EsN0DB >= -maxEsN0DB && p.EsN0DB <= maxEsN0DB) {
		return fmt.Errorf("an Es/N0 of %g dB is outside ±%d dB", p.EsN0DB, maxEsN0DB)
	}
	if p.MaxIterations < 0 || p.MaxIterations > maxIterations {
		return fmt.Errorf("iterations must be 0 to %d, not %d", maxIterations, p.MaxIterations)
	}
	return p.Channel.validate()
}

// Grid returns every combination, ordered as curves over Es/N0. The uncoded
// schemes appear once, without iterations.
func Grid(schemes []pcd.Scheme, channels []Channel, iterations []int, esN0DB []float64) []Point {
	var points []Point
	seen := map[Point]bool{}
	for _, channel := range channels {
		for _, scheme := range schemes {
			for _, limit := range iterations {
				if !scheme.Coded() {
					limit = 0
				}
				for _, db := range esN0DB {
					if p := (Point{scheme, channel, db, limit}); !seen[p] {
						points, seen[p] = append(points, p), true
					}
				}
			}
		}
	}
	return points
}

func (c Config) withDefaults() Config {
	if c.Shard == (Shard{}) {
		c.Shard = Shard{1, 1}
	}
	c.RelayOnly = c.RelayOnly || c.SingleLink
	if c.Workers == 0 {
		c.Workers = runtime.GOMAXPROCS(0)
	}
	return c
}

func (c Config) validate() error {
	if err := c.Codes.Validate(); err != nil && !c.usesLadderDecoder() {
		return err
	}
	switch {
	case c.Frames < 1 || c.Frames > maxFrames:
		return fmt.Errorf("frames must be 1 to %g", maxFrames)
	case c.Errors < 0 || c.Errors > maxFrames:
		return fmt.Errorf("errors must be 0 to %g", maxFrames)
	case c.Workers < 1 || c.Workers > maxWorkers:
		return fmt.Errorf("workers must be 0, for one on each core, to %d", maxWorkers)
	case !(c.BroadcastGainDB >= -maxEsN0DB && c.BroadcastGainDB <= maxEsN0DB):
		return fmt.Errorf("the broadcast's gain must be within ±%d dB", maxEsN0DB)
	case !c.Shard.valid():
		return fmt.Errorf("there is no shard %d of %d", c.Shard.Index, c.Shard.Count)
	case c.SingleLink && (c.Mapping != nil || c.PaperStopRule || c.BroadcastGainDB != 0):
		return errors.New("a single link has no mapping, no stop rule for one, and no broadcast")
	case c.Mapping == nil:
		return nil
	case c.Mapping.Hard.Q() != c.q():
		return fmt.Errorf("the mapping is over GF(%d), but the code over GF(%d)", c.Mapping.Hard.Q(), c.q())
	case !c.Mapping.Soft.Refines(c.Mapping.Hard):
		return errors.New("the soft mapping does not refine the hard one")
	}
	return nil
}

func (c Config) q() int { return c.Codes.A.Field().Order() }

func (c Config) punctured() []int { return c.Codes.A.Punctured() }

func (c Config) stratifies(channel Channel) bool { return c.Stratified && channel == Rayleigh() }

// share returns this shard's part of a total.
func (c Config) share(total int64) int64 {
	return (total + int64(c.Shard.Count-c.Shard.Index)) / int64(c.Shard.Count)
}

// reached reports whether a point needs no more frames.
func (c Config) reached(counts Counts) bool {
	return counts.Frames >= c.share(c.Frames) || c.Errors > 0 && counts.RelayFrameErrors >= max(1, c.share(c.Errors))
}

// scheduleOf resolves the default schedule.
func scheduleOf(scheme pcd.Scheme, schedule pcd.Schedule) pcd.Schedule {
	switch {
	case schedule != pcd.DefaultSchedule:
		return schedule
	case scheme == pcd.Joint || scheme == pcd.Auto:
		return pcd.Layered
	default:
		return pcd.Flooding
	}
}
