package hil

import (
	"context"
	"errors"
	"time"

	"twrelay/internal/dsp"
	"twrelay/radio"
	"twrelay/radio/hackrf"
)

var errSpanOver = errors.New("the job's time is up")

// device is a node's HackRFs, or its [soapyRadio].
type device interface {
	radio.Radio
	Status() hackrf.Status
}

// jobRadio is a node's radios for the length of one job.
type jobRadio struct {
	device
	job     job
	reached func()
	// rateHz is the rate that the radio is meant to have.
	rateHz                    float64
	halfDuplex, spikeAtCentre bool
	// timestamped is set for a radio that sends a burst at its count, or not at all.
	timestamped bool
	// txGainDB includes the back-off.
	txGainDB float64
	// clock does not depend on the radio's crystal, where there is such a clock.
	clock             func() time.Duration
	received, written int64
	events            radio.Events
	// spur is a fault of an emulated radio.
	spur *dsp.Oscillator
}

// sampleTime returns how long the radio has streamed.
func (r *jobRadio) sampleTime() time.Duration {
	samples := max(r.received, r.Earliest())
	if r.halfDuplex {
		samples = r.received + r.Earliest()
	}
	return time.Duration(float64(samples) / r.rateHz * float64(time.Second))
}

// Switch implements [radio.HalfDuplex].
func (r *jobRadio) Switch(ctx context.Context, to radio.Direction) error {
	half, ok := r.device.(radio.HalfDuplex)
	if !ok {
		return errors.New("its radio cannot switch")
	}
	return half.Switch(ctx, to)
}

// Read ends the job when its time is up, or its radio is gone.
func (r *jobRadio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	if r.sampleTime() >= r.job.Span {
		return radio.Chunk{}, errSpanOver
	}
	chunk, err := r.device.Read(ctx, dst)
	r.received, r.events = r.received+int64(chunk.Len), r.events|chunk.Events
	for n := 0; r.spur != nil && n < chunk.Len; n++ {
		dst[n] += spurAmplitude * dsp.Phasor(r.spur.PhaseRadians)
		r.spur.Skip(1)
	}
	if chunk.Events&radio.Unplugged != 0 {
		err = errors.New("its radio stopped streaming, as if unplugged")
	}
	return chunk, err
}
