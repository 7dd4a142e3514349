package hil

import (
	"context"
	"math"
	"math/cmplx"
	"time"

	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/loopback"
	"twrelay/internal/payload"
	"twrelay/internal/quantile"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/relay"
	"twrelay/source"
	"twrelay/sync/steer"
)

// turnGap is a pause in deliveries that only the turns of a half-duplex link cause.
const turnGap = 90 * time.Millisecond

// nodeFigures tell how a node fared. A collision is a frame with both sources' payload;
// in format 2, where they may take turns, it is any frame with payload for this node.
type nodeFigures struct {
	streamFigures
	RxGainDB int
	TxGainDB float64
	// Heard counts the headers of each role.
	Heard      [3]int
	Collisions int
	// Stranger explains a frame from a node that is set up differently.
	Stranger string
	// Interference names what the receiver removed, if that recurred or was strong.
	Interference string

	// At the relay: the slots from its first hearing of both sources to their first
	// collision, the frames that it decoded too late or not at all, and each collision.
	LockSlots, Late int
	Arrivals        []arrival

	// At a source: the blocks of collisions and how many failed, then the test
	// blocks that arrived, were missing between those, or were wrong.
	Blocks, Failed           int
	Received, Skipped, Wrong uint64
	GoodputBPS               float64
	Latency                  time.Duration
}

// arrival is a collision as the relay measured it.
type arrival struct {
	EsN0DB, TimingSamples, CarrierHz [2]float64
	// PhaseRadians is that of H_BC/H_AC.
	PhaseRadians float64
}

// nodeWatch gathers a node's figures, slot by slot.
type nodeWatch struct {
	radio   *jobRadio
	figures *nodeFigures
	kept    recorder
	foreign inspect.Interferers

	onLadder bool
	// bytes counts those of the blocks delivered.
	bytes     uint64
	sentAt    [steer.History]time.Duration
	latencies []float64
	// marks are deliveries between which the goodput is measured: the first, the
	// latest, and the one that began the latest turn.
	first, latest, turn mark
	probe               loopback.Probe
}

type mark struct {
	at    time.Duration
	bytes uint64
}

func (s *localStation) runNode(ctx context.Context, r *jobRadio, o *outcome) (err error) {
	w := &nodeWatch{radio: r, figures: &o.Node, onLadder: payload.OnLadder(s.format), probe: loopback.Probe{ID: r.job.Role}}
	f, link := &o.Node, &s.rig.Link
	if r.job.Role == frame.Relay {
		var stats relay.Stats
		stats, err = s.rig.RunRelay(ctx, relay.Config{Format: s.format, Scheme: link.Scheme, Deadline: link.Deadline, Observer: w.atRelay, Log: s.log}, r)
		f.Stranger = stats.Stranger
	} else {
		var stats source.Stats
		stats, err = s.rig.RunSource(ctx, source.Config{
			Format: s.format, ID: r.job.Role, Endpoint: &w.probe, BalancePower: link.BalancePower, Observer: w.atSource, Log: s.log,
			OnSend: func(number uint16, _ []byte) { w.sentAt[number%steer.History] = r.clock() },
		}, r)
		f.Stranger, f.Received, f.Skipped, f.Wrong = stats.Stranger, w.probe.Received, w.probe.Skipped, w.probe.Wrong
		f.GoodputBPS, f.Latency = 8*w.bytesPerSecond(), time.Duration(quantile.Of(w.latencies, 0.5))
	}
	if !w.satisfied() {
		w.noteRadio()
	}
	f.Interference = w.foreign.Describe(listenHz(s.rig, r.job.Role))
	o.Capture = w.kept.capture(r.rateHz)
	return err
}

func (w *nodeWatch) satisfied() bool { return w.figures.Collisions >= w.radio.job.Frames }

func (w *nodeWatch) noteRadio() {
	w.figures.count(w.radio)
	w.figures.RxGainDB, w.figures.TxGainDB = w.radio.Status().RxGainDB, w.radio.txGainDB
}

// note counts a slot, and reports whether it was a collision.
func (w *nodeWatch) note(slot *report.Frame) bool {
	w.kept.add(slot.Samples)
	for role, signal := range [...]report.Signal{slot.Sources[frame.A], slot.Sources[frame.B], slot.Relay} {
		if signal.Heard {
			w.figures.Heard[role]++
		}
	}
	counts := slot.Collided() && len(slot.Blocks) > 0
	if a, b := slot.Sources[frame.A], slot.Sources[frame.B]; w.onLadder && w.radio.job.Role == frame.Relay {
		counts = a.Heard && b.Heard && (a.Payload || b.Payload)
	} else if w.onLadder {
		counts = len(slot.Blocks) > 0
	}
	// The start of the link's own signal looks like a burst, so once it runs only its frames are judged.
	if counts && w.figures.Collisions == 0 {
		w.foreign = inspect.Interferers{}
	}
	if counts || w.figures.Collisions == 0 {
		w.foreign.Observe(slot)
	}
	if !counts {
		return false
	}
	if w.figures.Collisions++; w.satisfied() {
		w.noteRadio()
		w.radio.reached()
	}
	return true
}

func (w *nodeWatch) atRelay(slot *report.Frame) {
	f := w.figures
	if w.satisfied() {
		return
	}
	if slot.Late && f.Collisions > 0 {
		f.Late++
	}
	if !w.note(slot) {
		if f.Collisions == 0 && min(f.Heard[frame.A], f.Heard[frame.B]) > 0 {
			f.LockSlots++
		}
		return
	}
	var a arrival
	if len(slot.Blocks) > 0 {
		a.PhaseRadians = cmplx.Phase(complex128(slot.Blocks[0].HB) * cmplx.Conj(complex128(slot.Blocks[0].HA)))
	}
	for role, signal := range slot.Sources {
		a.EsN0DB[role], a.TimingSamples[role], a.CarrierHz[role] = signal.EsN0DB, signal.TimingSamples, signal.CarrierHz
	}
	if sum := a.PhaseRadians + a.EsN0DB[frame.A] + a.EsN0DB[frame.B]; !math.IsNaN(sum) && !math.IsInf(sum, 0) {
		f.Arrivals = append(f.Arrivals, a)
	}
}

func (w *nodeWatch) atSource(slot *report.Frame) {
	if w.satisfied() {
		return
	}
	// This source's blocks come back in the broadcast that takes them to the other.
	if own := slot.Sources[w.probe.ID]; own.Payload {
		w.latencies = append(w.latencies, float64(w.radio.clock()-w.sentAt[own.Number%steer.History]))
	}
	if !w.note(slot) {
		return
	}
	for _, block := range slot.Blocks {
		if w.figures.Blocks++; !block.Delivered {
			w.figures.Failed++
		} else {
			w.bytes += uint64(slot.BlockBytes)
		}
	}
	now := mark{w.radio.clock(), w.bytes}
	if w.figures.Collisions == 1 {
		w.first = now
	} else if w.radio.halfDuplex && now.at-w.latest.at > turnGap {
		w.turn = now
	}
	w.latest = now
}

// bytesPerSecond counts whole turns where the link takes turns.
func (w *nodeWatch) bytesPerSecond() float64 {
	end := w.latest
	if w.turn.at > 0 {
		end = w.turn
	}
	return ratio(float64(end.bytes-w.first.bytes), (end.at - w.first.at).Seconds())
}
