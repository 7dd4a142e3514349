package relay

import (
	"math"
	"time"

	"twrelay/internal/adapt"
	"twrelay/internal/dsp"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

// worker turns an uplink slot into a downlink slot.
type worker struct {
	cfg     Config
	rateHz  float64
	tracker *track.Tracker
	meter   *adapt.Meter
	*combiner
	modem *frame.Modem
	cells []complex64
	// firstWord keeps A's word of a pair while B's is decoded.
	firstWord []uint8
	limit     pcd.Limit
	deadline  time.Time
	// expired is bound once, since binding it for each frame would allocate.
	expired func() bool
}

func newWorkers(cfg Config, info radio.RxInfo) (workers []*worker, err error) {
	workers = make([]*worker, cfg.Workers)
	for i := 0; i < len(workers) && err == nil; i++ {
		workers[i], err = newWorker(cfg, info)
	}
	return workers, err
}

func newWorker(cfg Config, info radio.RxInfo) (*worker, error) {
	f := cfg.Format
	combiner, err := newCombiner(cfg, info.Pacing == radio.RealTime)
	if err != nil {
		return nil, err
	}
	w := &worker{
		cfg: cfg, rateHz: info.RateHz, tracker: track.NewTracker(f), meter: adapt.NewMeter(f.Layout), combiner: combiner,
		limit: pcd.Limit{MaxIterations: cfg.MaxIterations}, modem: frame.NewModem(f.Layout), cells: make([]complex64, f.PayloadCells()), firstWord: make([]uint8, f.BlockSymbols()),
	}
	// Workers cut iterations a little early, to leave time for modulating.
	w.expired = func() bool { return time.Until(w.deadline) < cfg.Deadline/8 }
	return w, nil
}

// describe starts the report with what the heads showed.
func (w *worker) describe(j *job) {
	if j.first != nil {
		if j.action != send {
			j.first.action = j.action
		}
		w.describe(j.first)
	}
	f, slot := w.cfg.Format, j.slot
	j.report = report.Frame{
		Slot: slot.Index, At: slot.At, Len: len(slot.Samples), Events: j.events, Samples: slot.Samples,
		Late: j.action == shed, Shed: j.action == shed, Interference: slot.Interference(w.rateHz),
	}
	for source := range j.report.Sources {
		j.report.Sources[source] = slot.Arrivals[source].Signal(f.Layout, w.rateHz)
	}
}

// broadcast decodes the slot and modulates its downlink frame.
func (w *worker) broadcast(j *job) {
	f := w.cfg.Format
	header := frame.Header{Identity: f.Identity(), Number: uint16(j.slot.Index % frame.SlotModulus)}
	w.limit.Expired = nil
	if w.deadline = j.deadline; !j.deadline.IsZero() {
		w.limit.Expired = w.expired
	}
	var content payload.Content
	if j.first == nil {
		content = w.decode(j, &header.Reports, both)
	} else {
		content = w.decodePair(j, &header.Reports)
	}
	if payload.OnLadder(f) {
		header.Reports[frame.A].ExcessDB = j.seen.Ratio.ExcessDB + j.seen.BackoffDB()
		j.control.RatioKnown, j.control.Paired = j.control.RatioKnown && j.seen.Compared, j.first != nil
		j.control.PhaseRadians = j.seen.HeadRadians
		header.Control = j.control.Pack()
	}
	var cells []complex64
	if header.Reports[frame.A].Payload || header.Reports[frame.B].Payload {
		cells, content.TableHash = w.cells, payload.TableHash(w.cfg.Mapping)
		w.codec.Write(cells, &header, frame.Relay, &content, w.words)
	}
	guard := f.GuardSamples()
	j.frameEnd = guard + len(w.modem.Modulate(j.broadcast[guard:], frame.Relay, &header, cells, frame.Correction{}))
}

// decodePair decodes A's word in the first slot and B's in the second, and leaves
// their sum in w.words. Of two that cannot be added it leaves the one that decoded.
func (w *worker) decodePair(j *job, reports *[2]frame.Report) payload.Content {
	var first [2]frame.Report
	a := w.decode(j.first, &first, only(frame.A))
	copy(w.firstWord, w.words[0])
	b := w.decode(j, reports, only(frame.B))
	reports[frame.A] = first[frame.A]
	// Only the first slot has both heads.
	j.seen.Borrow(&j.first.seen)
	switch provenA, provenB := a.Blocks[0].Proven, b.Blocks[0].Proven; {
	case provenA && provenB && a.Rung == b.Rung:
		ladder.Add(w.words[0], w.words[0], w.firstWord, b.Rung)
		b.Way, j.first.report.Way, j.report.Way = payload.Paired, payload.Paired.String(), payload.Paired.String()
	case provenA || !reports[frame.B].Payload:
		copy(w.words[0], w.firstWord)
		b, reports[frame.B].Payload = a, false
	default:
		reports[frame.A].Payload = false
	}
	return b
}

// wanted says whose payloads in a slot may be decoded.
type wanted [2]bool

var both = wanted{true, true}

func only(source frame.Role) wanted { return wanted{source == frame.A, source == frame.B} }

// reportsOn returns what the sources are told of a slot.
func reportsOn(slot *acquire.Slot) (reports [2]frame.Report) {
	for source := frame.A; source <= frame.B; source++ {
		a, other := &slot.Arrivals[source], &slot.Arrivals[source.Other()]
		if !a.Heard {
			continue
		}
		reports[source] = frame.Report{
			Heard: true, Payload: a.Payload, Number: a.Header.Number, LateSamples: a.LateSamples, CarrierSpacings: a.CarrierSpacings,
		}
		if other.Heard {
			reports[source].ExcessDB = 10 * math.Log10(a.Level/other.Level)
		}
	}
	return reports
}

// decode fills w.words and the slot's report, and returns the words' content.
// reports says whose payloads they hold, if any.
func (w *worker) decode(j *job, reports *[2]frame.Report, want wanted) (content payload.Content) {
	if *reports = reportsOn(j.slot); payload.OnLadder(w.format) {
		w.meter.Uplink(&j.seen, j.slot)
		j.report.PhaseDegrees = j.seen.HeadRadians * 180 / math.Pi
	}
	if !j.slot.HasPayload() {
		return content
	}
	tracked := w.tracker.Track(j.slot)
	p := w.codec.InWordOrder(tracked)
	sent := w.readContents(j, p, want)
	for source := range reports {
		reports[source].Payload = p.Gains[source] != nil
	}
	if !reports[frame.A].Payload && !reports[frame.B].Payload {
		// The observer sees payloads that gave no block.
		return content
	}
	for source, r := range reports {
		j.report.Sources[source].Payload = r.Payload
	}
	content = w.combine(p, sent, &j.seen, w.limit)
	j.seen.Decoded = content.Way
	for i, result := range w.results {
		j.report.Late = j.report.Late || result.CutShort
		j.blocks[i] = report.Block{
			HA: tracked.Gain(frame.A, i), HB: tracked.Gain(frame.B, i),
			Mapping: result.Mapping, SoftMapping: result.SoftMapping, Iterations: result.Iterations, Proven: result.Proven,
		}
	}
	j.report.Blocks, j.report.BlockBytes = j.blocks, w.codec.BlockBytes(sent.Rung)
	j.report.Way, j.report.Rung = w.codec.Describe(&content)
	if w.cfg.WantPoints {
		p.Points(j.points)
		copy(j.clusters, w.words[0])
		j.report.Points, j.report.Clusters = j.points, j.clusters
	}
	return content
}

// readContents returns what the sources sent, and takes those out of the payload
// whose words cannot be decoded.
func (w *worker) readContents(j *job, p *track.Payload, want wanted) (sent payload.Content) {
	if !payload.OnLadder(w.format) {
		return sent
	}
	sources := &j.seen.Sources
	for source := frame.A; source <= frame.B; source++ {
		if p.Gains[source] == nil {
			continue
		}
		if content, ok := w.codec.Read(p, &j.slot.Arrivals[source].Header, source); ok && want[source] {
			sources[source].Content, sent = content, content
		} else {
			// Its backoff is unknown too.
			j.seen.Compared = false
			takeForNoise(p, source)
		}
	}
	adapt.MeasurePayload(&j.seen, p)
	if p.Gains[frame.A] == nil || p.Gains[frame.B] == nil {
		return sent
	}
	weak := frame.A
	if sources[frame.B].WorthDB < sources[frame.A].WorthDB {
		weak = frame.B
	}
	strong := &sources[weak.Other()]
	switch {
	case adapt.Drowned(sources[weak].WorthDB, sources[weak].Content.Rung) && !adapt.Drowned(strong.WorthDB, strong.Content.Rung):
		takeForNoise(p, weak)
	case sources[weak].Content.Rung != strong.Content.Rung:
		p.Gains[frame.A], p.Gains[frame.B] = nil, nil
	}
	return strong.Content
}

func takeForNoise(p *track.Payload, source frame.Role) {
	p.NoiseVar += dsp.Energy(p.Gains[source]) / float32(len(p.Gains[source]))
	p.Gains[source] = nil
}
