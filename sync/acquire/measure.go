package acquire

import (
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/report"
)

const (
	// maxPayloadSpacings is the carrier error at which carriers leak 12 dB down.
	maxPayloadSpacings = 0.14
	// A head that turns faster than this is read with the turn that it last had.
	maxBlindRadiansPerSymbol = 0.25

	// A clean slot's I and Q stay under maxPeakPower times its power, and no run
	// of riseSymbols stands maxRise over the runs before it. A fade is slower.
	maxPeakPower = 16
	maxRise      = 1.3
	riseSymbols  = 4

	// Interference that covers much of the band looks like noise in a head. So
	// one in noisyPeriod of the slots with a head under noisyEsN0 is searched too.
	noisyEsN0   = 10
	noisyPeriod = 64

	maxImage = 0.3
)

// measure reads the heads in their expected place. Only a slot that looks
// disturbed is searched for interference.
func (s *Scanner) measure(slot *Slot) {
	f := s.format
	raw := s.span(s.slotAt, f.SlotSamples())
	slot.Index, slot.At, slot.CutOff = s.index, s.slotAt, false
	slot.Losses, slot.interference, s.cleaned = slot.Losses[:0], report.Interference{}, false
	if slot.Skipped = s.moves == 0 && s.Skips != nil && s.Skips(s.index, s.slotAt); slot.Skipped {
		slot.forget()
		return
	}
	s.readHeads(slot, raw)
	if !slot.Heard() || s.disturbed(slot) || s.noisyAndDue(slot) {
		slot.Losses = slot.Losses[:(f.HeadSymbols()+f.PayloadSymbols())*f.Carriers]
		s.noteChannel(slot)
		if raw, s.cleaned = s.slotCleaner.Clean(raw, s.dc.value, s.channel); s.cleaned {
			s.readHeads(slot, raw)
			s.noteChannel(slot)
			s.noteInterference(slot)
			s.noisyToPass = 0
		} else {
			clear(slot.Losses)
			s.noisyToPass = noisyPeriod - 1
		}
	}
	if slot.Heard() && s.followImage(raw) {
		s.readHeads(slot, raw)
	}
}

// noteInterference keeps what the cleaner found, less the node's own effects.
func (s *Scanner) noteInterference(slot *Slot) {
	if mostlyConstant(s.span(s.slotAt, s.format.SlotSamples())) {
		return
	}
	// A tone within dcCycles a sample of the centre is a change of the receiver's
	// DC, and whatever is under faintestDB is rounding.
	const dcCycles, faintestDB = 2.5e-4, -45
	// On one frequency the node's own transmission switches its DC off and on, and
	// cuts other nodes' heads into bursts. Bursts and impulses have an offset of zero.
	mayHaveSent := s.format.Timed() && !slot.Heard()
	kept := slot.interference[:0]
	for _, found := range s.slotCleaner.Found() {
		offset := math.Abs(found.OffsetHz)
		own := found.Kind == report.Tone && offset < dcCycles || mayHaveSent && found.Kind != report.Tone && offset*float64(s.format.Carriers) < 0.5
		if !own && found.LevelDB >= faintestDB && len(kept) < cap(kept) {
			kept = append(kept, found)
		}
	}
}

// mostlyConstant reports a stream whose noise is under the converter's step.
// There is then no level to compare an interferer with.
func mostlyConstant(raw []complex64) bool {
	const stride = 16
	equal := 0
	for n := stride; n < len(raw); n += stride {
		if raw[n] == raw[n-1] {
			equal++
		}
	}
	return 2*equal*stride > len(raw)
}

// readHeads conditions a slot's samples and fills in its arrivals.
func (s *Scanner) readHeads(slot *Slot, raw []complex64) {
	f := s.format
	slot.forget()
	gain, ok := unitGain(raw)
	if s.slotDC = s.dc; !ok {
		return
	}
	if from, to := max(s.start-s.slotAt, 0), min(s.end-s.slotAt, int64(len(raw))); to-from >= int64(f.HeadSamples()) {
		s.slotDC = s.dc.with(raw[from:to], s.probe.samples, gain)
	}
	slot.conditioning = conditioning{dc: s.slotDC.value, image: s.image, Gain: gain, radiansPerSample: s.radiansPerSample}
	slot.apply(slot.Conditioned, raw, 0, 1)
	var losses []float32
	if s.cleaned {
		s.slotCleaner.Finish(slot.Conditioned, slot.Losses, f.GuardSamples(), s.radiansPerSample)
		losses = slot.Losses[:f.HeadSymbols()*f.Carriers]
	}
	s.probe.demodulate(slot.Conditioned[f.GuardSamples():], slot.conditioning, losses)
	for _, role := range s.roles {
		a, turn := &slot.Arrivals[role], f.RadiansPerSample(s.offCentre(s.carriers[role]))*float64(f.SymbolSamples())
		turns := math.Abs(turn) > maxBlindRadiansPerSymbol && math.Abs(s.offCentre(s.carriers[role])) < maxPayloadSpacings
		if turns && s.probe.read(a, &slot.Stranger, role, turn) || s.probe.read(a, &slot.Stranger, role, 0) {
			a.Payload = a.Header.Payload && math.Abs(s.offCentre(a.CarrierSpacings)) < maxPayloadSpacings
		}
	}
}

// noteChannel keeps the shape of the heads heard, so that the cleaner does not
// take the peaks that echoes make for interference.
func (s *Scanner) noteChannel(slot *Slot) {
	if !slot.Heard() {
		return
	}
	clear(s.channel)
	for _, role := range s.roles {
		if a := &slot.Arrivals[role]; a.Heard {
			for bin, gain := range a.Gains {
				s.channel[s.format.Bin(bin+int(math.Round(a.CarrierSpacings)))] += dsp.Power(gain)
			}
		}
	}
}

// offCentre returns how many spacings a carrier lies above the slot's.
func (s *Scanner) offCentre(spacings float64) float64 {
	return spacings - s.radiansPerSample/s.format.RadiansPerSample(1)
}

// disturbed reports uneven noise in a head, an outlier, or a rise in power.
func (s *Scanner) disturbed(slot *Slot) bool {
	f := s.format
	for _, role := range s.roles {
		if a := &slot.Arrivals[role]; a.Heard && len(a.CarrierNoise) > 0 {
			return true
		}
	}
	power := func(x []complex64) float32 { return dsp.Energy(x) / float32(len(x)) }
	samples, run := slot.Conditioned[f.GuardSamples():][:f.FrameSamples()], riseSymbols*f.SymbolSamples()
	recent := power(samples[:f.HeadSamples()])
	highest := recent
	for at := 0; at < len(samples); at += run {
		now := power(samples[min(at, len(samples)-run):][:run])
		if now > maxRise*recent {
			return true
		}
		recent += (now - recent) / 3
		highest = max(highest, recent)
	}
	// The gain has brought the largest sample to one, unless DC moved it.
	peak := 1 + float32(math.Sqrt(float64(dsp.Power(slot.dc*complex(float32(slot.Gain), 0)))))
	if peak*peak > maxPeakPower*highest {
		peak = dsp.MaxAbs(slot.Conditioned)
	}
	return peak*peak > maxPeakPower*highest
}

// noisyAndDue counts the slots with a noisy head, and reports those to search.
func (s *Scanner) noisyAndDue(slot *Slot) bool {
	for _, role := range s.roles {
		if a := &slot.Arrivals[role]; a.Heard && a.Power < noisyEsN0*a.NoiseVar {
			s.noisyToPass--
			return s.noisyToPass < 0
		}
	}
	return false
}

// followImage learns the receiver's IQ imbalance from the heads just read, and
// reports a change so large that they should be read again.
func (s *Scanner) followImage(raw []complex64) bool {
	// Noise alone explains one part in the head's number of cells.
	const significance, slowGain, noticeable = 8, 1.0 / 16, 0.05
	more, explained := s.probe.imageError(raw, s.format.GuardSamples())
	if explained*float32(len(s.probe.grid)) < significance {
		more *= slowGain
	}
	if !(dsp.Power(s.image+more) < maxImage*maxImage) {
		return false
	}
	s.image += more
	return explained > noticeable
}
