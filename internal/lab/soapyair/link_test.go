package soapyair_test

import (
	"context"
	"errors"
	"sync"
	"testing"

	"twrelay/hw/rig"
	"twrelay/internal/lab/loopback"
	"twrelay/internal/lab/soapyair"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
)

// link is the three real nodes, opened from a rig, on emulated radios.
type link struct {
	rig    *rig.Rig
	format *frame.Format
	radios [3]soapyair.Radio
	probes [2]loopback.Probe
}

// newLink gives the radios crystals within 20 ppm and offsets of 14 to 160 samples.
func newLink(t *testing.T, path string, seed uint64, keys ...string) *link {
	t.Helper()
	l := &link{rig: rig.Default(), probes: [2]loopback.Probe{{ID: frame.A}, {ID: frame.B}}}
	set := func(key, value string) { check(t, l.rig.Set("test", key, value)) }
	for i := 0; i < len(keys); i += 2 {
		set(keys[i], keys[i+1])
	}
	var err error
	l.format, err = l.rig.Format()
	check(t, err)
	config := air.Typical(seed)
	config.EsN0DB, config.StepSamples = 20, rateHz/1000
	config.SlotSamples, config.SymbolEnergy = int64(l.format.SlotSamples()), l.format.SymbolEnergy()
	for node := range config.Radios {
		config.Radios[node].SeparateTx, config.Radios[node].LatencySamples = false, 0
	}
	if l.rig.Link.Timed {
		config.SetTimed(0.5)
	}
	l.radios = startAir(t, config, path)
	for role := range l.rig.Nodes {
		emulated := &l.radios[loopback.AirNode(frame.Role(role))]
		emulated.OffsetSamples = [...]int{14, 160, 14 + int(seed*37%147)}[(uint64(role)+seed)%3]
		if l.rig.Link.Timed && emulated.Model != "usrp" {
			emulated.Leak = 1.5 // these have no switch between their ports
		}
		section := rig.Section(frame.Role(role))
		set(section+".backend", "soapy")
		set(section+".device", emulated.Device())
		set(section+".tx_gain", "50")
	}
	check(t, l.rig.Validate())
	return l
}

// watched calls a function in the goroutine of its node, with the count reached.
type watched struct {
	radio.Radio
	onRead func(count int64)
}

func (w watched) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	chunk, err := w.Radio.Read(ctx, dst)
	w.onRead(chunk.At + int64(chunk.Len))
	return chunk, err
}

// run runs the nodes until done says so. It is asked at source A, with that node's count.
func (l *link) run(t *testing.T, done func(count int64) bool) {
	t.Helper()
	deadline := testContext(t)
	ctx, stop := context.WithCancel(deadline)
	defer stop()
	var (
		opened  [3]radio.Radio
		errs    [3]error
		running sync.WaitGroup
	)
	for role := range opened {
		opened[role] = open(t, l.rig.SoapySettings(frame.Role(role)))
	}
	opened[frame.A] = watched{opened[frame.A], func(count int64) {
		if done(count) {
			stop()
		}
	}}
	for role, r := range opened {
		running.Go(func() {
			defer stop()
			if id := frame.Role(role); id == frame.Relay {
				_, errs[role] = l.rig.RunRelay(ctx, relay.Config{Format: l.format}, r)
			} else {
				_, errs[role] = l.rig.RunSource(ctx, source.Config{Format: l.format, ID: id, Endpoint: &l.probes[id]}, r)
			}
			if errors.Is(errs[role], context.Canceled) {
				errs[role] = nil
			}
			errs[role] = errors.Join(errs[role], r.Close())
		})
	}
	running.Wait()
	check(t, errors.Join(append(errs[:], deadline.Err())...))
}

var frequencyDivision = []string{"link.uplink_frequency", "905M", "link.downlink_frequency", "925M"}

func TestTheLinkRunsOnTwoFrequencies(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		l := newLink(t, path, 1, frequencyDivision...)
		l.run(t, func(count int64) bool { return count > 0.6*rateHz })
		for _, p := range l.probes {
			if t.Logf("%v: %d blocks", p.ID, p.Received); p.Received < 200 || p.Wrong+p.Skipped != 0 {
				t.Errorf("%v received %d blocks, %d wrong, %d missing", p.ID, p.Received, p.Wrong, p.Skipped)
			}
		}
	})
}
