package loopback_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/testdata"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/relay"
	"twrelay/source"
)

const rateHz = 2e6

func newFormat(t testing.TB, cfg frame.Config) *frame.Format {
	t.Helper()
	f, err := frame.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func send(t testing.TB, f *frame.Format, id frame.Role, frames int) []complex64 {
	t.Helper()
	var tape loopback.Tape
	probe := &loopback.Probe{ID: id, Limit: uint64(frames * f.Blocks())}
	if _, err := source.Send(t.Context(), source.Config{Format: f, ID: id, Endpoint: probe}, &tape); err != nil {
		t.Fatal(err)
	}
	return tape.Samples
}

func relayTape(t testing.TB, cfg relay.Config, in *loopback.Tape) ([]complex64, relay.Stats) {
	t.Helper()
	var out loopback.Tape
	cfg.FollowSources, in.RateHz = true, rateHz
	stats, err := relay.Run(t.Context(), cfg, in, &out)
	if err != nil {
		t.Fatal(err)
	}
	return out.Samples, stats
}

func receive(t testing.TB, f *frame.Format, id frame.Role, in *loopback.Tape) (*loopback.Probe, source.Stats) {
	t.Helper()
	probe := &loopback.Probe{ID: id}
	in.RateHz = rateHz
	stats, err := source.Receive(t.Context(), source.Config{Format: f, ID: id, Endpoint: probe}, in)
	if err != nil {
		t.Fatal(err)
	}
	if probe.Wrong != 0 {
		t.Fatalf("source %v was given %d wrong blocks", id, probe.Wrong)
	}
	return probe, stats
}

// add adds src to dst from the given sample on, with a gain and a carrier offset.
func add(dst, src []complex64, from int, gain complex128, carrierHz float64) {
	step := cmplx.Rect(1, 2*math.Pi*carrierHz/rateHz)
	for n, sample := range src {
		dst[from+n] += complex64(complex128(sample) * gain)
		gain *= step
	}
}

func addNoise(samples []complex64, f *frame.Format, esN0DB float64, random *rand.Rand) []complex64 {
	sigma := math.Sqrt(f.SymbolEnergy() * math.Pow(10, -esN0DB/10) / 2)
	for n := range samples {
		samples[n] += complex64(complex(sigma*random.NormFloat64(), sigma*random.NormFloat64()))
	}
	return samples
}

func collide(t testing.TB, f *frame.Format, frames int, ratio complex128) []complex64 {
	t.Helper()
	sum := send(t, f, frame.A, frames)
	add(sum, send(t, f, frame.B, frames), 0, ratio, 0)
	return sum
}

func wantAll(t *testing.T, f *frame.Format, downlink []complex64, frames int, readSize func() int) {
	t.Helper()
	for _, id := range []frame.Role{frame.A, frame.B} {
		if probe, _ := receive(t, f, id, &loopback.Tape{Samples: downlink, ReadSize: readSize}); probe.Received != uint64(frames*f.Blocks()) {
			t.Errorf("source %v got %d blocks, want %d", id, probe.Received, frames*f.Blocks())
		}
	}
}

func TestCleanChannelLosesNothingAtAnyReadSize(t *testing.T) {
	f := newFormat(t, frame.Config{})
	const frames = 12
	uplink := collide(t, f, frames, 0.5+0.5i)
	random := rand.New(rand.NewPCG(1, 1))
	var first []complex64
	for _, limit := range []int{1, 7, 500, f.SlotSamples(), 1 << 20} {
		readSize := func() int { return 1 + random.IntN(limit) }
		downlink, _ := relayTape(t, relay.Config{Format: f}, &loopback.Tape{Samples: uplink, ReadSize: readSize})
		wantAll(t, f, downlink, frames, readSize)
		if first == nil {
			first = downlink
		}
		for n := range first {
			if downlink[n] != first[n] {
				t.Fatalf("reads of up to %d samples changed output sample %d", limit, n)
			}
		}
	}
}

func TestEveryWaveformAndCodedScheme(t *testing.T) {
	schemes := []pcd.Scheme{pcd.PCD, pcd.Joint, pcd.Auto, pcd.XORBP, pcd.PCDOneStage}
	for i, waveform := range frame.Waveforms() {
		f := newFormat(t, frame.Config{Waveform: waveform})
		const frames = 3
		uplink := make([]complex64, (frames+1)*f.SlotSamples())
		add(uplink, send(t, f, frame.A, frames), 1234, 1, 41e3)
		add(uplink, send(t, f, frame.B, frames), 1234, -0.9+0.1i, 41e3)
		addNoise(uplink, f, 18, rand.New(rand.NewPCG(2, 2)))
		downlink, _ := relayTape(t, relay.Config{Format: f, Scheme: schemes[i%len(schemes)]}, &loopback.Tape{Samples: uplink})
		t.Run(waveform.String(), func(t *testing.T) { wantAll(t, f, downlink, frames, nil) })
	}
}

func TestRelayMeasuresBothChannelsWhileTheyOverlap(t *testing.T) {
	f := newFormat(t, frame.Config{})
	const frames, lead = 6, 3001
	uplink := make([]complex64, (frames+1)*f.SlotSamples())
	add(uplink, send(t, f, frame.A, frames), lead, 2, -30e3)
	add(uplink, send(t, f, frame.B, frames), lead+5, 1i, -30.25e3)
	addNoise(uplink, f, 12, rand.New(rand.NewPCG(3, 3)))
	near := func(what string, got, want, tolerance float64) {
		if !(math.Abs(got-want) <= tolerance) {
			t.Errorf("%s: got %.3f, want %.3f ± %v", what, got, want, tolerance)
		}
	}
	_, stats := relayTape(t, relay.Config{Format: f, Observer: func(r *report.Frame) {
		if len(r.Blocks) == 0 {
			return
		}
		a, b := r.Sources[frame.A], r.Sources[frame.B]
		near("start of A", float64(r.At)+a.TimingSamples, float64(lead+int(a.Number)*f.SlotSamples()), 0.05)
		near("B after A", b.TimingSamples-a.TimingSamples, 5, 0.05)
		near("carrier of A", a.CarrierHz, -30e3, 30)
		near("carrier of B", b.CarrierHz, -30.25e3, 30)
		near("Es/N0 of A", a.EsN0DB, 18, 0.8)
		near("Es/N0 of B", b.EsN0DB, 12, 0.8)
		near("|H_AC|", cmplx.Abs(complex128(r.Blocks[3].HA)), 2, 0.1)
		near("|H_BC|", cmplx.Abs(complex128(r.Blocks[3].HB)), 1, 0.1)
	}}, &loopback.Tape{Samples: uplink})
	if stats.Frames != frames {
		t.Errorf("got %d frames, want %d", stats.Frames, frames)
	}
}

func TestLoneSourceIsForwarded(t *testing.T) {
	f := newFormat(t, frame.Config{})
	for _, id := range []frame.Role{frame.A, frame.B} {
		downlink, _ := relayTape(t, relay.Config{Format: f}, &loopback.Tape{Samples: addNoise(send(t, f, id, 4), f, 6, rand.New(rand.NewPCG(4, 4)))})
		if probe, _ := receive(t, f, id.Other(), &loopback.Tape{Samples: downlink}); probe.Received != 32 {
			t.Errorf("got %d blocks of source %v, want 32", probe.Received, id)
		}
		if probe, _ := receive(t, f, id, &loopback.Tape{Samples: downlink}); probe.Received != 0 {
			t.Errorf("source %v got %d blocks from a silent peer", id, probe.Received)
		}
	}
}

func TestNoFrameWithoutATransmitter(t *testing.T) {
	testdata.Statistical(t)
	f := newFormat(t, frame.Config{})
	random := rand.New(rand.NewPCG(5, 5))
	nan := float32(math.NaN())
	for name, sample := range map[string]func(n int) complex64{
		"silence":  func(int) complex64 { return 0 },
		"DC":       func(int) complex64 { return 0.3 - 0.2i },
		"tone":     func(n int) complex64 { return complex64(cmplx.Rect(0.5, 0.6872*float64(n))) },
		"impulses": func(n int) complex64 { return complex(float32(max(0, 1-n%977)), 0) },
		"NaN":      func(n int) complex64 { return complex(nan, float32(math.Inf(n))) },
	} {
		for _, esN0DB := range []float64{math.Inf(1), 10} {
			samples := make([]complex64, 40*f.SlotSamples())
			for n := range samples {
				samples[n] = sample(n)
			}
			addNoise(samples, f, esN0DB, random)
			downlink, stats := relayTape(t, relay.Config{Format: f}, &loopback.Tape{Samples: samples})
			_, sourceStats := receive(t, f, frame.A, &loopback.Tape{Samples: samples})
			if len(downlink) != 0 || stats.Heard != [2]int64{} || stats.Stranger != "" || sourceStats != (source.Stats{}) {
				t.Errorf("%s at %v dB: the relay saw %+v and the source %+v", name, esN0DB, stats, sourceStats)
			}
		}
	}
}

func TestCutOffFrameIsReported(t *testing.T) {
	f := newFormat(t, frame.Config{})
	uplink := collide(t, f, 3, 1)
	downlink, stats := relayTape(t, relay.Config{Format: f}, &loopback.Tape{Samples: uplink[:len(uplink)-3000]})
	if !stats.CutOff || stats.Frames != 2 {
		t.Errorf("got %+v, want two frames and a cut", stats)
	}
	wantAll(t, f, downlink, 2, nil)
}

// Each oscillator wanders by about 45° in a frame, which no straight line follows.
func TestTrackerFollowsPhaseNoise(t *testing.T) {
	f := newFormat(t, frame.Config{})
	const frames, radiansPerRootSample = 20, 0.009
	random := rand.New(rand.NewPCG(8, 8))
	uplink := make([]complex64, frames*f.SlotSamples())
	for _, id := range []frame.Role{frame.A, frame.B} {
		var phase float64
		for n, sample := range send(t, f, id, frames) {
			phase += radiansPerRootSample * random.NormFloat64()
			uplink[n] += sample * complex64(cmplx.Rect(1, phase))
		}
	}
	downlink, _ := relayTape(t, relay.Config{Format: f}, &loopback.Tape{Samples: addNoise(uplink, f, 15, random)})
	wantAll(t, f, downlink, frames, nil)
}
