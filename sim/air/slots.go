package air

// steadyFrames is how many frames at one distance show the relay's slot length.
const steadyFrames = 8

// slotWatch finds the relay's slot length from where its frames start.
type slotWatch struct {
	start, end, distance int64
	repeats              int
}

// note takes a write, and returns the slot length once, when it has become certain.
func (w *slotWatch) note(at int64, samples int) (slotSamples int64, found bool) {
	follows := at == w.end
	if w.end = at + int64(samples); follows || w.repeats == steadyFrames {
		return 0, false
	}
	if w.repeats++; at-w.start != w.distance {
		w.repeats = 0
	}
	w.start, w.distance = at, at-w.start
	return w.distance, w.repeats == steadyFrames
}

// followSlots keeps fades off the middle of frames when the nodes use another waveform or code than the air expects.
// It also names a relay that is not timed on an air that is.
func (a *Air) followSlots(p *port, at int64, samples int) {
	c := &a.config
	if p.node != Relay {
		return
	}
	slotSamples, found := p.slots.note(at, samples)
	switch {
	case !found || slotSamples <= 0 || slotSamples%c.SlotSamples == 0:
	case c.timed && slotSamples < c.SlotSamples:
		c.Log.Warn().Msg("the relay sends in every slot, which one frequency does not allow: give the nodes --duplex timed too, or the air their rig file")
	case !a.inBlocks(A) && !a.inBlocks(B) || c.BlockSamples%c.SlotSamples != 0:
	case c.slotIsOpen && !c.timed && slotSamples <= maxSlotSamples:
		c.BlockSamples, c.SlotSamples, c.HeadSamples = c.BlockSamples/c.SlotSamples*slotSamples, slotSamples, min(c.HeadSamples, slotSamples)
		c.Log.Info().Int64("slot_samples", slotSamples).Msg("the fades now follow the relay's slots")
	default:
		c.Log.Warn().Int64("slot_samples", c.SlotSamples).Int64("relay_frames_apart", slotSamples).
			Msg("the fades change inside the nodes' frames, which loses blocks: give the air the nodes' rig file, or their slot length as --slot-samples")
	}
}
