package loopback_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/sim/air"
)

// scaled returns the short or, with TWR_LONG=1, the full size of a run.
func scaled(short, long int) int {
	if testdata.LongRuns() {
		return long
	}
	return short
}

func run(t testing.TB, link loopback.Link, probes [2]*loopback.Probe) loopback.Result {
	t.Helper()
	result, err := link.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, probe := range probes {
		if probe.Wrong != 0 {
			t.Fatalf("source %v was given %d wrong blocks", probe.ID, probe.Wrong)
		}
	}
	return result
}

// alignment is a frame's true error at the relay.
type alignment struct{ samples, spacings float64 }

func (a alignment) locked() bool { return math.Abs(a.samples) < 0.25 && math.Abs(a.spacings) < 0.005 }

// witness measures one source's noiseless signal as the air delivers it, with
// code that the relay does not use.
type witness struct {
	format *frame.Format
	role   frame.Role
	fft    *fourier.CmplxFFT
	head   []complex128
	slots  []alignment
}

func (w *witness) tap(at int64, samples []complex64) {
	slot, guard := int64(w.format.SlotSamples()), int64(w.format.GuardSamples())
	for i, sample := range samples {
		count := at + int64(i)
		if place := count%slot - guard; place >= 0 && place < int64(len(w.head)) {
			if w.head[place] = complex128(sample); place == int64(len(w.head))-1 {
				for int64(len(w.slots)) < count/slot {
					w.slots = append(w.slots, alignment{math.Inf(1), 0})
				}
				w.slots = append(w.slots, w.measure())
			}
		}
	}
}

func (w *witness) measure() alignment {
	f := w.format
	var prefixes, slope complex128
	var energy float64
	for t := range f.HeadSymbols() {
		// The prefix's ends hold the tails of a fractional delay.
		for n := t*f.SymbolSamples() + 4; n < t*f.SymbolSamples()+f.Prefix-4; n++ {
			prefixes += w.head[n+f.Carriers] * cmplx.Conj(w.head[n])
		}
	}
	gains := make([]complex128, f.Carriers)
	for t := range frame.TrainingSymbols {
		for bin, cell := range w.fft.Coefficients(nil, w.head[t*f.SymbolSamples()+f.Prefix/2:][:f.Carriers]) {
			gains[bin] += cell * cmplx.Conj(complex128(f.KnownHead(w.role)[t*f.Carriers+bin]))
		}
	}
	for carrier := -f.EdgeCarrier(); carrier < f.EdgeCarrier(); carrier++ {
		slope += gains[f.Bin(carrier+1)] * cmplx.Conj(gains[f.Bin(carrier)])
		energy += real(gains[f.Bin(carrier)] * cmplx.Conj(gains[f.Bin(carrier)]))
	}
	if !(cmplx.Abs(slope) > 0.9*energy) {
		return alignment{math.Inf(1), 0}
	}
	return alignment{-cmplx.Phase(slope)*float64(f.Carriers)/(2*math.Pi) - float64(f.Prefix/2), cmplx.Phase(prefixes) / (2 * math.Pi)}
}

// lockedFrom returns the slot from which the source stays locked.
func (w *witness) lockedFrom() int {
	slot := len(w.slots)
	for slot > 0 && w.slots[slot-1].locked() {
		slot--
	}
	return slot
}

func watch(link *loopback.Link) [2]*witness {
	f := link.Relay.Format
	var witnesses [2]*witness
	for id := range witnesses {
		witnesses[id] = &witness{format: f, role: frame.Role(id), fft: fourier.NewCmplxFFT(f.Carriers), head: make([]complex128, f.HeadSamples())}
	}
	link.Air.Tap = func(node air.Node, at int64, samples []complex64) {
		witnesses[map[air.Node]int{air.A: 0, air.B: 1}[node]].tap(at, samples)
	}
	return witnesses
}

func crystalsApart(seed uint64) air.Config {
	channel := air.Typical(seed)
	channel.EsN0DB = 12
	channel.Radios[air.A].PPM, channel.Radios[air.B].PPM = 20, -20
	channel.Radios[air.Relay].PPM = []float64{-20, 20, 3}[seed%3]
	return channel
}

// Each source is held within a quarter sample and half a percent of the relay, so
// the two are within half a sample and one percent of each other.
func TestLoopLocksWithin50FramesAndHolds(t *testing.T) {
	testdata.Statistical(t)
	f := newFormat(t, frame.Config{})
	slots := 50 + scaled(500, 10_000)
	link, probes := loopback.NewLink(f, crystalsApart(1), int64(slots))
	witnesses := watch(&link)
	run(t, link, probes)
	for id, w := range witnesses {
		var worst alignment
		for _, a := range w.slots[50:] {
			worst = alignment{max(worst.samples, math.Abs(a.samples)), max(worst.spacings, math.Abs(a.spacings))}
		}
		t.Logf("%v locked from slot %d; then at worst %.3f samples and %.2f%% of a spacing", w.role, w.lockedFrom(), worst.samples, 100*worst.spacings)
		if w.lockedFrom() > 50 || len(w.slots) < slots-10 {
			t.Errorf("%v is locked from slot %d of %d", w.role, w.lockedFrom(), len(w.slots))
		}
		if probe := probes[id]; probe.Received < uint64((slots-60)*f.Blocks()) {
			t.Errorf("%v received %d blocks in %d slots", w.role, probe.Received, slots)
		}
	}
}

func TestColdStartInAnyOrder(t *testing.T) {
	testdata.Statistical(t)
	f := newFormat(t, frame.Config{})
	const lateSlots = 40
	slowest := 0
	for seed := range uint64(scaled(8, 240)) {
		channel := crystalsApart(seed)
		channel.SetChannel(cmplx.Rect([]float64{1, 0.316, 1, 3.16, 1.4}[seed%5], float64(seed)))
		channel.EsN0DB, channel.UplinkHz = 16, []float64{915e6, 2.4e9}[seed/4%2]
		lastStart := 0
		if late := seed % 4; late < 3 {
			channel.Radios[late].StartSamples += lateSlots * float64(f.SlotSamples())
			lastStart = lateSlots
		}
		link, probes := loopback.NewLink(f, channel, int64(lastStart+80))
		witnesses := watch(&link)
		run(t, link, probes)
		for id, w := range witnesses {
			// The witness counts the relay's slots, which begin when it starts.
			took := w.lockedFrom() - (len(w.slots) - 80)
			slowest = max(slowest, took)
			if took > 50 || probes[id].Received == 0 {
				t.Errorf("seed %d: %v took %d frames to lock and received %d blocks", seed, w.role, took, probes[id].Received)
			}
		}
	}
	t.Logf("the slowest lock took %d frames", slowest)
}

func TestLoopRecoversFromLostSamples(t *testing.T) {
	f := newFormat(t, frame.Config{})
	const faultSlot = 50
	for i, fault := range []air.Fault{
		{Kind: air.Delay, Node: air.A, Samples: 4}, {Kind: air.Delay, Node: air.B, Samples: 3001},
		{Kind: air.Delay, Node: air.A, Samples: 48}, {Kind: air.Delay, Node: air.Relay, Samples: 777},
		{Kind: air.HiddenDrop, Node: air.Relay, Samples: 5000}, {Kind: air.HiddenDrop, Node: air.B, Samples: 2500},
		{Kind: air.Drop, Node: air.Relay, Samples: 20_000}, {Kind: air.Drop, Node: air.A, Samples: 100},
	} {
		t.Run(fmt.Sprint(fault.Kind, "-", fault.Node, "-", fault.Samples), func(t *testing.T) {
			channel := crystalsApart(uint64(i))
			fault.At = faultSlot * int64(f.SlotSamples())
			channel.Faults = []air.Fault{fault}
			link, probes := loopback.NewLink(f, channel, faultSlot+50)
			witnesses := watch(&link)
			run(t, link, probes)
			for id, w := range witnesses {
				if w.lockedFrom() > faultSlot+20 || probes[id].Skipped > uint64(20*f.Blocks()) {
					t.Errorf("%v is locked from slot %d and missed %d blocks", w.role, w.lockedFrom(), probes[id].Skipped)
				}
			}
		})
	}
}
