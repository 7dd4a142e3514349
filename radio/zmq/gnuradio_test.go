package zmq

import (
	"context"
	"strings"
	"testing"
	"time"

	"twrelay/internal/gnuradiotest"
	"twrelay/radio"
	"twrelay/radio/radiotest"
)

func open(t *testing.T, config Config) *Radio {
	t.Helper()
	config.RateHz = 500e3
	r, err := Open(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	return r
}

func patient(t *testing.T) context.Context {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// loopDelays acts as a node that sends each sample's own count, on a loop that
// turns it by j. It returns the least and the most that a sample was delayed.
func loopDelays(t *testing.T, r *Radio, wantSamples int) (least, most int64) {
	t.Helper()
	ctx, buffer := patient(t), make([]complex64, 3001)
	least = 1 << 62
	for written := int64(1); wantSamples > 0; {
		earliest := r.Earliest()
		written = max(written, earliest)
		ramp := make([]complex64, max(earliest+r.TxInfo().LeadSamples-written, 0))
		for i := range ramp {
			ramp[i] = complex(float32(written+int64(i)), 0)
		}
		if err := r.Write(ramp, written); err != nil {
			t.Fatal(err)
		}
		written += int64(len(ramp))
		chunk, err := r.Read(ctx, buffer)
		if err != nil {
			t.Fatal(err)
		}
		if r.config.Clock == NoClock && chunk.Events&(radio.Late|radio.Overflow|radio.Underrun) != 0 {
			t.Fatalf("%v on a channel that should wait", chunk.Events)
		}
		for i, sample := range buffer[:chunk.Len] {
			if sample != 0 {
				delay := chunk.At + int64(i) - int64(imag(sample))
				least, most = min(least, delay), max(most, delay)
				wantSamples--
			}
		}
	}
	return least, most
}

func TestAgainstGNURadio(t *testing.T) {
	prefix := gnuradiotest.Prefix(t)
	gnuradiotest.Start(t, "testdata/loops.py", prefix)
	const latency = 16384
	loop := func(t *testing.T, name string, clock Clock) *Radio {
		t.Helper()
		return open(t, Config{Receive: prefix + name + "-rx", Transmit: prefix + name + "-tx", Clock: clock, LatencySamples: latency})
	}
	t.Run("PULL and PUSH without a clock", func(t *testing.T) {
		if least, most := loopDelays(t, loop(t, "push", NoClock), 1_000_000); least != latency || most != latency {
			t.Errorf("delays run from %d to %d samples, want %d", least, most, latency)
		}
	})
	// A PUB Sink drops what comes before the subscription, which shortens the loop.
	t.Run("SUB and PUB with keys", func(t *testing.T) {
		if least, most := loopDelays(t, loop(t, "pub", SharedClock), 100_000); least != most || most > latency {
			t.Errorf("delays run from %d to %d samples, want one value up to %d", least, most, latency)
		}
	})
	t.Run("REQ holds the transmitter to the flowgraph's pace", func(t *testing.T) {
		r := loop(t, "req", SeparateClocks)
		if least, most := loopDelays(t, r, 100_000); least != 0 || most != 0 {
			t.Errorf("delays run from %d to %d samples, want none", least, most)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if queued, buffers := r.earliest-r.arrived, int64(8*8192); queued > buffers {
			t.Errorf("%d samples wait in the flowgraph, whose buffers hold at most %d", queued, buffers)
		}
	})
	t.Run("the radio contract, through restarts of the node", func(t *testing.T) {
		radiotest.Radio(t, func(t *testing.T) radio.Radio { return loop(t, "push", NoClock) })
	})
	t.Run("tags are named as the fault", func(t *testing.T) {
		wantReadError(t, loop(t, "tags", NoClock), "Pass Tags")
	})
	t.Run("separate clocks need a REQ Source", func(t *testing.T) {
		wantReadError(t, loop(t, "push", SeparateClocks), "use a ZMQ REQ Source")
	})
}

func wantReadError(t *testing.T, r *Radio, want string) {
	t.Helper()
	ctx, buffer := patient(t), make([]complex64, 1000)
	var err error
	for err == nil {
		_, err = r.Read(ctx, buffer)
	}
	if !strings.Contains(err.Error(), want) {
		t.Errorf("got %q, want it to mention %q", err, want)
	}
}
