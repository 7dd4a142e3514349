package source_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"twrelay/internal/lab/loopback"
	"twrelay/phy/frame"
	"twrelay/relay"
	"twrelay/sim/air"
	"twrelay/source"
	"twrelay/source/traffic"
	"twrelay/sync/lan"
)

const (
	turnRateHz = 2e6
	turnUplink = 150 * time.Millisecond
)

// lossyPort drops a share of what its node sends, and all of it while cut.
type lossyPort struct {
	lan.Port
	random *rand.Rand
	loss   float64
	cut    atomic.Bool
}

func (p *lossyPort) Send(to frame.Role, m lan.Message) {
	if p.random.Float64() >= p.loss && !p.cut.Load() {
		p.Port.Send(to, m)
	}
}

// turnLink is three half-duplex nodes on the air, with a control channel on loopback.
type turnLink struct {
	seed    uint64
	length  time.Duration
	lanLoss float64
	routed  bool
	mcs     string
	// A nil endpoint leaves that source out.
	endpoints [2]traffic.Endpoint
	// silent nodes start with their LAN cut.
	silent [3]bool
	onStep func(now time.Duration)

	radios   [3]*turnRadio
	ports    [3]*lossyPort
	finished [2]bool
	relay    relay.Stats
	sources  [2]source.Stats
}

func defaultFormat(t *testing.T) *frame.Format {
	t.Helper()
	format, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	return format
}

func (l *turnLink) run(t *testing.T) {
	t.Helper()
	format, err := frame.New(frame.Config{MCS: l.mcs})
	if err != nil {
		t.Fatal(err)
	}
	cfg := air.Typical(l.seed)
	cfg.DurationSamples = int64(l.length.Seconds() * turnRateHz)
	if l.onStep != nil {
		cfg.OnStep = func(now int64) { l.onStep(time.Duration(float64(now) / turnRateHz * float64(time.Second))) }
	}
	medium, err := air.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	var nodes sync.WaitGroup
	key, address := lan.NewKey(), ":0"
	for _, role := range []frame.Role{frame.Relay, frame.A, frame.B} {
		if role != frame.Relay && l.endpoints[role] == nil {
			continue
		}
		channel, err := lan.Open(lan.Config{Address: address, Key: key, Role: role})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = channel.Close() })
		port, err := medium.Attach([]air.Node{air.A, air.B, air.Relay}[role])
		if err != nil {
			t.Fatal(err)
		}
		random := rand.New(rand.NewPCG(l.seed, uint64(role)))
		r, control := &turnRadio{Radio: port, random: random}, &lossyPort{Port: channel, random: random, loss: l.lanLoss}
		l.radios[role], l.ports[role] = r, control
		control.cut.Store(l.silent[role])
		if role == frame.Relay {
			address = channel.Address()
		}
		nodes.Go(func() {
			defer r.Close()
			if role == frame.Relay {
				turns := relay.Turns{Control: control, Uplink: turnUplink, Settle: 30 * time.Millisecond}
				l.relay, _ = relay.RunTurns(t.Context(), relay.Config{Format: format}, turns, r)
				return
			}
			stats, err := source.RunTurns(t.Context(), source.Config{Format: format, ID: role, Endpoint: l.endpoints[role], Routed: l.routed}, control, r)
			l.finished[role], l.sources[role] = err == nil, stats
		})
	}
	medium.Run(t.Context())
	nodes.Wait()
}

func (l *turnLink) probe() (a, b *loopback.Probe) {
	a, b = &loopback.Probe{ID: frame.A}, &loopback.Probe{ID: frame.B}
	l.endpoints = [2]traffic.Endpoint{a, b}
	return a, b
}

func collidingBlocks(stats relay.Stats) (blocks int64) {
	for _, count := range stats.Mappings {
		blocks += count
	}
	return blocks
}

func TestTurnsCarryCollidingBlocksOverALossyLAN(t *testing.T) {
	for seed, loss := range []float64{0, 0.3} {
		link := turnLink{seed: uint64(seed), length: 1300 * time.Millisecond, lanLoss: loss}
		a, b := link.probe()
		link.run(t)
		for _, p := range []*loopback.Probe{a, b} {
			// One turn holds at most 328 blocks.
			if p.Received < 500 || p.Wrong > 0 || p.Skipped > p.Received/50 {
				t.Errorf("LAN loss %v: %v got %d blocks, %d wrong, %d skipped", loss, p.ID, p.Received, p.Wrong, p.Skipped)
			}
		}
		if both := collidingBlocks(link.relay); both < link.relay.Blocks*8/10 {
			t.Errorf("LAN loss %v: only %d of %d blocks were sent by both sources at once", loss, both, link.relay.Blocks)
		}
	}
}

func TestRoutedTurnsNeverCollide(t *testing.T) {
	link := turnLink{seed: 2, length: 600 * time.Millisecond, routed: true}
	a, b := link.probe()
	link.run(t)
	if both := collidingBlocks(link.relay); both > 0 || min(a.Received, b.Received) < 80 {
		t.Errorf("%d blocks collided; A got %d and B %d", both, a.Received, b.Received)
	}
}

func TestTurnsGoOnWithOneSource(t *testing.T) {
	link := turnLink{seed: 3, length: 400 * time.Millisecond}
	link.probe()
	link.endpoints[frame.B] = nil
	if link.run(t); link.relay.Proven < 200 {
		t.Errorf("the relay forwarded %d blocks of a lone source", link.relay.Proven)
	}
}

func TestALateSourceDoesNotSpoilTheTurn(t *testing.T) {
	const joinAt = 130 * time.Millisecond
	link := turnLink{seed: 6, length: 900 * time.Millisecond}
	a, b := link.probe()
	link.onStep = func(now time.Duration) { link.ports[frame.B].cut.Store(now < joinAt) }
	link.silent[frame.B] = true
	if link.run(t); a.Received < 200 || b.Received < a.Received+200 || b.Skipped > 0 {
		t.Errorf("A got %d blocks; B got %d and missed %d", a.Received, b.Received, b.Skipped)
	}
}

func TestAReliableTransferEndsAcrossTurns(t *testing.T) {
	link := turnLink{seed: 4, length: 3 * time.Second}
	messages := [2]string{strings.Repeat("from A ", 3000), "from B"}
	var outputs [2]bytes.Buffer
	var transfers [2]traffic.Live
	for role := range transfers {
		var err error
		config := traffic.Config{BlockBytes: defaultFormat(t).BlockBytes(), Lockstep: true}
		if transfers[role], err = traffic.NewTransfer(config, strings.NewReader(messages[role]), traffic.StreamOutput(&outputs[role])); err != nil {
			t.Fatal(err)
		}
		link.endpoints[role] = transfers[role]
	}
	link.run(t)
	for role, transfer := range transfers {
		if err := transfer.Close(); err != nil || !link.finished[role] || outputs[role].String() != messages[1-role] {
			t.Errorf("source %d: finished %v with %d bytes: %v", role, link.finished[role], outputs[role].Len(), err)
		}
		if link.radios[role].transmitting.Load() {
			t.Errorf("source %d was left transmitting", role)
		}
	}
}

func TestASourceFallsSilentWithoutOrdersAndComesBack(t *testing.T) {
	const cutAt, silentBy, mendedAt = 100 * time.Millisecond, 650 * time.Millisecond, 800 * time.Millisecond
	link := turnLink{seed: 5, length: 1500 * time.Millisecond}
	a, _ := link.probe()
	var transmittingAtCut, transmittingLater bool
	var receivedBefore uint64
	link.onStep = func(now time.Duration) {
		link.ports[frame.Relay].cut.Store(now >= cutAt && now < mendedAt)
		switch transmitting := link.radios[frame.A].transmitting.Load(); {
		case now < cutAt:
			transmittingAtCut = transmitting
		case now > silentBy && now < mendedAt:
			transmittingLater, receivedBefore = transmittingLater || transmitting, a.Received
		}
	}
	link.run(t)
	if !transmittingAtCut || transmittingLater {
		t.Errorf("transmitting at the cut: %v; half a second later: %v", transmittingAtCut, transmittingLater)
	}
	if a.Received-receivedBefore < 200 || a.Wrong > 0 {
		t.Errorf("after the LAN came back A got %d blocks, %d wrong", a.Received-receivedBefore, a.Wrong)
	}
}

func TestTurnsThatCannotWorkAreRefused(t *testing.T) {
	medium, err := air.New(air.Ideal())
	if err != nil {
		t.Fatal(err)
	}
	port, err := medium.Attach(air.Relay)
	if err != nil {
		t.Fatal(err)
	}
	defer port.Close()
	for uplink, want := range map[time.Duration]string{time.Millisecond: "too short", time.Minute: "too long"} {
		turns := relay.Turns{Control: &lossyPort{}, Uplink: uplink}
		if _, err := relay.RunTurns(context.Background(), relay.Config{Format: defaultFormat(t)}, turns, &turnRadio{Radio: port}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("a turn of %v: got %v, want %q", uplink, err, want)
		}
	}
}

func TestTurnsChooseARung(t *testing.T) {
	link := turnLink{seed: 5, length: 1700 * time.Millisecond, mcs: "auto"}
	a, b := link.probe()
	link.run(t)
	// The first turn is on the lowest rung, with 20 blocks of 236 bytes. At 20 dB a block holds ten times that.
	for id, p := range []*loopback.Probe{a, b} {
		if got := link.sources[id].BytesDelivered; got < 100_000 || p.Wrong > 0 || p.Skipped > p.Received/20 {
			t.Errorf("%v got %d bytes in %d blocks, %d wrong, %d skipped", p.ID, got, p.Received, p.Wrong, p.Skipped)
		}
	}
	if link.relay.Aligned > 0 {
		t.Errorf("%d collisions were to be aligned, with no way to steer them", link.relay.Aligned)
	}
}
