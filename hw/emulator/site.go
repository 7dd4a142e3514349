package emulator

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"twrelay/radio"
)

// stepSeconds is well under a transmit queue, which the host refills between steps.
const stepSeconds = 0.002

// site joins one node's radios to its port on the air.
type site struct {
	port       radio.Radio
	devices    []*device
	rxHz, txHz float64
	// extraLossDB holds the float64 bits of a source's loss beyond the nominal.
	extraLossDB atomic.Uint64
	// heard and sent count the air's samples.
	heard atomic.Int64
	sent  int64
}

func (s *site) band(centreHz float64, at int64) band {
	return band{centreHz, s.port.RxInfo().RateHz, math.Float64frombits(s.extraLossDB.Load()), at}
}

// run moves samples until the air or the context ends. With a slowdown of zero it waits for the hosts.
func (s *site) run(ctx context.Context, slowdown float64) error {
	info := s.port.RxInfo()
	samples := make([]complex64, int(stepSeconds*info.RateHz))
	due := time.Now()
	for {
		if err := s.transmit(samples, slowdown == 0); err != nil {
			return err
		}
		chunk, err := s.port.Read(ctx, samples)
		if err != nil {
			return err
		}
		if chunk.Len == 0 {
			continue
		}
		for _, d := range s.devices {
			d.receive(samples[:chunk.Len], s.band(s.rxHz, chunk.At))
			if slowdown == 0 {
				d.awaitHost()
			}
		}
		s.heard.Add(int64(chunk.Len))
		if info.Pacing == radio.Lockstep {
			due = pace(due, float64(chunk.Len)/info.RateHz*max(slowdown, 1))
		}
	}
}

// pace sleeps until a step is due. Time that the emulator itself lost is not
// made up, for a burst of steps would make a fast enough host lose samples.
func pace(due time.Time, stepWallSeconds float64) time.Time {
	step := time.Duration(stepWallSeconds * float64(time.Second))
	if due = due.Add(step); time.Since(due) > step {
		return time.Now().Add(-step)
	}
	time.Sleep(time.Until(due))
	return due
}

// transmit tops the port up.
func (s *site) transmit(scratch []complex64, lockstep bool) error {
	s.sent = max(s.sent, s.port.Earliest())
	for end := s.port.Earliest() + s.port.TxInfo().LeadSamples; s.sent < end; {
		air, on := scratch[:min(int64(len(scratch)), end-s.sent)], false
		clear(air)
		for _, d := range s.devices {
			on = d.transmit(air, s.band(s.txHz, s.sent)) || on
			if lockstep {
				d.awaitHost()
			}
		}
		if on {
			if err := s.port.Write(air, s.sent); err != nil {
				return err
			}
		}
		s.sent += int64(len(air))
	}
	return nil
}
