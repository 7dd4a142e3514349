package inspect

import (
	"cmp"
	"fmt"
	"math"

	"twrelay/internal/payload"
	"twrelay/internal/units"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

// Stage is a step on the way from a file to data.
type Stage string

// The stages, in order.
const (
	Samples   Stage = "samples"
	Signal    Stage = "signal"
	Detection Stage = "frame detection"
	Header    Stage = "header"
	Alignment Stage = "alignment"
	Decoding  Stage = "block decoding"
)

// Verdict says where decoding stops and why. It is zero if all went well.
type Verdict struct {
	Stage         Stage
	Cause, Remedy string
	// Sure is unset where the cause is only the likeliest.
	Sure bool
}

// String joins cause and remedy.
func (v Verdict) String() string {
	if !v.Sure {
		return v.Cause + " (the cause is a guess); " + v.Remedy
	}
	return v.Cause + "; " + v.Remedy
}

const (
	// A lone source's blocks start to fail below weakEsN0DB, and colliding ones below weakPairEsN0DB.
	weakEsN0DB, weakPairEsN0DB = 4, 7
	// maxStretch is several times what two crystals differ by.
	maxStretch = 1.5e-4
	// heavyClipping is the share of values at which distortion comes within about 20 dB of the signal.
	heavyClipping = 0.03
	// spikeCrestDB is far more than the peaks of noise or OFDM exceed their RMS.
	spikeCrestDB = 25
	// narrowSignalShare is ten times what a line of white noise has of the power.
	narrowSignalShare = 0.1
	// Beyond maxGuessedOversampling, what repeats is more likely a frame's head than a prefix.
	maxGuessedOversampling = 32
)

func (f *Findings) judge() Verdict {
	role, heard := f.tally.heard(cmp.Or(f.pass.Wanted, f.pass.Listened).roles()...)
	if !heard {
		return f.judgeSilence()
	}
	blocks := f.tally.uplink
	good := blocks.proven
	if role == frame.Relay {
		blocks = f.tally.downlink
		good = blocks.proven
		if f.pass.Wanted == Downlink {
			good = blocks.delivered
		}
	}
	if misaligned := f.misalignment(); misaligned.Sure || blocks.all == 0 {
		f.analyse()
		return cmp.Or(f.pairingFault(), misaligned, f.rungFault(role), f.noPayload(role))
	}
	missing := f.missingFrames(role)
	if good == blocks.all || f.pass.uncoded() {
		return cmp.Or(f.weakBroadcast(role), f.rungFault(role), missing)
	}
	f.analyse()
	cause := cmp.Or(f.ownDataFault(), f.sampleFault(), f.pairingFault(), f.tuningFault(role), f.converterFault(), f.phaseFault(role), f.noiseFault(role), f.unexplained(role))
	cause.Stage = Decoding
	if role != frame.Relay || f.pass.Wanted == Downlink {
		cause.Cause = fmt.Sprintf("%d of %d blocks failed: %s", blocks.all-good, blocks.all, cause.Cause)
	}
	if missing.Sure {
		cause.Cause = missing.Cause + ", and " + cause.Cause
	}
	return cause
}

// judgeSilence explains why no frame was found.
func (f *Findings) judgeSilence() Verdict {
	f.analyse()
	format := f.pass.Format
	switch {
	case f.health.NotFinite > f.health.Samples/2:
		return f.sampleFault()
	case f.Levels.Silent:
		return Verdict{Samples, "the recording is silent: all its samples are the same", "check the receiver's gain and whatever wrote the file", true}
	case f.pass.Stranger != "":
		return strangerVerdict(f.pass.Stranger)
	case f.health.Misfit == "" && f.holdsRealFrames():
		// Headers survive either loss, so they cannot tell the two apart.
		cause := fmt.Sprintf("half of the signal is missing: the file is real-valued, or was made at %v, not at %v",
			units.Hertz(f.rateHz/2), units.Hertz(f.info.FileRateHz))
		return Verdict{Samples, cause, "record both I and Q, at the link's rate or more", true}
	}
	lag := prefixLag(f.signal)
	if v := cmp.Or(f.otherReading(lag), f.sampleFault(), f.pairingFault()); v.Stage != "" {
		return v
	}
	oversampling := lag / float64(format.Carriers)
	if oversampling > maxGuessedOversampling {
		lag = 0
	}
	switch {
	case float64(f.health.Samples) < float64(format.SlotSamples())*f.stated().oversampling:
		cause := fmt.Sprintf("the recording is cut off or too short: it has %d samples, less than one frame", f.health.Samples)
		return Verdict{Samples, cause, "record for longer", true}
	case lag > 0 && math.Abs(oversampling/f.stated().oversampling-1) > 0.004:
		v, _ := f.wrongRate(oversampling, 0.01)
		v.Cause, v.Sure = "judging by the OFDM prefix, "+v.Cause, false
		return v
	case f.Band.ToneShare > 0.5:
		cause := fmt.Sprintf("the recording is mostly a steady tone, at %v", units.SignedHertz(simplest(f.Band.ToneHz, 0.005)))
		return Verdict{Signal, cause, "check the frequency, and that the transmitters were running", false}
	}
	if v := f.converterFault(); v.Sure {
		v.Sure = false // Nothing shows that the signal is ours.
		return v
	}
	switch {
	case lag > 0:
		return Verdict{Header, "there is an OFDM signal of the right symbol length, but no header passes its check", "raise the signal above the noise, and look for dropped samples", false}
	case f.Band.Found, f.Band.ToneShare > narrowSignalShare:
		return Verdict{Detection, "there is a signal, or filtered noise, but nothing that looks like twr's frames", "check the frequency, and that the transmitters were running", false}
	}
	return Verdict{Signal, "the recording holds only noise", "check the frequency, cables and gains, and that the transmitters were running", false}
}

// sampleFault finds samples that are not what they were taken for.
func (f *Findings) sampleFault() Verdict {
	switch h := f.health; {
	case h.Misfit != "":
		return Verdict{Samples, h.Misfit, "state the true format with --in-format", false}
	case h.NotFinite > h.Samples/1000:
		return Verdict{Samples, fmt.Sprintf("%d of %d samples are NaN or infinite", h.NotFinite, h.Samples), "check whatever wrote the file", true}
	case f.Levels.ImageDB > -1 && f.Levels.PeakDB-f.Levels.RMSDB > spikeCrestDB:
		// One value that dwarfs the rest would pass for a real-valued signal.
		return Verdict{Samples, fmt.Sprintf("a spike of %.0f dBFS swamps the samples around it", f.Levels.PeakDB), "check whatever wrote the file", true}
	case f.Levels.ImageDB > -1 && !f.Levels.Silent:
		return Verdict{Samples, "the signal is real-valued: I or Q is missing, or they are the same", "record both I and Q", true}
	}
	return Verdict{}
}

// converterFault finds a level that the samples' type cannot hold.
func (f *Findings) converterFault() Verdict {
	switch steps := math.Pow(10, f.Levels.RMSDB/20) / f.info.Step; {
	case f.Levels.Silent:
	case steps < 1.5:
		return Verdict{Samples, fmt.Sprintf("the level is only %.1f steps of the converter", steps), "raise the receiver's gain", true}
	case f.Levels.ClippedShare > heavyClipping:
		return Verdict{Samples, fmt.Sprintf("the receiver is clipping (%.0f%% of values)", 100*f.Levels.ClippedShare), "lower its gain or add attenuation", true}
	}
	return Verdict{}
}

// tuningFault finds a rate or a centre that is close enough for headers but not for blocks.
func (f *Findings) tuningFault(role frame.Role) Verdict {
	t, stated := &f.tally.roles[role], f.stated()
	if stretch := t.stretch.value(); math.Abs(stretch) > maxStretch {
		v, _ := f.wrongRate(stated.oversampling*(1+stretch), 5e-5)
		return v
	}
	if stated.oversampling > 1 && math.Abs(t.carrierHz.value()) > maxOffsetShare*f.rateHz {
		// The receiver knows the carrier only modulo its own rate.
		offsetHz := stated.offsetHz + t.carrierHz.value()
		if f.Band.Found {
			offsetHz += f.rateHz * math.Round((f.centreHz(stated.swapped)-offsetHz)/f.rateHz)
		}
		return f.offCentre(offsetHz)
	}
	return Verdict{}
}

func (f *Findings) ownDataFault() Verdict {
	if lost := f.tally.downlink.all - f.tally.downlink.delivered; f.pass.BlocksUnexplained*2 <= lost || f.pass.BlocksUnexplained == 0 {
		return Verdict{}
	}
	return Verdict{Decoding, "the broadcast is clean, but it does not contain this source's data", "--sent must be the very message that this --id sent", true}
}

func (f *Findings) noiseFault(role frame.Role) Verdict {
	limit, who := float64(weakEsN0DB), "the relay"
	if role != frame.Relay {
		if f.tally.together > 0 {
			limit, role = weakPairEsN0DB, frame.A
			if f.tally.roles[frame.B].esN0DB.value() < f.tally.roles[frame.A].esN0DB.value() {
				role = frame.B
			}
		}
		who = "source " + role.String()
	}
	otherwise := ""
	if payload.OnLadder(f.pass.Format) {
		limit, otherwise = f.tally.ladderAt(role).leastEsN0DB(), ", or use a lower rung"
	}
	if esN0DB := f.tally.roles[role].esN0DB.value(); esN0DB < limit {
		// What is left of an interferer counts as noise, so the level cannot tell the two apart.
		if v := f.interferenceFault(); v.Stage != "" {
			v.Cause += fmt.Sprintf("; with it, %s is at Es/N0 = %.1f dB", who, esN0DB)
			v.Remedy += fmt.Sprintf("; if Es/N0 then stays below %.0f dB, raise the level", limit)
			return v
		}
		return Verdict{Decoding, fmt.Sprintf("%s is too weak, at Es/N0 = %.1f dB", who, esN0DB), fmt.Sprintf("raise it to %.0f dB or more%s", limit+3, otherwise), true}
	}
	return Verdict{}
}

// weakBroadcast judges a downlink that was not decoded, for want of what a source sent.
func (f *Findings) weakBroadcast(role frame.Role) Verdict {
	if role != frame.Relay || f.pass.Wanted != Either {
		return Verdict{}
	}
	// An adaptive link runs close to its rung's threshold, and here no block shows a failure.
	if t := &f.tally.downlinkLadder; t.neededDB.count > 0 && f.tally.roles[role].esN0DB.value() > t.neededDB.value()-rungMarginDB {
		return f.tuningFault(role)
	}
	return cmp.Or(f.tuningFault(role), f.noiseFault(role))
}

// unexplained guesses, once the level and the alignment have been ruled out.
func (f *Findings) unexplained(role frame.Role) Verdict {
	v := f.likeliestCause(role)
	if f.pass.Format.MCS() == "auto" {
		v.Remedy += "; in fading, --mcs auto accepts some losses for a higher rate"
	}
	return v
}

func (f *Findings) likeliestCause(role frame.Role) Verdict {
	blocks := f.tally.downlink
	switch v := f.interferenceFault(); {
	case v.Stage != "" && (role != frame.Relay || blocks.proven == blocks.all):
		return v
	case role != frame.Relay:
		remedy := "look for fades, interference or dropped samples"
		if scheme := f.pass.Scheme; scheme != nil && *scheme != pcd.Joint && f.tally.mappings != [pcd.HardMappings]int64{} {
			remedy += ", or try --scheme joint"
		}
		if f.tally.customMapped > 0 {
			remedy += "; the --mapping may not suit this channel"
		}
		return Verdict{Decoding, "the relay could not prove them, although the usual levels suffice", remedy, false}
	case f.pass.Wanted == Downlink && 2*f.tally.downlinkLadder.partlyCoded > blocks.all && blocks.all-blocks.delivered > 2*(blocks.all-blocks.proven):
		cause := "the relay had proven most of them, but its checks leave the upper bits of 64QAM and 256QAM open"
		remedy := "use a lower rung, or look for fades and interference in both directions"
		if f.pass.Reader != nil {
			remedy = "check --sent, " + remedy
		}
		return Verdict{Decoding, cause, remedy, false}
	case blocks.proven < blocks.all:
		cause := fmt.Sprintf("the relay marked %d of its %d blocks as unproven", blocks.all-blocks.proven, blocks.all)
		return Verdict{Decoding, cause, "inspect the uplink", false}
	}
	return Verdict{Decoding, "the relay had proven them, and the usual level suffices", "look for fades, interference or dropped samples on the downlink", false}
}

// misalignment finds sources that are mostly too far apart to be decoded together.
func (f *Findings) misalignment() Verdict {
	t, format := f.tally, f.pass.Format
	bothDecoded := t.uplinkLadder.matchDB.count
	for _, blocks := range t.mappings {
		bothDecoded += blocks
	}
	if t.together == 0 || bothDecoded > 0 && t.uplink.proven > t.uplink.all/2 {
		return Verdict{}
	}
	const remedy = "recorded sources must be aligned beforehand; live ones are steered by the relay's broadcast, so check that they hear it"
	if late := t.lateSamples.value(); math.Abs(late) > float64(format.Prefix)*3/4 {
		return Verdict{Alignment, fmt.Sprintf("B starts %+.1f samples from A, which a prefix of %d cannot absorb", late, format.Prefix), remedy, true}
	}
	if aboveHz := t.aboveHz.value(); math.Abs(aboveHz) > 0.05*f.rateHz/float64(format.Carriers) {
		return Verdict{Alignment, fmt.Sprintf("B's carrier lies %+.0f Hz from A's, so their carriers leak into each other", aboveHz), remedy, true}
	}
	return Verdict{}
}

func (f *Findings) noPayload(role frame.Role) Verdict {
	switch {
	case f.pass.CutOff:
		return Verdict{Samples, "the recording is cut off inside its first frame", "record for longer", true}
	case role != frame.Relay:
		return Verdict{Alignment, "the sources send only heads, as they do until they are in step", "check that they hear the relay's broadcast", true}
	case f.pass.Wanted == Downlink && f.tally.roles[role].payloads > 0:
		return Verdict{Alignment, "the relay's frames carry nothing from the other source", "check --id, and inspect the uplink", true}
	}
	return Verdict{Alignment, "the relay sends only beacons, so it had no source in step", "inspect the uplink", true}
}
