package radiotest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"sync"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/radio"
)

// The test signal is a burst of a tone in every period. The rest is never written.
const (
	periodSamples = 3000
	burstSamples  = 1000
	toneRadians   = 2 * math.Pi * 0.11
	// goodPeriods is how many in a row must arrive as they were sent.
	goodPeriods = 8
)

// Link checks that what from sends reaches to: bursts of a tone, at the right
// frequency and the right distance apart, with silence in the gaps. The way
// between them may scale, delay and add noise 20 dB down, and the crystals may
// differ a little. The two may be one radio.
func Link(t *testing.T, from, to radio.Radio) {
	t.Helper()
	run(t, func(ctx context.Context, pair [2]radio.Radio) error { return checkLink(ctx, pair[0], pair[1]) }, [2]radio.Radio{from, to})
}

func checkLink(ctx context.Context, from, to radio.Radio) error {
	ctx, cancel := context.WithCancel(ctx)
	var sending sync.WaitGroup
	var sendErr error
	topUp := newBeacon(from)
	if from != to {
		send := topUp
		topUp = func() error { return nil }
		sending.Go(func() {
			defer cancel()
			buffer := make([]complex64, readSamples)
			for sendErr == nil {
				if sendErr = send(); sendErr == nil {
					_, sendErr = from.Read(ctx, buffer)
				}
			}
		})
	}
	err := awaitBursts(ctx, to, topUp)
	cancel()
	sending.Wait()
	if err != nil {
		return errors.Join(err, sendErr)
	}
	return nil
}

// newBeacon returns a function that tops a transmitter up with bursts.
func newBeacon(tx radio.Transmitter) func() error {
	burst := make([]complex64, burstSamples)
	for i := range burst {
		burst[i] = 0.25 * dsp.Phasor(toneRadians*float64(i))
	}
	var next int64
	return func() error {
		earliest := tx.Earliest()
		for next = max(next, earliest/periodSamples*periodSamples); next < earliest+tx.TxInfo().LeadSamples; next += periodSamples {
			if err := tx.Write(burst, next); err != nil {
				return err
			}
		}
		return nil
	}
}

// awaitBursts listens until a stretch is right, because a real-time radio may lose any one.
func awaitBursts(ctx context.Context, rx radio.Receiver, beforeRead func() error) error {
	heard, flaw := make([]complex64, (goodPeriods+1)*periodSamples), errors.New("nothing was received")
	for flaw != nil {
		for filled := 0; filled < len(heard); {
			if err := beforeRead(); err != nil {
				return err
			}
			chunk, err := rx.Read(ctx, heard[filled:])
			if err != nil {
				return fmt.Errorf("%w (%w)", flaw, err)
			}
			filled += chunk.Len
		}
		flaw = judgeBursts(heard)
	}
	return nil
}

func judgeBursts(heard []complex64) error {
	const margin = 40
	start, most := 0, float32(0)
	for at := 0; at < periodSamples; at += margin / 4 {
		if energy := dsp.Energy(heard[at:][:burstSamples]); energy > most {
			start, most = at, energy
		}
	}
	for period := range goodPeriods {
		samples := heard[start+period*periodSamples:][:periodSamples]
		burst, gap := samples[margin:burstSamples-margin], samples[burstSamples+margin:periodSamples-margin]
		turn, energy := complex128(dsp.DotConj(burst[1:], burst)), float64(dsp.Energy(burst))
		switch {
		case !(energy > 0.8*float64(most) && energy > 10*float64(dsp.Energy(gap))):
			return fmt.Errorf("period %d is not a burst and then silence", period)
		case cmplx.Abs(turn) < 0.9*energy || math.Abs(cmplx.Phase(turn)-toneRadians) > toneRadians/4:
			return fmt.Errorf("the tone turns by %.3f radians a sample, not %.3f", cmplx.Phase(turn), toneRadians)
		}
	}
	return nil
}
