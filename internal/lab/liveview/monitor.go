package liveview

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/internal/lab/rungs"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/source/traffic"
)

const (
	snapshotInterval = 250 * time.Millisecond
	maxSamples       = 8192
	// A QAM constellation needs a whole word to show, and QPSK less.
	maxPoints     = ladder.WordCells
	maxQPSKPoints = 1024
	trailFrames   = 128
)

// Node describes the node that a [Monitor] watches.
type Node struct {
	Role  frame.Role
	Radio radio.RxInfo
	// Traffic is nil at the relay. It is called from the monitor's goroutine.
	Traffic func() traffic.Counters
	// Interference, if set, describes what the receiver removes now. It is called likewise.
	Interference func() []string
	// Plots asks for the spectrum, the constellation and the channel ratio.
	Plots bool
}

// Monitor turns a node's slot reports into snapshots.
type Monitor struct {
	node    Node
	started time.Time

	// The hot path owns these.
	totals totals
	trail  trail

	published *latest[totals]
	// The hot path owns each capture while its wanted flag is set, and the
	// snapshot side otherwise.
	samplesWanted, blockWanted atomic.Bool
	samples                    []complex64
	block                      blockCapture

	// The snapshot side owns these.
	spectrum *spectrum
	plots    plots
}

// trail is a ring of the channel gains of the latest colliding frames.
type trail struct {
	blocks [trailFrames]report.Block
	count  int64
}

type blockCapture struct {
	points    []complex64
	clusters  []uint8
	mapping   int
	way, rung string
	trail     trail
}

// NewMonitor returns a monitor whose Observe method is the node's observer.
func NewMonitor(node Node) *Monitor {
	m := &Monitor{node: node, started: time.Now(), published: newLatest[totals]()}
	if node.Plots {
		m.samples = make([]complex64, 0, maxSamples)
		m.block = blockCapture{points: make([]complex64, 0, maxPoints), clusters: make([]uint8, 0, maxPoints)}
		m.spectrum = newSpectrum()
		m.samplesWanted.Store(true)
		m.blockWanted.Store(true)
	}
	return m
}

// Observe is a [report.Observer]. It takes no lock and allocates nothing, and
// copies samples only once for each snapshot.
func (m *Monitor) Observe(f *report.Frame) {
	m.totals.add(m.node.Role, f)
	m.published.store(&m.totals)
	if len(f.Samples) >= spectrumBins && m.samplesWanted.Load() {
		m.samples = append(m.samples[:0], f.Samples[:min(len(f.Samples), maxSamples)]...)
		m.samplesWanted.Store(false)
	}
	if len(f.Blocks) == 0 {
		return
	}
	if m.node.Role == frame.Relay && f.Collided() {
		m.trail.blocks[m.trail.count%trailFrames] = f.Blocks[0]
		m.trail.count++
	}
	if m.blockWanted.Load() {
		count := min(len(f.Points), len(f.Clusters), maxPoints)
		if _, rung, _ := rungs.Of(f); payload.IsQPSK(rung) {
			count = min(count, maxQPSKPoints)
		}
		m.block.way, m.block.rung = f.Way, f.Rung
		m.block.points = append(m.block.points[:0], f.Points[:count]...)
		m.block.clusters = append(m.block.clusters[:0], f.Clusters[:count]...)
		m.block.mapping, m.block.trail = f.Blocks[0].Mapping, m.trail
		m.blockWanted.Store(false)
	}
}

// Start hands snapshots to publish, from a goroutine of its own, until stop is
// called, which publishes a last one.
func (m *Monitor) Start(publish func(Snapshot)) (stop func()) {
	stopTicking := every(snapshotInterval, func() { publish(m.snapshot()) })
	return sync.OnceFunc(func() {
		stopTicking()
		last := m.snapshot()
		last.Stopped = true
		publish(last)
	})
}

func (m *Monitor) snapshot() Snapshot {
	s := Snapshot{Role: m.node.Role, RateHz: m.node.Radio.RateHz, Totals: m.published.load()}
	s.AirSeconds = float64(s.Totals.Samples) / s.RateHz
	if m.node.Radio.Pacing == radio.RealTime {
		// A half-duplex radio counts no samples while it transmits.
		s.AirSeconds = time.Since(m.started).Seconds() / max(m.node.Radio.Slowdown, 1)
	}
	if m.node.Traffic != nil {
		s.Traffic = m.node.Traffic()
	}
	if m.node.Interference != nil {
		s.Interference = m.node.Interference()
	}
	if m.node.Plots {
		m.updatePlots()
		s.Plots = m.plots
	}
	return s
}

func (m *Monitor) updatePlots() {
	if !m.samplesWanted.Load() {
		m.plots.SpectrumDBFS = m.spectrum.add(m.samples)
		m.samplesWanted.Store(true)
	}
	if m.blockWanted.Load() {
		return
	}
	m.plots.Mapping, m.plots.Points, m.plots.Ratios = m.block.mapping, nil, nil
	m.plots.Way, m.plots.Rung = m.block.way, m.block.rung
	for i, z := range m.block.points {
		m.plots.Points = appendPoint(m.plots.Points, z, int(m.block.clusters[i]))
	}
	for i := max(0, m.block.trail.count-trailFrames); i < m.block.trail.count; i++ {
		block := m.block.trail.blocks[i%trailFrames]
		m.plots.Ratios = appendPoint(m.plots.Ratios, block.HB/block.HA, block.Mapping)
	}
	m.blockWanted.Store(true)
}

// appendPoint leaves out what JSON cannot carry.
func appendPoint(points []point, z complex64, class int) []point {
	re, im := float64(real(z)), float64(imag(z))
	if !finite(re) || !finite(im) {
		return points
	}
	return append(points, point{Re: float32(round(re, 1000)), Im: float32(round(im, 1000)), Class: class})
}

// round keeps numbers short in JSON.
func round(x, steps float64) float64 { return math.Round(x*steps) / steps }

// every calls do at once and then at each interval, until stop has returned.
func every(interval time.Duration, do func()) (stop func()) {
	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			do()
			select {
			case <-ticker.C:
			case <-done:
				return
			}
		}
	})
	return sync.OnceFunc(func() {
		close(done)
		running.Wait()
	})
}
