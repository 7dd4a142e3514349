package air_test

import (
	"math"
	"strings"
	"testing"

	"twrelay/radio"
	"twrelay/sim/air"
)

func withFaults(faults ...air.Fault) air.Config {
	config := air.Ideal()
	config.StepSamples, config.Faults = 1000, faults
	return config
}

func ramp(count int64) complex64 { return complex(float32(count), 0) }

func TestFadesHitTheirLinksToTheSample(t *testing.T) {
	for _, c := range []struct {
		fault air.Fault
		want  [3]complex64
	}{
		{air.Fault{Kind: air.Fade, Node: air.A, DB: 20}, [3]complex64{0.1 + 1i, 0.1, 1}},
		{air.Fault{Kind: air.Fade, Node: air.Relay, DB: math.Inf(1)}, [3]complex64{0, 0, 0}},
		{air.Fault{Kind: air.UplinkFade, Node: air.B, DB: 20}, [3]complex64{1 + 0.1i, 1, 1}},
		{air.Fault{Kind: air.DownlinkFade, Node: air.B, DB: 20}, [3]complex64{1 + 1i, 1, 0.1}},
	} {
		c.fault.At, c.fault.Samples = 1234, 2000
		for node, heard := range exchange(t, withFaults(c.fault), 5000, [3]signal{steady(1), steady(1), steady(1i)}) {
			for n, got := range heard.samples {
				want := [3]complex64{1 + 1i, 1, 1}
				if n >= 1234 && n < 3234 {
					want = c.want
				}
				if got != want[node] {
					t.Fatalf("%+v: %v read %v at %d, want %v", c.fault, air.Node(node), got, n, want[node])
				}
			}
		}
	}
}

func TestBursts(t *testing.T) {
	config := withFaults(
		air.Fault{Kind: air.Burst, Node: air.A, At: 500, Samples: 9000, DB: 10},
		air.Fault{Kind: air.HeadBurst, Node: air.B, At: slot, Samples: air.Forever},
	)
	config.Radios[air.Relay].LatencySamples = 100
	heard := exchange(t, config, 4*slot, [3]signal{})
	near(t, "burst level in dB", dB(power(heard[air.A].samples[500:9500])/signalPower), 10, 0.2)
	for n := range 4 * slot {
		want := [3]bool{false, n >= 500 && n < 9500, n >= slot && (n-100)%slot < 16+14*80}
		if got := [3]bool{heard[0].samples[n] != 0, heard[1].samples[n] != 0, heard[2].samples[n] != 0}; got != want {
			t.Fatalf("count %d: interference %v, want %v", n, got, want)
		}
	}
}

func TestDropsAndDelaysShiftLaterSamples(t *testing.T) {
	for _, c := range []struct {
		kind           air.FaultKind
		node           air.Node
		event          radio.Events
		skipped, shift int64
	}{
		{air.Drop, air.Relay, radio.Overflow, 1500, 0},
		{air.HiddenDrop, air.Relay, radio.Overflow, 0, 1500},
		{air.Delay, air.A, radio.Underrun, 0, -1500},
	} {
		heard := exchange(t, withFaults(air.Fault{Kind: c.kind, Node: c.node, At: 2000, Samples: 1500}), 9000, [3]signal{air.A: ramp})
		got := heard[air.Relay]
		if heard[c.node].events != c.event || got.skipped != c.skipped || got.samples[1999] != 1999 || got.samples[6000] != ramp(6000+c.shift) {
			t.Errorf("%v: events %q, skipped %d, sample 6000 is %v", c.kind, heard[c.node].events, got.skipped, got.samples[6000])
		}
	}
}

func TestInjectStartsWithTheNextStep(t *testing.T) {
	var a *air.Air
	config := withFaults()
	config.DurationSamples = 5000
	config.OnStep = func(now int64) {
		if now == 2000 {
			if err := a.Inject(air.Fault{Kind: air.Fade, Samples: 10, DB: math.Inf(1)}); err != nil {
				t.Error(err)
			}
		}
	}
	a = newAir(t, config)
	got := play(t, a, [3]signal{air.A: steady(1)})[air.Relay].samples
	if mean(got[2000:2010]) != 0 || got[1999] != 1 || got[2010] != 1 {
		t.Errorf("around the fade: %v", got[1999:2011])
	}
}

func TestRandomFaultsCoverEveryKind(t *testing.T) {
	faults := air.RandomFaults(5, slot, 2000*slot, 10*slot)
	kinds := map[air.FaultKind]bool{}
	for _, fault := range faults {
		kinds[fault.Kind] = true
	}
	if _, err := air.New(withFaults(faults...)); err != nil || len(kinds) != 8 || faults[0].At < slot {
		t.Errorf("%d kinds from %d, error %v", len(kinds), faults[0].At, err)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(*air.Config){
		"sample rate":         func(c *air.Config) { c.RateHz = 0 },
		"Es/N0":               func(c *air.Config) { c.EsN0DB = math.NaN() },
		"step":                func(c *air.Config) { c.StepSamples = -1 },
		"queue":               func(c *air.Config) { c.QueueSamples = 10 },
		"b's crystal":         func(c *air.Config) { c.Radios[air.B].PPM = 5000 },
		"a's echo delay":      func(c *air.Config) { c.Links[air.A].Echoes = []air.Echo{{DelaySamples: -1}} },
		"fault's length":      func(c *air.Config) { c.Faults = []air.Fault{{}} },
		"no fade on node 7":   func(c *air.Config) { c.Faults = []air.Fault{{Node: 7}} },
		"relay's latency":     func(c *air.Config) { c.Radios[air.Relay].LatencySamples = 1 << 40 },
		"fading block length": func(c *air.Config) { c.BlockSamples = -1 },
	} {
		config := air.Ideal()
		spoil(&config)
		if _, err := air.New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}
