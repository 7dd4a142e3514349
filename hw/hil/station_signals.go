package hil

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"twrelay/radio"
)

const (
	// captureSamples is how much is measured, and kept of a step that fails.
	captureSamples = 1 << 17
	readSamples    = 1 << 13
	// warmUpTime lets a stream's queues fill before it is timed.
	warmUpTime = 60 * time.Millisecond
)

// recorder keeps the latest samples.
type recorder struct {
	ring    [captureSamples]complex64
	written int
}

func (r *recorder) add(samples []complex64) {
	for len(samples) > 0 {
		n := copy(r.ring[r.written%captureSamples:], samples)
		samples, r.written = samples[n:], r.written+n
	}
}

func (r *recorder) samples() []complex64 {
	if r.written <= captureSamples {
		return r.ring[:r.written]
	}
	oldest := r.written % captureSamples
	return slices.Concat(r.ring[oldest:], r.ring[:oldest])
}

func (r *recorder) capture(rateHz float64) capture {
	bytes, _ := binary.Append(nil, binary.LittleEndian, r.samples())
	return capture{RateHz: rateHz, Bytes: bytes}
}

func (c capture) samples() []complex64 {
	samples := make([]complex64, len(c.Bytes)/8)
	_, _ = binary.Decode(c.Bytes, binary.LittleEndian, samples)
	return samples
}

// streamFigures tell how a node's radios kept up.
type streamFigures struct {
	RxRateHz, TxRateHz float64
	// Shortfalls counts overruns and underruns, and LostSamples those that the
	// node read or wrote too late.
	Shortfalls, LostSamples int64
}

func (f *streamFigures) count(r *jobRadio) {
	status := r.Status()
	f.Shortfalls, f.LostSamples = status.Overruns+status.Underruns, status.DroppedSamples+status.LateSamples
}

// rateMeter times a count at the moments when it moves.
type rateMeter struct {
	first, last     int64
	firstAt, lastAt time.Duration
}

func (m *rateMeter) note(count, warmUp int64, now time.Duration) {
	if count < warmUp || count <= m.last {
		return
	}
	if m.last, m.lastAt = count, now; m.first == 0 {
		m.first, m.firstAt = count, now
	}
}

func (m *rateMeter) hertz() float64 {
	return ratio(float64(m.last-m.first), (m.lastAt - m.firstAt).Seconds())
}

func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

// measureStream receives, and transmits silence: at once, or half the time each.
func measureStream(ctx context.Context, r *jobRadio, o *outcome) error {
	var rx, tx rateMeter
	kept, buffer, warmUp := new(recorder), make([]complex64, readSamples), int64(warmUpTime.Seconds()*r.rateHz)
	defer func() {
		o.Stream.count(r)
		o.Stream.RxRateHz, o.Stream.TxRateHz, o.Capture = rx.hertz(), tx.hertz(), kept.capture(r.rateHz)
	}()
	for silence := make([]complex64, signalSamples); ; {
		// A HackRF sends zeros by itself.
		if r.timestamped {
			if err := r.repeat(silence); err != nil {
				return err
			}
		}
		chunk, err := r.Read(ctx, buffer)
		if err != nil {
			return err
		}
		kept.add(buffer[:chunk.Len])
		status, now := r.Status(), r.clock()
		rx.note(status.RxSamples, warmUp, now)
		tx.note(status.TxSamples, warmUp, now)
		if r.halfDuplex && r.sampleTime() >= r.job.Span/2 {
			if err := r.Switch(ctx, radio.Transmitting); err != nil {
				return err
			}
		}
	}
}

// measureHearing listens, leaving the gain most of the span to settle.
func measureHearing(ctx context.Context, r *jobRadio, o *outcome) error {
	kept, buffer := new(recorder), make([]complex64, readSamples)
	// At a low rate the samples to measure take much of the time.
	measuredFrom := r.job.Span
	r.job.Span += time.Duration(captureSamples / r.rateHz * float64(time.Second))
	clipped := 0.0
	for {
		chunk, err := r.Read(ctx, buffer)
		if errors.Is(err, errSpanOver) {
			break
		} else if err != nil {
			return err
		}
		if kept.add(buffer[:chunk.Len]); r.sampleTime() > measuredFrom {
			clipped = max(clipped, r.Status().ClippedFraction)
		}
	}
	status := r.Status()
	o.Hearing, o.Capture = analyse(kept.samples(), r.rateHz, r.spikeAtCentre), kept.capture(r.rateHz)
	o.Hearing.GainDB, o.Hearing.ADCLevelDBFS, o.Hearing.ClippedFraction = status.RxGainDB, status.LevelDBFS, clipped
	return nil
}

// repeat tops the transmitter up with whole periods of a signal.
func (r *jobRadio) repeat(signal []complex64) error {
	length, info := int64(len(signal)), r.TxInfo()
	first, ahead := r.Earliest()/length*length, info.QueueSamples
	if r.timestamped {
		// Its count begins with the first sample received, and its driver holds little.
		if first, ahead = first+length, min(ahead, 2*info.LeadSamples+3*length); r.received == 0 {
			return nil
		}
	}
	for r.written = max(r.written, first); r.written+length <= r.Earliest()+ahead; r.written += length {
		if err := r.Write(signal, r.written); err != nil {
			return err
		}
	}
	return nil
}

// sendSignal repeats a test signal.
func sendSignal(ctx context.Context, r *jobRadio, _ *outcome) error {
	signal := tonePair()
	if r.job.Kind == sendNoise {
		signal = noiseLike(uint64(r.job.Role))
	}
	buffer := make([]complex64, readSamples)
	for announced := false; ; {
		if err := r.repeat(signal); err != nil {
			return err
		}
		if _, err := r.Read(ctx, buffer); err != nil {
			return err
		}
		if !announced && r.sampleTime() >= warmUpTime {
			announced = true
			r.reached()
		}
	}
}
