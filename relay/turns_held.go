package relay

import (
	"fmt"

	"twrelay/phy/frame"
	"twrelay/radio"
)

// heldBroadcasts keeps an uplink turn's broadcasts for the downlink turn, and
// sends them after a run of beacons.
type heldBroadcasts struct {
	slotSamples int
	beacon      []complex64
	beacons     int
	// samples holds whole slots, at most room of them. It belongs to the send
	// stage while any slot is under way.
	room    int
	samples []complex64
	// written counts this turn's slots given to the radio; the next starts at free.
	written int
	free    int64
}

func newHeldBroadcasts(f *frame.Format, beacons, slots int) *heldBroadcasts {
	h := &heldBroadcasts{
		slotSamples: f.SlotSamples(), beacon: make([]complex64, f.SlotSamples()), beacons: beacons, room: slots,
		samples: make([]complex64, 0, slots*f.SlotSamples()),
	}
	frame.NewModem(f.Layout).Modulate(h.beacon[f.GuardSamples():], frame.Relay, &frame.Header{Identity: f.Identity()}, nil, frame.Correction{})
	return h
}

// Write keeps a slot. Slots that were shed leave no gap.
func (h *heldBroadcasts) Write(slot []complex64, _ int64) error {
	h.samples = append(h.samples, slot...)
	return nil
}

func (h *heldBroadcasts) empty() { h.samples, h.written = h.samples[:0], 0 }

func (h *heldBroadcasts) allWritten() bool {
	return h.written == h.beacons+len(h.samples)/h.slotSamples
}

// topUp fills the radio's queue: every slot is ready, so a deep queue adds no delay.
func (h *heldBroadcasts) topUp(tx radio.Transmitter) error {
	earliest, length := tx.Earliest(), int64(h.slotSamples)
	if h.written == 0 {
		h.free = max(h.free, earliest)
	} else if h.free < earliest {
		// After a stall, go on in step with the slots that the sources are following.
		h.free += (earliest - h.free + 2*length - 1) / length * length
	}
	for !h.allWritten() && h.free+length <= earliest+tx.TxInfo().QueueSamples {
		slot := h.beacon
		if h.written >= h.beacons {
			slot = h.samples[(h.written-h.beacons)*h.slotSamples:][:h.slotSamples]
		}
		if err := tx.Write(slot, h.free); err != nil {
			return fmt.Errorf("%w: %w", errSending, err)
		}
		h.written++
		h.free += length
	}
	return nil
}
