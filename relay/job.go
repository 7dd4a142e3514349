package relay

import (
	"time"

	"twrelay/internal/adapt"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
)

// job carries one slot through the stages. One stage owns it at a time.
type job struct {
	slot *acquire.Slot
	booking
	arrived time.Time
	events  radio.Events
	// shedBefore counts the slots just before this one that found no free job.
	shedBefore int
	// first is the job of the slot before, if that shares this one's broadcast.
	first *job
	// seen is what the slot showed, in format 2.
	seen adapt.Slot

	// broadcast is the downlink slot with its guards; its frame ends at frameEnd.
	broadcast []complex64
	frameEnd  int
	report    report.Frame
	blocks    []report.Block
	points    []complex64
	clusters  []uint8
	done      chan struct{}
}

func newJob(f *frame.Format) *job {
	return &job{
		slot: acquire.NewSlot(f), broadcast: make([]complex64, f.SlotSamples()), blocks: make([]report.Block, f.Blocks()),
		points: make([]complex64, f.BlockSymbols()), clusters: make([]uint8, f.BlockSymbols()), done: make(chan struct{}, 1),
	}
}

// burst returns the samples to write and their transmit count.
func (j *job) burst(f *frame.Format) ([]complex64, int64) {
	if j.wholeSlot {
		clear(j.broadcast[j.frameEnd:])
		return j.broadcast, j.at
	}
	return j.broadcast[f.GuardSamples():j.frameEnd], j.at + int64(f.GuardSamples())
}
