package loopback_test

import (
	"strings"
	"testing"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc"
	"twrelay/phy/report"
	"twrelay/sim/air"
)

func TestLockstepRepeatsWhateverTheWorkers(t *testing.T) {
	f := newFormat(t, frame.Config{})
	var first loopback.Result
	for _, workers := range []int{1, 3} {
		channel := air.Typical(7)
		channel.SetFading(0)
		channel.EsN0DB = 12
		link, probes := loopback.NewLink(f, channel, 80)
		link.Relay.Workers = workers
		if result := run(t, link, probes); workers == 1 {
			first = result
		} else if result != first || result.Sources[frame.A].BlocksFailed == 0 {
			t.Errorf("got %+v, then %+v", first, result)
		}
	}
}

func TestEchoesWithinThePrefix(t *testing.T) {
	f := newFormat(t, frame.Config{})
	channel := air.Typical(3)
	channel.EsN0DB = 18
	channel.Links[air.A].Echoes = []air.Echo{{DelaySamples: 2.3, Gain: 0.5i}, {DelaySamples: 7, Gain: -0.2}}
	channel.Links[air.B].Echoes = []air.Echo{{DelaySamples: 5.6, Gain: 0.6}}
	link, probes := loopback.NewLink(f, channel, 100)
	result := run(t, link, probes)
	for id, stats := range result.Sources {
		if stats.BlocksFailed != 0 || stats.BlocksDelivered < 500 {
			t.Errorf("%v: got %+v", frame.Role(id), stats)
		}
	}
}

func TestRoutedSourcesNeverCollide(t *testing.T) {
	f := newFormat(t, frame.Config{})
	link, probes := loopback.NewLink(f, air.Typical(4), 100)
	link.Sources[frame.A].Routed, link.Sources[frame.B].Routed = true, true
	link.Relay.Observer = func(r *report.Frame) {
		if r.Sources[frame.A].Payload && r.Sources[frame.B].Payload {
			t.Errorf("both sources sent in slot %d", r.Slot)
		}
	}
	run(t, link, probes)
	for _, probe := range probes {
		if probe.Received < uint64(35*f.Blocks()) || probe.Skipped != 0 {
			t.Errorf("%v received %d blocks and missed %d", probe.ID, probe.Received, probe.Skipped)
		}
	}
}

func TestRelayBalancesPower(t *testing.T) {
	f := newFormat(t, frame.Config{})
	channel := air.Typical(5)
	channel.SetChannel(0.25)
	link, probes := loopback.NewLink(f, channel, 250)
	link.Sources[frame.A].BalancePower, link.Sources[frame.B].BalancePower = true, true
	var ratio complex64
	link.Relay.Observer = func(r *report.Frame) {
		if len(r.Blocks) > 0 && r.Blocks[0].HA != 0 {
			ratio = r.Blocks[0].HB / r.Blocks[0].HA
		}
	}
	run(t, link, probes)
	if power := real(ratio)*real(ratio) + imag(ratio)*imag(ratio); power < 0.7 || power > 1.4 {
		t.Errorf("B arrives at %.2f of A's power", power)
	}
}

func TestMisconfiguredSourceSaysWhyAndGetsNothing(t *testing.T) {
	f := newFormat(t, frame.Config{})
	matrix := ldpc.Default().A.Matrix().Clone()
	matrix.Rows[0][0].Coef = 2
	other, err := ldpc.New(matrix)
	if err != nil {
		t.Fatal(err)
	}
	for want, cfg := range map[string]frame.Config{
		"another code":           {Codes: ldpc.Pair{A: other, B: other}},
		"waveform 64/16":         {Waveform: frame.Waveform{Carriers: 128}},
		"this node is on link 9": {Link: 9},
	} {
		link, probes := loopback.NewLink(f, air.Typical(6), 120)
		link.Sources[frame.B].Format = newFormat(t, cfg)
		result, err := link.Run(t.Context())
		if got := result.Sources[frame.B]; !strings.Contains(got.Stranger, want) || got.BlocksDelivered+got.FramesSent != 0 || probes[frame.A].Received != 0 {
			t.Errorf("got %+v, want a word on %q and no traffic", got, want)
		}
		if neighbour := cfg.Link != 0; neighbour != (err == nil) {
			t.Errorf("%s: the run returned %v", want, err)
		}
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	testdata.Statistical(t)
	f := newFormat(t, frame.Config{})
	channel := air.Typical(8)
	channel.SetFading(0)
	link, probes := loopback.NewLink(f, channel, 400)
	var stop func() []string
	sites := []string{"the last slot was not reached"}
	link.Relay.WantPoints = true
	link.Relay.Observer = func(r *report.Frame) {
		switch r.Slot {
		case 80:
			stop = allocs.Watch()
		case 380:
			sites = stop()
		}
	}
	run(t, link, probes)
	for _, site := range sites {
		t.Errorf("in 300 slots: %s", site)
	}
}
