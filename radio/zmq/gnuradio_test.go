package zmq

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"twrelay/internal/testkit/gnuradiotest"
	"twrelay/radio"
	"twrelay/radio/radiotest"
)

// never keeps a busy machine from passing for a flowgraph that has stopped.
const never = time.Hour

func open(t *testing.T, config Config, stall time.Duration) *Radio {
	t.Helper()
	config.RateHz = 500e3
	r, err := openWith(config, timeouts{handshake: never, stall: stall})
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
	// Counts wrap while a float32 still holds them exactly, and skip zero, which is silence.
	const period = 1 << 23
	least = period
	for written := int64(0); wantSamples > 0; {
		earliest := r.Earliest()
		written = max(written, earliest)
		ramp := make([]complex64, max(earliest+r.TxInfo().LeadSamples-written, 0))
		for i := range ramp {
			ramp[i] = complex(float32((written+int64(i))%period+1), 0)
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
				delay := (chunk.At + int64(i) - int64(imag(sample)-1)) % period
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
		return open(t, Config{Receive: prefix + name + "-rx", Transmit: prefix + name + "-tx", Clock: clock, LatencySamples: latency}, never)
	}
	t.Run("PULL and PUSH without a clock", func(t *testing.T) {
		if least, most := loopDelays(t, loop(t, "push", NoClock), 1_000_000); least != latency || most != latency {
			t.Errorf("delays run from %d to %d samples, want %d", least, most, latency)
		}
	})
	t.Run("SUB with a key, on a shared clock", func(t *testing.T) {
		if least, most := loopDelays(t, loop(t, "sub", SharedClock), 100_000); least != latency || most != latency {
			t.Errorf("delays run from %d to %d samples, want %d", least, most, latency)
		}
	})
	// A PUB Sink drops what comes before the subscription, which could be all that a loop holds.
	t.Run("PUB with a key", func(t *testing.T) {
		got, total := make([]complex64, 3001), 0
		readUntil(t, loop(t, "pub", SharedClock), got, func(chunk radio.Chunk) bool {
			if i := slices.IndexFunc(got[:chunk.Len], func(x complex64) bool { return x != 1+2i }); i >= 0 {
				t.Fatalf("got %v from a source of 1+2i", got[i])
			}
			total += chunk.Len
			return total >= 100_000
		})
	})
	t.Run("REQ holds the transmitter to the flowgraph's pace", func(t *testing.T) {
		r := loop(t, "req", SeparateClocks)
		if least, most := loopDelays(t, r, 100_000); least != 0 || most != 0 {
			t.Errorf("delays run from %d to %d samples, want none", least, most)
		}
		// A receiver that lags catches up, but a transmitter that runs ahead stays there.
		const flowgraphBufferSamples = 8 * 8192
		readUntil(t, r, make([]complex64, pieceSamples), func(chunk radio.Chunk) bool {
			return r.Earliest()-chunk.At <= flowgraphBufferSamples
		})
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
