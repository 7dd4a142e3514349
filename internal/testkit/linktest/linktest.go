// Package linktest runs a whole link on the virtual air and times what it
// delivers. Unlike a loopback link, its nodes can be restarted.
package linktest

import (
	"errors"
	"io"
	"slices"
	"sync"
	"testing"

	"twrelay/internal/lab/loopback"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
)

// Setup describes a run. Times are seconds of air time.
type Setup struct {
	Format  frame.Config
	Air     air.Config
	Routed  bool
	Seconds float64
	// Restarts lists when each role's node is killed and started again.
	Restarts [3][]float64
	// Adjust, if set, may change the nodes' settings.
	Adjust func(*loopback.Link)
}

// Typical returns a run with typical radios on the channel 1,0.
func Typical(tb testing.TB, mcs, oscillator string, esN0DB float64, seed uint64) Setup {
	tb.Helper()
	s := Setup{Format: frame.Config{MCS: mcs}, Air: air.Typical(seed), Seconds: 1.5}
	s.Air.EsN0DB = esN0DB
	if err := s.Air.SetOscillator(oscillator); err != nil {
		tb.Fatal(err)
	}
	return s
}

// Timed returns the same run on one frequency.
func (s Setup) Timed() Setup {
	s.Format.Timed = true
	s.Air.SetTimed(0.5)
	return s
}

// Samples converts a time.
func (s Setup) Samples(seconds float64) int64 { return int64(seconds * s.Air.RateHz) }

// Block is one that a source tried to recover.
type Block struct {
	Seconds   float64
	Bytes     int
	Delivered bool
	Way, Rung string
}

// Outcome is what a run gave. The statistics are those of each node's last start.
type Outcome struct {
	loopback.Result
	// Blocks is indexed by the receiving source.
	Blocks [2][]Block
	Probes [2]*loopback.Probe
	Errors [3]error
	rateHz float64
}

// Run runs the link, and fails the test if a node fails or a wrong byte is delivered.
func (s Setup) Run(tb testing.TB) *Outcome {
	tb.Helper()
	o := s.Try(tb)
	if err := errors.Join(o.Errors[:]...); err != nil {
		tb.Fatal(err)
	}
	return o
}

// Try is Run for a link whose nodes may fail.
func (s Setup) Try(tb testing.TB) *Outcome {
	tb.Helper()
	f, err := frame.New(s.Format)
	if err != nil {
		tb.Fatal(err)
	}
	link, probes := loopback.NewLink(f, s.Air, s.Samples(s.Seconds)/int64(f.SlotSamples()))
	r := &runner{tb: tb, link: &link, outcome: &Outcome{Probes: probes, rateHz: s.Air.RateHz}}
	if link.Relay.Workers = 1; s.Format.MCS == "auto" {
		// As the commands do.
		link.Relay.Scheme = pcd.Auto
	}
	for id := range link.Sources {
		link.Sources[id].Routed, link.Sources[id].Observer = s.Routed, func(f *report.Frame) { r.note(id, f) }
	}
	link.Air.OnStep = func(now int64) {
		for role, times := range s.Restarts {
			if len(times) > 0 && now >= s.Samples(times[0]) {
				s.Restarts[role] = times[1:]
				r.start(frame.Role(role), now)
			}
		}
	}
	if s.Adjust != nil {
		s.Adjust(&link)
	}
	if r.medium, err = air.New(link.Air); err != nil {
		tb.Fatal(err)
	}
	for role := range r.nodes {
		r.start(frame.Role(role), 0)
	}
	r.outcome.Air = r.medium.Run(tb.Context())
	for role := range r.nodes {
		r.nodes[role].running.Wait()
	}
	for id, probe := range probes {
		if probe.Wrong > 0 {
			tb.Errorf("source %v was given %d wrong blocks", frame.Role(id), probe.Wrong)
		}
	}
	return r.outcome
}

type runner struct {
	tb      testing.TB
	link    *loopback.Link
	medium  *air.Air
	outcome *Outcome
	nodes   [3]struct {
		radio     radio.Radio
		startedAt int64
		running   sync.WaitGroup
	}
}

func (r *runner) start(role frame.Role, now int64) {
	n, o := &r.nodes[role], r.outcome
	if n.radio != nil {
		n.radio.Close()
		n.running.Wait()
	}
	device, err := r.medium.Attach(loopback.AirNode(role))
	if err != nil {
		r.tb.Fatal(err)
	}
	n.radio, n.startedAt = device, now
	n.running.Go(func() {
		defer device.Close()
		var err error
		if role == frame.Relay {
			o.Relay, err = relay.Run(r.tb.Context(), r.link.Relay, device, device)
		} else {
			o.Sources[role], err = source.Run(r.tb.Context(), r.link.Sources[role], device, device)
		}
		if o.Errors[role] = err; errors.Is(err, io.EOF) {
			o.Errors[role] = nil
		}
	})
}

func (r *runner) note(id int, f *report.Frame) {
	seconds := float64(r.nodes[id].startedAt+f.At) / r.outcome.rateHz
	for _, block := range f.Blocks {
		r.outcome.Blocks[id] = append(r.outcome.Blocks[id], Block{seconds, f.BlockBytes, block.Delivered, f.Way, f.Rung})
	}
}

// BitsTo returns the verified bits a sample that one source received between two times.
func (o *Outcome) BitsTo(id frame.Role, from, to float64) float64 {
	bytes := 0
	for _, block := range o.Blocks[id] {
		if block.Delivered && block.Seconds >= from && block.Seconds < to {
			bytes += block.Bytes
		}
	}
	return 8 * float64(bytes) / ((to - from) * o.rateHz)
}

// Bits returns the mean of that over both directions.
func (o *Outcome) Bits(from, to float64) float64 {
	return (o.BitsTo(frame.A, from, to) + o.BitsTo(frame.B, from, to)) / 2
}

// Commonest returns the way and rung of the most blocks that A saw from a time on.
func (o *Outcome) Commonest(from float64) (way, rung string) {
	counts, top := map[[2]string]int{}, 0
	for _, block := range o.Blocks[frame.A] {
		if key := [2]string{block.Way, block.Rung}; block.Seconds >= from {
			if counts[key]++; counts[key] > top {
				top, way, rung = counts[key], block.Way, block.Rung
			}
		}
	}
	return way, rung
}

// FirstDelivery returns when both sources had received a block, or the given time if never.
func (o *Outcome) FirstDelivery(never float64) (seconds float64) {
	for _, blocks := range o.Blocks {
		i := slices.IndexFunc(blocks, func(b Block) bool { return b.Delivered })
		if i < 0 {
			return never
		}
		seconds = max(seconds, blocks[i].Seconds)
	}
	return seconds
}
