package inspect

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"twrelay/internal/dsp"
	"twrelay/internal/units"
	"twrelay/phy/frame"
	"twrelay/sync/acquire"
)

// trialSlots is how much of the excerpt one trial reads.
const trialSlots = 12

// reading is one way to take a file's samples.
type reading struct {
	// oversampling is the file's rate over the link's.
	oversampling float64
	// offsetHz is measured at the rate that the file was taken to have, after any swap.
	offsetHz float64
	swapped  bool
	pairing  pairing
}

func (f *Findings) stated() reading {
	return reading{f.info.FileRateHz / f.rateHz, f.pass.Config.OffsetHz, f.pass.Config.SwapIQ, paired}
}

// try looks for headers in the excerpt. A header's CRC makes a find a proof.
func (f *Findings) try(r reading, format *frame.Format) (*tally, acquire.Stranger) {
	samples := slices.Clone(f.signal[:min(len(f.signal), int(trialSlots*float64(format.SlotSamples())*r.oversampling))])
	r.pairing.mend(samples)
	if r.swapped {
		for i, x := range samples {
			samples[i] = complex(imag(x), real(x))
		}
	}
	dsp.Rotate(samples, samples, 0, 1, -2*math.Pi*r.offsetHz/f.info.FileRateHz)
	if r.oversampling != 1 {
		resampler := dsp.NewResampler(1/r.oversampling, 0)
		samples = resampler.Process(nil, append(samples, make([]complex64, resampler.Lookahead())...))
	}
	return findHeaders(samples, format, f.info.FileRateHz/r.oversampling)
}

// holdsRealFrames looks for headers in the excerpt, taking each value as a sample.
func (f *Findings) holdsRealFrames() bool {
	values := dsp.Floats(f.signal)
	samples := make([]complex64, min(len(values), trialSlots*f.pass.Format.SlotSamples()))
	for i := range samples {
		samples[i] = complex(values[i], 0)
	}
	found, _ := findHeaders(samples, f.pass.Format, f.rateHz)
	_, heard := found.heard(Either.roles()...)
	return heard
}

func findHeaders(samples []complex64, format *frame.Format, rateHz float64) (*tally, acquire.Stranger) {
	var (
		found    tally
		stranger acquire.Stranger
	)
	for _, mode := range []acquire.Mode{acquire.FollowUplink, acquire.FollowDownlink} {
		l := newListener(format, mode, rateHz, found.observe)
		l.push(samples, 0)
		if l.end(); l.Stranger.Found {
			stranger = l.Stranger
		}
	}
	return &found, stranger
}

// alternatives lists readings, those that change least first.
func (f *Findings) alternatives(lag float64) (all []reading) {
	stated := f.stated()
	ratios := []float64{stated.oversampling}
	// Wide samples read as narrow ones can pass for a recording at a higher rate.
	if measured := lag / float64(f.pass.Format.Carriers); lag > 0 && f.health.Misfit == "" {
		// Without resampling, as when a header states the wrong rate.
		if math.Abs(measured-1) < 2e-3 && stated.oversampling != 1 {
			ratios = append(ratios, 1)
		}
		ratios = append(ratios, measured)
	}
	for _, ratio := range ratios {
		for _, swapped := range []bool{stated.swapped, !stated.swapped} {
			centreHz, offsetHz := f.centreHz(swapped), stated.offsetHz
			// At the link's own rate a receiver finds any offset by itself.
			if f.Band.Found && ratio > 1 && math.Abs(centreHz-offsetHz) > maxOffsetShare*f.info.FileRateHz/ratio {
				offsetHz = centreHz
			}
			all = append(all, reading{ratio, offsetHz, swapped, paired})
		}
	}
	return all
}

// centreHz returns the middle of the occupied band.
func (f *Findings) centreHz(swapped bool) float64 {
	centreHz := (f.Band.LowHz + f.Band.HighHz) / 2
	if swapped {
		return -centreHz
	}
	return centreHz
}

// maxOffsetShare is the offset, over the link's rate, past which resampling
// cuts into the signal's edge.
const maxOffsetShare = 0.03

// otherReading finds a reading under which the excerpt holds frames.
func (f *Findings) otherReading(lag float64) Verdict {
	for _, r := range f.alternatives(lag) {
		found, stranger := f.try(r, f.pass.Format)
		role, heard := found.heard(Either.roles()...)
		_, wanted := found.heard(f.pass.Wanted.roles()...)
		switch {
		case r != f.stated() && (heard || stranger.Found):
			return f.explainReading(r, &found.roles[role])
		case stranger.Found:
			return strangerVerdict(stranger.Explain(f.pass.Format))
		case heard && !wanted && role == frame.Relay:
			return Verdict{Detection, "the recording is a downlink: it holds the relay's frames", "give it to `twr iq receive`", true}
		case heard && !wanted:
			return Verdict{Detection, "the recording is an uplink: it holds the sources' frames", "put it through `twr iq relay` first", true}
		}
	}
	for _, waveform := range frame.Waveforms() {
		format, err := frame.New(frame.Config{Waveform: waveform, Codes: f.pass.Format.Codes(), Link: f.pass.Format.Identity().Link})
		if err != nil || waveform == f.pass.Format.Waveform || math.Abs(lag/f.stated().oversampling-float64(waveform.Carriers)) > 1 {
			continue
		}
		found, stranger := f.try(f.stated(), format)
		if _, heard := found.heard(Either.roles()...); heard || stranger.Found && stranger.Waveform == waveform {
			return Verdict{
				Detection, fmt.Sprintf("the frames use waveform %v, not %v", waveform, f.pass.Format.Waveform),
				fmt.Sprintf("pass --carriers %d --prefix %d", waveform.Carriers, waveform.Prefix), true,
			}
		}
	}
	return Verdict{}
}

func strangerVerdict(explanation string) Verdict {
	cause, remedy, _ := strings.Cut(explanation, ": ")
	return Verdict{Header, strings.Replace(cause, "ignoring ", "the frames come from ", 1), remedy, true}
}

// explainReading names each way in which a reading that works differs from the stated one.
func (f *Findings) explainReading(r reading, found *transmitter) Verdict {
	var causes, remedies []string
	stated, fileRateHz := f.stated(), f.info.FileRateHz
	if r.swapped != stated.swapped {
		causes = append(causes, "I and Q are swapped (the spectrum is mirrored)")
		remedies = append(remedies, map[bool]string{true: "pass --swap-iq", false: "leave out --swap-iq"}[r.swapped])
	}
	if r.oversampling != stated.oversampling {
		// The time between frames is a far finer measure than the prefix.
		tolerance := 1e-4
		if found.stretch.count == 0 {
			tolerance = 8e-4
		}
		var rate Verdict
		rate, fileRateHz = f.wrongRate(r.oversampling*(1+found.stretch.value()), tolerance)
		causes, remedies = append(causes, rate.Cause), append(remedies, rate.Remedy)
	}
	if r.offsetHz != stated.offsetHz {
		offsetHz := r.offsetHz + found.carrierHz.value()
		offset := f.offCentre(offsetHz * fileRateHz / f.info.FileRateHz)
		if fileRateHz != f.info.FileRateHz {
			offset.Remedy += fmt.Sprintf(" (or --offset=%s with the second pair of rates)", flagValue(f.roundOffset(offsetHz)))
		}
		causes, remedies = append(causes, offset.Cause), append(remedies, offset.Remedy)
	}
	return Verdict{Detection, strings.Join(causes, ", and "), strings.Join(remedies, "; also "), true}
}

// wrongRate explains a measured oversampling, and returns the file's rate if the link's is right.
func (f *Findings) wrongRate(oversampling, tolerance float64) (Verdict, float64) {
	fileHz, linkHz := simplest(f.rateHz*oversampling, tolerance), simplest(f.info.FileRateHz/oversampling, tolerance)
	v := Verdict{
		Stage: Detection, Sure: true,
		Cause: fmt.Sprintf("the sample rate is wrong: a link at %v needs this recording to have been made at %v, not at %v",
			units.Hertz(f.rateHz), units.Hertz(fileHz), units.Hertz(f.info.FileRateHz)),
		Remedy: fmt.Sprintf("pass --rate %s --in-rate %s (or --rate %s --in-rate %s, if it is the link's rate that was misstated)",
			flagValue(f.rateHz), flagValue(fileHz), flagValue(linkHz), flagValue(f.info.FileRateHz)),
	}
	if usedShare := 2 * float64(f.pass.Format.EdgeCarrier()) / float64(f.pass.Format.Carriers); oversampling < usedShare {
		v.Remedy = "record again at the link's rate or more, since part of the signal is lost"
	}
	return v, fileHz
}

func (f *Findings) roundOffset(offsetHz float64) float64 {
	step := math.Pow(10, math.Floor(math.Log10(f.rateHz/2000)))
	return math.Round(offsetHz/step) * step
}

func (f *Findings) offCentre(offsetHz float64) Verdict {
	offsetHz = f.roundOffset(offsetHz)
	return Verdict{Detection, fmt.Sprintf("the signal is off centre, at %v", units.SignedHertz(offsetHz)), "pass --offset=" + flagValue(offsetHz), true}
}

// simplest returns the number with the fewest digits within a relative tolerance of x.
func simplest(x, tolerance float64) float64 {
	for digits := 1; digits < 10; digits++ {
		if rounded, err := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64); err == nil && math.Abs(rounded/x-1) <= tolerance {
			return rounded
		}
	}
	return x
}

// flagValue prints a frequency as one word.
func flagValue(hz float64) string {
	return strings.ReplaceAll(strings.TrimSuffix(units.SignedHertz(hz).String(), "Hz"), " ", "")
}
