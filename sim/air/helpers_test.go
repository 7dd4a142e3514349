package air_test

import (
	"context"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"twrelay/internal/dsp"
	"twrelay/radio"
	"twrelay/sim/air"
)

const (
	slot         = 7392
	signalPower  = 0.25 * 0.25
	symbolEnergy = signalPower * 64 / 56
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// signal gives the sample to send at a transmit count.
type signal func(count int64) complex64

func steady(value complex64) signal { return func(int64) complex64 { return value } }

// chord is a signal whose value between samples is known. It fills the used band.
func chord(count float64) complex128 {
	var sum complex128
	for _, cycles := range []float64{-0.437, -0.2113, 0.0171, 0.3301, 0.4375} {
		sum += cmplx.Rect(0.1, 2*math.Pi*cycles*count)
	}
	return sum
}

func sendChord(count int64) complex64 { return complex64(chord(float64(count))) }

// recording is what a node read, placed by count.
type recording struct {
	samples []complex64
	events  radio.Events
	skipped int64
}

// drive behaves as a node does until the air stops. A nil send keeps silent.
func drive(t testing.TB, r radio.Radio, send signal, readSamples int) recording {
	var got recording
	var written int64
	buffer := make([]complex64, readSamples)
	for {
		if to := r.Earliest() + r.TxInfo().LeadSamples; send != nil && to > written {
			out := make([]complex64, to-written)
			for i := range out {
				out[i] = send(written + int64(i))
			}
			if err := r.Write(out, written); err != nil {
				t.Error(err)
			}
			written = to
		}
		chunk, err := r.Read(context.Background(), buffer)
		if err != nil {
			if !errors.Is(err, io.EOF) {
				t.Error(err)
			}
			return got
		}
		gap := chunk.At - int64(len(got.samples))
		got.samples = append(append(got.samples, make([]complex64, gap)...), buffer[:chunk.Len]...)
		got.events |= chunk.Events
		got.skipped += gap
	}
}

func newAir(t testing.TB, config air.Config) *air.Air {
	t.Helper()
	a, err := air.New(config)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func attach(t testing.TB, a *air.Air, node air.Node) radio.Radio {
	t.Helper()
	r, err := a.Attach(node)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

// play runs three nodes to the end of the air, and returns what each heard.
func play(t testing.TB, a *air.Air, send [3]signal) (heard [3]recording) {
	var nodes sync.WaitGroup
	for node := range send {
		r := attach(t, a, air.Node(node))
		nodes.Go(func() { heard[node] = drive(t, r, send[node], 3001) })
	}
	a.Run(t.Context())
	nodes.Wait()
	return heard
}

func exchange(t testing.TB, config air.Config, samples int64, send [3]signal) [3]recording {
	config.DurationSamples = samples
	return play(t, newAir(t, config), send)
}

// background runs the air until the test ends.
func background(t testing.TB, a *air.Air) {
	var running sync.WaitGroup
	running.Go(func() { a.Run(t.Context()) })
	t.Cleanup(running.Wait)
}

func power(x []complex64) float64 { return float64(dsp.Energy(x)) / float64(len(x)) }

func mean(x []complex64) complex128 { return complex128(dsp.Sum(x)) / complex(float64(len(x)), 0) }

func dB(ratio float64) float64 { return 10 * math.Log10(ratio) }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.6g, want %.6g within %g", what, got, want, tolerance)
	}
}
