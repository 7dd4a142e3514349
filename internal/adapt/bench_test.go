//go:build unix

package adapt_test

import (
	"context"
	"io"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/internal/testkit/linktest"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
)

// tape is a radio that keeps what a node read in lockstep, and can give it to the
// same node again. The node then does the same work, with no air beside it.
type tape struct {
	radio.Radio
	reads []read
	// played counts the reads given again, or is negative while recording.
	played int
	// settledCPU is the process's time at the read that lies at settled.
	settledAt  int64
	settledCPU time.Duration
}

type read struct {
	chunk    radio.Chunk
	samples  []complex64
	earliest int64
}

func (t *tape) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	if t.played < 0 {
		chunk, err := t.Radio.Read(ctx, dst)
		if err == nil {
			t.reads = append(t.reads, read{chunk, slices.Clone(dst[:chunk.Len]), t.Radio.Earliest()})
		}
		return chunk, err
	}
	if t.played == len(t.reads) {
		return radio.Chunk{}, io.EOF
	}
	r := t.reads[t.played]
	if t.played++; r.chunk.At <= t.settledAt {
		t.settledCPU = processTime()
	}
	copy(dst, r.samples)
	return r.chunk, nil
}

func (t *tape) Earliest() int64 {
	if t.played <= 0 {
		return t.Radio.Earliest()
	}
	return t.reads[t.played-1].earliest
}

func (t *tape) Write(src []complex64, at int64) error {
	if t.played < 0 {
		return t.Radio.Write(src, at)
	}
	return nil
}

func processTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // cannot fail for the process itself
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkAlignedRungs gives the samples that the relay and a source handle in a second
// of processor time, with steering and rate control, 1.5 dB above each rung's threshold.
// The relay can use a second core; a source cannot.
func BenchmarkAlignedRungs(b *testing.B) {
	for rung := range ladder.Rung(ladder.Count()) {
		b.Run(rung.String(), func(b *testing.B) {
			mcs, marginDB := rung.String(), 1.5
			if payload.IsQPSK(rung) {
				// A held QPSK rung does not align, so the level has to choose it.
				mcs, marginDB = "auto", 0.6
			}
			s := linktest.Typical(b, mcs, "shared", 0, 1)
			// The radios' own noise is about 29 dB down, so the top rungs need more.
			s.Air.EsN0DB = rung.SumDB() + marginDB + max(0, rung.SumDB()-22)
			f, err := frame.New(s.Format)
			if err != nil {
				b.Fatal(err)
			}
			link, _ := loopback.NewLink(f, s.Air, 300)
			link.Relay.Scheme = pcd.Auto
			run := func(role frame.Role, t *tape) (aligned, blocks int64) {
				if role == frame.Relay {
					stats, _ := relay.Run(b.Context(), link.Relay, t, t)
					return stats.Aligned, stats.Blocks
				}
				cfg := link.Sources[role]
				cfg.Endpoint = &loopback.Probe{ID: role}
				stats, _ := source.Run(b.Context(), cfg, t, t)
				return stats.BlocksDelivered, stats.PeerFrames
			}
			tapes := record(b, link.Air, run)
			for b.Loop() {
				for _, role := range []frame.Role{frame.B, frame.Relay} {
					t := tapes[role]
					t.played, t.settledAt = 0, s.Samples(0.3)
					good, all := run(role, t)
					samples := t.reads[len(t.reads)-1].chunk.At - t.settledAt
					name := map[frame.Role]string{frame.B: "source", frame.Relay: "relay"}[role]
					b.ReportMetric(float64(samples)/(processTime()-t.settledCPU).Seconds()/1e6, name+"-Msps")
					b.ReportMetric(float64(good)/float64(all), map[frame.Role]string{frame.B: "delivered", frame.Relay: "aligned"}[role])
				}
			}
		})
	}
}

func record(b *testing.B, config air.Config, run func(frame.Role, *tape) (int64, int64)) (tapes [3]*tape) {
	medium, err := air.New(config)
	if err != nil {
		b.Fatal(err)
	}
	var nodes sync.WaitGroup
	for role := frame.A; role <= frame.Relay; role++ {
		device, err := medium.Attach(loopback.AirNode(role))
		if err != nil {
			b.Fatal(err)
		}
		tapes[role] = &tape{Radio: device, played: -1}
		nodes.Go(func() {
			run(role, tapes[role])
			device.Close()
		})
	}
	medium.Run(b.Context())
	nodes.Wait()
	return tapes
}
