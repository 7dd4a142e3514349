package emulator

import (
	"math"
	"math/rand/v2"
	"slices"
	"unsafe"

	"twrelay/internal/dsp"
	"twrelay/internal/oscillator"
)

// The levels are round figures for a HackRF One, not a calibration.
const (
	ampDB = 11
	// A full-scale tone leaves at txGain+txOffsetDB dBm, and 0 dBm arrives at
	// the ADC at the two receive gains plus rxOffsetDB dBFS.
	txOffsetDB = -43
	rxOffsetDB = 3
	// The air has unit gain for a transmitter at this gain, behind this loss.
	nominalTxGainDB = 30
	nominalLossDB   = 40

	thermalDBmPerHz = -174
	adcNoiseDBFS    = -48
	rxSpikeDBFS     = -30
	txLeakDBFS      = -40
	imageDB         = -35

	// tuningStepHz is the resolution of the MAX2837's synthesiser.
	tuningStepHz = 30e6 / (1 << 20)
	filterTaps   = 31
	// A filter wider than this share of the rate is left to the resampler's own.
	widestFilter = 0.85
)

// band is one of the air's two bands, as one site meets it.
type band struct {
	centreHz, rateHz, lossDB float64
	// at is the air's count of the first sample at hand.
	at int64
}

// analogue is a radio between its converters and its antenna.
type analogue struct {
	// crystal is the true frequency over the nominal, for carrier and sample clock alike.
	crystal            float64
	spike, leak, image complex64
	noise              *dsp.Noise

	// synthesisers, by mode, add the wander and noise of the carrier's phase.
	wander        oscillator.Kind
	referenceSeed uint64
	synthesisers  [3]*oscillator.Synthesiser

	oscillator dsp.Oscillator
	startPhase float64
	// resampler and filter, which may be nil, were built for these settings.
	resampler *dsp.Resampler
	filter    *dsp.Decimator
	builtFor  [3]float64

	// surplus holds samples at the air's rate, or ADC bytes short of a word, left from the last step.
	surplus               []complex64
	bytes                 []int8
	work, filtered, spare []complex64
	ones                  []complex64
}

func newAnalogue(random *rand.Rand, crystalPPM float64) analogue {
	at := func(dB float64) complex64 { return amplitude(dB) * dsp.Phasor(2*math.Pi*random.Float64()) }
	return analogue{
		crystal: 1 + crystalPPM*1e-6,
		spike:   at(rxSpikeDBFS), leak: at(txLeakDBFS), image: at(imageDB),
		noise: dsp.NewNoise(random.Uint64()),
	}
}

func amplitude(dB float64) complex64 { return complex(float32(math.Pow(10, dB/20)), 0) }

func sized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func asBytes(s []int8) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s))
}

// restart loses the carrier's phase and the sample clock's.
func (a *analogue) restart(random *rand.Rand) {
	a.oscillator.PhaseRadians, a.startPhase = 2*math.Pi*random.Float64(), random.Float64()
	a.surplus, a.bytes, a.resampler = a.surplus[:0], a.bytes[:0], nil
}

func (a *analogue) synthesiser(mode Mode, b band) *oscillator.Synthesiser {
	if a.synthesisers[mode] == nil {
		a.synthesisers[mode] = oscillator.New(oscillator.Config{
			Kind: a.wander, ReferenceSeed: a.referenceSeed, Seed: a.referenceSeed + uint64(mode), CarrierHz: b.centreHz, RateHz: b.rateHz,
		})
	}
	return a.synthesisers[mode]
}

// tune follows the host's settings, and tells whether the radio is tuned into the band.
func (a *analogue) tune(s State, b band) bool {
	ratio := s.RateHz * a.crystal / b.rateHz
	offsetHz := math.Floor(s.FrequencyHz/tuningStepHz)*tuningStepHz*a.crystal - b.centreHz
	a.oscillator.RadiansPerSample = -2 * math.Pi * offsetHz / b.rateHz
	if s.Mode == Transmitting {
		ratio, a.oscillator.RadiansPerSample = 1/ratio, -a.oscillator.RadiansPerSample
	}
	if settings := [3]float64{ratio, s.RateHz, s.FilterHz}; a.resampler == nil || settings != a.builtFor {
		a.resampler, a.filter, a.builtFor = dsp.NewResampler(ratio, a.startPhase), nil, settings
		if s.FilterHz < widestFilter*s.RateHz {
			a.filter = dsp.NewDecimator(1, dsp.LowPass(filterTaps, s.FilterHz/2/s.RateHz, 40))
		}
	}
	return math.Abs(offsetHz) <= b.rateHz/2
}

// baseband applies the filter, the image of the unbalanced mixer, and an offset.
func (a *analogue) baseband(x []complex64, offset complex64) []complex64 {
	if a.filter != nil {
		a.filtered = a.filter.Process(a.filtered[:0], x)
		x = a.filtered
	}
	for len(a.ones) < len(x) {
		a.ones = append(a.ones, 1)
	}
	a.spare = sized(a.spare, len(x))
	dsp.MulConj(a.spare, a.ones, x)
	dsp.AddScaled(x, a.spare, a.image)
	dsp.AddScaled(x, a.ones, offset)
	return x
}

func (s State) ampDB() float64 {
	if s.Amp {
		return ampDB
	}
	return 0
}

// noiseFigureDB worsens as the LNA's gain is lowered.
func (s State) noiseFigureDB() float64 {
	return 10 + 0.6*float64(max(32-s.LNAGainDB, 0)) - s.ampDB()/3
}

// receive passes samples from the air through the ADC.
func (d *device) receive(air []complex64, b band) {
	d.mu.Lock()
	defer d.mu.Unlock()
	a, s := &d.analogue, d.state
	if s.Mode != Receiving {
		return
	}
	gainDB := float64(s.LNAGainDB+s.VGAGainDB) + s.ampDB() + rxOffsetDB
	var gain complex64
	if a.tune(s, b) {
		gain = amplitude(nominalTxGainDB + txOffsetDB - nominalLossDB - b.lossDB + gainDB)
	}
	a.spare = sized(a.spare, len(air))
	a.oscillator.Mix(a.spare, air, gain)
	a.synthesiser(Receiving, b).Receive(a.spare, b.at)
	a.work = a.resampler.Process(a.work[:0], a.spare)
	x := a.baseband(a.work, a.spike)
	a.noise.Add(x, s.RateHz*math.Pow(10, (thermalDBmPerHz+s.noiseFigureDB()+gainDB)/10)+math.Pow(10, adcNoiseDBFS/10.0))

	held := len(a.bytes)
	a.bytes = slices.Grow(a.bytes, 2*len(x))[:held+2*len(x)]
	dsp.ToInt8(a.bytes[held:], x)
	whole := len(a.bytes) / wordBytes * wordBytes
	d.convert(asBytes(a.bytes[:whole]))
	a.bytes = append(a.bytes[:0], a.bytes[whole:]...)
}

// transmit adds the DAC's next samples to air, and tells whether the radio is on.
func (d *device) transmit(air []complex64, b band) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	a, s := &d.analogue, d.onAir()
	if s.Mode != Transmitting {
		return false
	}
	var gain complex64
	if a.tune(s, b) {
		gain = amplitude(float64(s.TxGainDB) + s.ampDB() - nominalTxGainDB - b.lossDB)
	}
	for len(a.surplus) < len(air) {
		a.bytes = sized(a.bytes, int(d.bytesIn(float64(len(air)-len(a.surplus))/b.rateHz))+wordBytes)
		d.convert(asBytes(a.bytes))
		a.work = sized(a.work, len(a.bytes)/2)
		dsp.FromInt8(a.work, a.bytes)
		a.surplus = a.resampler.Process(a.surplus, a.baseband(a.work, a.leak))
	}
	out := a.surplus[:len(air)]
	a.oscillator.Mix(out, out, gain)
	a.synthesiser(Transmitting, b).Transmit(out, b.at)
	dsp.AddScaled(air, out, 1)
	a.surplus = append(a.surplus[:0], a.surplus[len(air):]...)
	return true
}
