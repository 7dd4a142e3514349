package liveview

import (
	"math"
	"math/cmplx"
	"testing"
	"time"

	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/source/traffic"
)

const (
	testRateHz  = 2e6
	testSamples = 8000 // 4 ms
	testRatio   = 0.5 + 0.5i
	toneBin     = 32
)

// collision is a slot at the relay: a tone at -20 dBFS, and eight blocks under a
// 5-ary mapping, of which two are unproven.
func collision() *report.Frame {
	f := &report.Frame{Len: testSamples, Delay: 1500 * time.Microsecond, Sources: [2]report.Signal{
		{Heard: true, Payload: true, EsN0DB: 21.5, TimingSamples: 0.25, CarrierHz: -12},
		{Heard: true, Payload: true, EsN0DB: 18.5, TimingSamples: -0.5, CarrierHz: 30},
	}}
	for n := range testSamples {
		f.Samples = append(f.Samples, complex64(cmplx.Rect(0.1, 2*math.Pi*float64(toneBin*n)/spectrumBins)))
	}
	mapping, _ := pcd.Select([]complex64{1}, []complex64{testRatio})
	for i := range 8 {
		f.Blocks = append(f.Blocks, report.Block{HA: 2i, HB: 2i * testRatio, Mapping: mapping, Iterations: 3, Proven: i >= 2})
	}
	for i := range 504 {
		a, b := uint8(i%4), uint8(i/4%4)
		f.Points = append(f.Points, constellation.QPSK.Point(a)+testRatio*constellation.QPSK.Point(b))
		f.Clusters = append(f.Clusters, pcd.Hard(mapping).Map(a, b))
	}
	return f
}

// broadcast is that slot at a source, where one block fails.
func broadcast() *report.Frame {
	f := collision()
	f.Aligned, f.Relay = true, report.Signal{Heard: true, EsN0DB: 14, CarrierHz: 9000}
	for i := range f.Blocks {
		f.Blocks[i].Delivered = i > 0
	}
	return f
}

func testMonitor(role frame.Role) *Monitor {
	return NewMonitor(Node{Role: role, Radio: radio.RxInfo{RateHz: testRateHz, Pacing: radio.Lockstep}, Plots: true})
}

// watched returns a node after ten slots, of which the relay's last is late. A
// source has received 1000 of 4000 bytes.
func watched(role frame.Role) *Monitor {
	m, f := testMonitor(role), collision()
	if role != frame.Relay {
		f = broadcast()
		m.node.Traffic = func() traffic.Counters {
			return traffic.Counters{
				ReceivedBytes: 1000, Receiving: traffic.Progress{DoneBytes: 1000, TotalBytes: 4000},
				Sending: traffic.Progress{DoneBytes: 2_500_000, TotalBytes: traffic.UnknownSize},
			}
		}
	}
	for slot := range 10 {
		if slot == 9 && role == frame.Relay {
			f.Late, f.Events = true, radio.Clipped
		}
		m.Observe(f)
	}
	return m
}

func boardOf(roles ...frame.Role) *Board {
	board := &Board{}
	for _, role := range roles {
		board.Put(watched(role).snapshot())
	}
	return board
}

func serve(t *testing.T, board *Board, names ...string) *Server {
	t.Helper()
	server, err := board.Serve(Address{host: "127.0.0.1"}, names)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server
}

// alignedBoardOf shows ten slots of frame format 2: eight sums, 3 degrees off
// either way, and two turns. Each block has 1000 bytes.
func alignedBoardOf(roles ...frame.Role) *Board {
	board := &Board{}
	for _, role := range roles {
		m, f := testMonitor(role), collision()
		f.Blocks, f.BlockBytes = []report.Block{{HA: 1, HB: 1, Proven: true}}, 1000
		f.Way, f.Rung, f.PhaseDegrees = "aligned", "16qam-2.50", 3
		for slot := range 10 {
			if f.PhaseDegrees = -f.PhaseDegrees; slot == 8 {
				f.Way, f.Rung, f.PhaseDegrees = "turns", "qpsk-1.00", 90
			}
			m.Observe(f)
		}
		board.Put(m.snapshot())
	}
	return board
}
