package timed

import (
	"github.com/rs/zerolog"

	"twrelay/radio"
)

// quietSlots is how long bursts must be in time before a step of lead is given back.
const quietSlots = 4096

// Lead is how much earlier than its radio asks a node writes its bursts. It
// grows when they come late.
type Lead struct {
	ExtraSamples int64

	stepSamples, maxSamples int64
	rateHz                  float64
	// changedAt is the receive count at the last change.
	changedAt int64
	log       zerolog.Logger
}

// NewLead returns a lead of zero.
func NewLead(slotSamples int, rateHz float64, tx radio.TxInfo, log zerolog.Logger) Lead {
	slot := int64(slotSamples)
	return Lead{
		stepSamples: max(slot/2, int64(rateHz/1000)), rateHz: rateHz, log: log,
		maxSamples: min(int64(rateHz/10), (tx.QueueSamples-tx.LeadSamples)/2-2*slot),
	}
}

// Review takes the events of a read that ended at the given receive count.
func (l *Lead) Review(events radio.Events, now int64) {
	since := now - l.changedAt
	switch {
	// One stall makes several bursts late, which were all written with the old lead.
	case events&radio.Late != 0 && since > l.ExtraSamples+l.stepSamples && l.ExtraSamples+l.stepSamples <= l.maxSamples:
		l.ExtraSamples, l.changedAt = l.ExtraSamples+l.stepSamples, now
		l.log.Warn().Float64("extra_lead_ms", 1000*float64(l.ExtraSamples)/l.rateHz).Msg("a burst came late: writing earlier from now on")
	case since > 2*quietSlots*l.stepSamples && l.ExtraSamples > 0:
		l.ExtraSamples, l.changedAt = l.ExtraSamples-l.stepSamples, now
	}
}
