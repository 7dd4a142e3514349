package soapyair_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"twrelay/hw/rig"
	"twrelay/internal/lab/loopback"
	"twrelay/internal/lab/soapyair"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
	"twrelay/source/traffic"
)

// link is the three real nodes, opened from a rig, on emulated radios.
type link struct {
	rig    *rig.Rig
	format *frame.Format
	radios [3]soapyair.Radio
	probes [2]loopback.Probe
	// endpoints are the probes, unless a test sets others.
	endpoints [2]traffic.Endpoint
	// offsets are what each node measured, by role.
	offsets   [3]int64
	delivered [2]int64
}

// newLink gives the radios crystals within 20 ppm and offsets of 14 to 160 samples.
func newLink(t *testing.T, path string, seed uint64, keys ...string) *link {
	t.Helper()
	l := &link{rig: rig.Default(), probes: [2]loopback.Probe{{ID: frame.A}, {ID: frame.B}}}
	l.endpoints = [2]traffic.Endpoint{&l.probes[0], &l.probes[1]}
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
	if l.rig.Link.MCS != "" {
		check(t, config.SetOscillator("shared"))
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

// run runs the nodes until both sources return, or done says so. It is asked at source A, with that node's count.
func (l *link) run(t *testing.T, done func(count int64) bool) {
	t.Helper()
	deadline := testContext(t)
	ctx, stop := context.WithCancel(deadline)
	defer stop()
	var (
		opened   [3]radio.Radio
		errs     [3]error
		running  sync.WaitGroup
		returned atomic.Int32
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
			if id := frame.Role(role); id == frame.Relay {
				stats, err := l.rig.RunRelay(ctx, relay.Config{Format: l.format}, r)
				l.offsets[role], errs[role] = stats.TxOffsetSamples, err
			} else {
				stats, err := l.rig.RunSource(ctx, source.Config{Format: l.format, ID: id, Endpoint: l.endpoints[id]}, r)
				l.offsets[role], l.delivered[id], errs[role] = stats.TxOffsetSamples, stats.BytesDelivered, err
			}
			if errs[role] != nil || returned.Add(1) == 2 {
				stop()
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

var oneFrequency = []string{"link.duplex", "timed", "link.frequency", "915M"}

func TestTheLinkRunsInTimedSlots(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		l := newLink(t, path, 1, oneFrequency...)
		l.run(t, func(count int64) bool { return count > 0.6*rateHz })
		for _, p := range l.probes {
			if t.Logf("%v: %d blocks", p.ID, p.Received); p.Received < 400 || p.Wrong+p.Skipped != 0 {
				t.Errorf("%v received %d blocks, %d wrong, %d missing", p.ID, p.Received, p.Wrong, p.Skipped)
			}
		}
		for role, measured := range l.offsets {
			built := int64(l.radios[loopback.AirNode(frame.Role(role))].OffsetSamples)
			if t.Logf("%v measured %d for %d", frame.Role(role), measured, built); max(measured-built, built-measured) > 8 {
				t.Errorf("%v measured an offset of %d samples, which is %d", frame.Role(role), measured, built)
			}
		}
	})
}

func TestTheRateAdaptsInTimedSlots(t *testing.T) {
	testdata.Long(t)
	forEachPath(t, func(t *testing.T, path string) {
		l := newLink(t, path, 3, append([]string{"link.mcs", "auto"}, oneFrequency...)...)
		const seconds = 2
		l.run(t, func(count int64) bool { return count > seconds*rateHz })
		for id, p := range l.probes {
			// The paper's link carries 0.23 in timed slots, at any level.
			bits := 8 * float64(l.delivered[id]) / (seconds * rateHz)
			if t.Logf("%v: %.2f bits a sample", p.ID, bits); bits < 0.6 || p.Wrong != 0 {
				t.Errorf("%v received %.2f bits a sample, and %d wrong blocks", p.ID, bits, p.Wrong)
			}
		}
	})
}

func TestEveryColdStartCarriesDataWithinASecond(t *testing.T) {
	testdata.Long(t)
	forEachPath(t, func(t *testing.T, path string) {
		var seconds []float64
		for seed := range uint64(40) {
			t.Run("", func(t *testing.T) {
				l := newLink(t, path, seed, oneFrequency...)
				var atB atomic.Bool
				l.endpoints[frame.B] = delivering{&l.probes[frame.B], &atB}
				var last int64
				l.run(t, func(count int64) bool {
					last = count
					return l.probes[frame.A].Received > 0 && atB.Load() || count > 2*rateHz
				})
				if seconds = append(seconds, float64(last)/rateHz); last > rateHz || l.probes[0].Wrong+l.probes[1].Wrong != 0 {
					t.Errorf("seed %d: data after %.2f s, %+v", seed, float64(last)/rateHz, l.probes)
				}
			})
		}
		if len(seconds) > 0 {
			t.Logf("%d starts took %.2f to %.2f s", len(seconds), slices.Min(seconds), slices.Max(seconds))
		}
	})
}

// delivering lets another goroutine see that a block has arrived.
type delivering struct {
	traffic.Endpoint
	seen *atomic.Bool
}

func (d delivering) Deliver(block []byte) {
	d.seen.Store(true)
	d.Endpoint.Deliver(block)
}

// exchange makes the sources send each other a message, and returns the check that both arrived.
func (l *link) exchange(t *testing.T, size int) (verify func()) {
	var sent [2][]byte
	var received [2]bytes.Buffer
	var transfers [2]traffic.Live
	for id := range sent {
		sent[id] = make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{byte(id)}).Read(sent[id])
		var err error
		transfers[id], err = traffic.NewTransfer(traffic.Config{BlockBytes: l.format.BlockBytes(), Lockstep: true},
			bytes.NewReader(sent[id]), traffic.StreamOutput(&received[id]))
		check(t, err)
		l.endpoints[id] = transfers[id]
	}
	return func() {
		for id := range sent {
			if err := transfers[id].Close(); err != nil || !bytes.Equal(received[id].Bytes(), sent[1-id]) {
				t.Errorf("%v received %d bytes of %d, or wrong ones: %v", frame.Role(id), received[id].Len(), size, err)
			}
		}
	}
}

func TestFaultsOfEveryRadioLoseNoData(t *testing.T) {
	testdata.Long(t)
	forEachPath(t, func(t *testing.T, path string) {
		l := newLink(t, path, 2, oneFrequency...)
		verify := l.exchange(t, 120_000)
		var faults []func() error
		var replugs sync.WaitGroup
		for _, r := range l.radios {
			faults = append(faults, func() error { return r.Stall(40_000) }, func() error { return r.Overflow(10_000) })
			if r.Model == "usrp" {
				continue // unplugging it ends its node
			}
			faults = append(faults, func() error {
				// A's count stands still while its radio is away, so the wall clock brings it back.
				replugs.Go(func() {
					for ctx := testContext(t); strings.Contains(r.State(), "tx_gain=50") && ctx.Err() == nil; {
						time.Sleep(time.Millisecond)
					}
					if err := r.Plug(); err != nil {
						t.Error(err)
					}
				})
				return r.Unplug()
			})
		}
		var struckAt uint64
		progress := l.endpoints[frame.A].(traffic.Live)
		l.run(t, func(int64) bool {
			// Each fault waits until data flows again.
			if got := uint64(progress.Counters().Receiving.DoneBytes); len(faults) > 0 && got > struckAt+8000 {
				if err := faults[0](); err != nil {
					t.Error(err)
				}
				faults, struckAt = faults[1:], got
			}
			return false
		})
		replugs.Wait()
		if verify(); len(faults) > 0 {
			t.Errorf("the exchange ended before %d of the faults", len(faults))
		}
		for _, r := range l.radios {
			if !strings.Contains(r.State(), "sent_late=0 ") {
				t.Errorf("%v: %s", r.Node, r.State())
			}
		}
	})
}
