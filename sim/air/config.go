package air

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/rs/zerolog"

	"twrelay/internal/oscillator"
	"twrelay/phy/frame"
	"twrelay/radio/airlink"
)

// Node is a place on the air.
type Node = airlink.Node

// The three nodes, which index Config.Radios and Config.Links.
const (
	Relay = airlink.Relay
	A     = airlink.A
	B     = airlink.B
)

const nodeCount = 3

// The default waveform, as far as the air needs to know it.
const (
	defaultSlotSamples  = 7392
	defaultHeadSamples  = 16 + 14*80
	signalPower         = 0.25 * 0.25
	defaultSymbolEnergy = signalPower * 64 / 56
)

const (
	maxPPM          = 1000
	maxDelaySamples = 1 << 21
	maxEchoes       = 32
	maxSlotSamples  = 1 << 20
	maxStepSamples  = 1 << 17
)

// Config describes the air. Start from Ideal or Typical. Lengths of time are in
// samples at RateHz.
type Config struct {
	Seed   uint64
	RateHz float64
	// UplinkHz and DownlinkHz turn crystal errors into carrier offsets.
	UplinkHz, DownlinkHz float64

	// EsN0DB is a data carrier's energy at unit gain over the noise at each
	// receiver. +Inf means no noise.
	EsN0DB float64
	// SymbolEnergy is the Es of EsN0DB, SlotSamples the length of a slot and
	// HeadSamples where in it the header ends. Zero gives the default waveform's,
	// but with no SlotSamples, block fading follows the slots that the relay is seen to use.
	SymbolEnergy             float64
	SlotSamples, HeadSamples int64
	// BlockSamples is how long a fading link keeps its gain. Zero is one slot.
	BlockSamples int64

	Radios [nodeCount]Radio
	// Links joins each source to the relay, whose own entry is unused.
	Links  [nodeCount]Link
	Faults []Fault

	// StepSamples is how far time moves at once, and so the size of the chunks
	// that the nodes get. Zero is 2 ms, or 1 ms on a paced, timed air.
	StepSamples int64
	// Paced runs the air on the wall clock in place of lockstep.
	Paced bool
	// Slowdown is wall time over sample time when paced. Zero is one.
	Slowdown float64
	// LeadSamples is how far ahead the nodes are asked to write. Zero is one step
	// in lockstep, and 20 ms of wall time when paced.
	LeadSamples int64
	// QueueSamples is the depth of the radios' queues. Zero is ample.
	QueueSamples int64

	// WaitForAll holds time at zero until all three nodes have joined. A run in
	// lockstep needs it to be repeatable, unless they join before Run.
	WaitForAll bool
	// Patient keeps lockstep from outrunning the wall clock while a node is absent,
	// so that the others' time-outs leave a person time to start it.
	Patient bool
	// StopWhenEmpty ends the run when the last node leaves.
	StopWhenEmpty bool
	// DurationSamples ends the run after so much time. Zero is never.
	DurationSamples int64

	// OnStep is called with the time after each step, before the nodes get its
	// samples. In lockstep they are all waiting in Read, so whatever it does
	// (Inject, Attach, Truth, closing a radio) happens at a repeatable moment.
	OnStep func(now int64)
	// Tap is shown each source's signal alone, without noise, as it reaches the
	// relay from receive count at. It is for assertions, and may not call the Air.
	Tap func(source Node, at int64, samples []complex64)
	Log zerolog.Logger

	oscillator oscillator.Kind
	timed      bool
	crossGain  complex128
	neighbour  [nodeCount][]complex64
	trace      *trace
	held       *frame.Layout
	// linkPowers are the strongest signals that the links bring.
	linkPowers [nodeCount]float64
	// slotIsOpen is set if nobody has chosen SlotSamples.
	slotIsOpen bool
}

// Radio describes one node's imperfections. The zero value has none.
type Radio struct {
	// PPM is the crystal's error, which moves carrier and sample clock together.
	PPM float64
	// SeparateTx gives the transmitter a crystal of its own, off by TxPPM.
	SeparateTx bool
	TxPPM      float64
	// StartSamples is how long after joining the radio starts to count.
	StartSamples float64
	// LatencySamples is how long a sample takes from the transmit queue to the
	// antenna. The node is not told.
	LatencySamples int64

	// NoiseFigureDB adds to this receiver's noise. -Inf removes it.
	NoiseFigureDB float64
	// DC is the receiver's offset, as a part of full scale.
	DC complex128
	// ImbalanceDB and ImbalanceDegrees are the errors of the receiver's Q arm.
	ImbalanceDB, ImbalanceDegrees float64
	// EightBit clips the transmitter at full scale, and rounds what is received
	// to 8 bits after a fixed gain that leaves room for fading.
	EightBit bool
}

func (r *Radio) txPPM() float64 {
	if r.SeparateTx {
		return r.TxPPM
	}
	return r.PPM
}

// Link describes the way between a source and the relay, the same in both directions.
type Link struct {
	// Gain is the channel, or its root mean square if it fades.
	Gain complex128
	// Fading draws a new gain for each block: Rician with factor RicianK, which
	// at zero is Rayleigh.
	Fading  bool
	RicianK float64
	// DopplerHz, if above zero, makes a fading link's gains move all the time in
	// place of block by block. It is the largest shift.
	DopplerHz float64
	// DelaySamples is the time of flight.
	DelaySamples float64
	Echoes       []Echo
}

// Echo is a further path, relative to the link's Gain and delay. On a fading
// link each echo has Rayleigh fading of its own.
type Echo struct {
	DelaySamples float64
	Gain         complex128
}

// Ideal returns an air at 2 Msps and 915 MHz that only adds: what a node writes
// at count n is read, unchanged, at count n.
func Ideal() Config {
	return Config{
		RateHz: 2e6, UplinkHz: 915e6, DownlinkHz: 915e6, EsN0DB: math.Inf(1),
		Links: [nodeCount]Link{A: {Gain: 1}, B: {Gain: 1}},
		Log:   zerolog.Nop(),
	}
}

// Typical returns Ideal at an Es/N0 of 20 dB with cheap 8-bit radios drawn from
// seed: crystals within 20 ppm, and start times, latencies, delays, DC offsets
// and IQ imbalances of their own.
func Typical(seed uint64) Config {
	c := Ideal()
	c.Seed, c.EsN0DB = seed, 20
	random := rand.New(rand.NewPCG(seed, streamRadios))
	within := func(limit float64) float64 { return limit * (2*random.Float64() - 1) }
	for node := range c.Radios {
		c.Radios[node] = Radio{
			PPM:              within(20),
			StartSamples:     2 * defaultSlotSamples * random.Float64(),
			LatencySamples:   random.Int64N(defaultSlotSamples),
			DC:               complex(within(0.02), within(0.02)),
			ImbalanceDB:      within(0.1),
			ImbalanceDegrees: within(0.5),
			EightBit:         true,
		}
	}
	c.Links[A].DelaySamples, c.Links[B].DelaySamples = 4*random.Float64(), 4*random.Float64()
	return c
}

// SetChannel gives the links the fixed gains H_AC = 1 and H_BC = ratio.
func (c *Config) SetChannel(ratio complex128) {
	c.Links[A].Gain, c.Links[B].Gain = 1, ratio
	c.Links[A].Fading, c.Links[B].Fading = false, false
}

// SetFading makes both links fade with a Rician factor, which at zero is Rayleigh.
func (c *Config) SetFading(ricianK float64) {
	for _, source := range []Node{A, B} {
		c.Links[source].Fading, c.Links[source].RicianK = true, ricianK
	}
}

func (c *Config) fillDefaults() {
	c.Links[between] = Link{Gain: c.crossGain, DelaySamples: c.Links[A].DelaySamples + c.Links[B].DelaySamples}
	for source := range Node(nodeCount) {
		c.linkPowers[source] = c.Links[source].strongPower() * c.trace.peakPower(source)
	}
	if c.timed {
		c.DownlinkHz = c.UplinkHz
	}
	c.SymbolEnergy = cmp.Or(c.SymbolEnergy, defaultSymbolEnergy)
	c.slotIsOpen = c.SlotSamples == 0
	c.SlotSamples = cmp.Or(c.SlotSamples, defaultSlotSamples)
	c.HeadSamples = cmp.Or(c.HeadSamples, min(defaultHeadSamples, c.SlotSamples))
	c.BlockSamples = cmp.Or(c.BlockSamples, c.SlotSamples)
	stepSeconds := 0.002
	if c.timed && c.Paced {
		// Radios with timestamps move their samples in smaller transfers.
		stepSeconds = 0.001
	}
	c.StepSamples = cmp.Or(c.StepSamples, min(max(int64(stepSeconds*c.RateHz), 64), maxStepSamples))
	if !c.Paced || c.Slowdown == 0 {
		c.Slowdown = 1
	}
	if c.Paced && c.LeadSamples == 0 {
		c.LeadSamples = max(int64(0.02*c.RateHz/c.Slowdown), 3*c.StepSamples)
	}
	if c.LeadSamples >= 0 {
		c.LeadSamples = max(c.LeadSamples, c.chunkSamples()+int64(sampler().Reach()))
	}
	c.QueueSamples = cmp.Or(c.QueueSamples, c.LeadSamples+max(3*c.LeadSamples, 16*c.SlotSamples))
}

// chunkSamples is the most that any crystal counts in one step.
func (c *Config) chunkSamples() int64 { return c.StepSamples + c.StepSamples*maxPPM/1e6 + 2 }

// longestDelaySamples is the time of flight of the last echo.
func (k *Link) longestDelaySamples() float64 {
	longest := 0.0
	for _, echo := range k.Echoes {
		longest = max(longest, echo.DelaySamples)
	}
	return k.DelaySamples + longest
}

func fromDB(db float64) float64 { return math.Pow(10, db/10) }
