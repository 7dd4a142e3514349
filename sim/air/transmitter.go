package air

import (
	"math"
	"slices"

	"twrelay/internal/dsp"
)

// transmitter is a node's queue and what lately left it. It has two counts: the
// node's, and the converter's, which is ahead by all the silence that Delay
// faults have put in.
type transmitter struct {
	timebase
	clips bool
	// timed is set for a radio that notes its bursts until they have left.
	timed  bool
	bursts []burst

	queue    []complex64 // a ring in the node's count, silent where unwritten
	earliest int64

	sent     []complex64 // ends at the converter's count sentTo
	sentTo   int64
	keep     int
	stalled  int64 // silence still to put in
	inserted int64
}

func newTransmitter(c *Config, node Node, now int64) transmitter {
	radio := &c.Radios[node]
	flight := max(c.Links[A].longestDelaySamples(), c.Links[B].longestDelaySamples())
	if c.timed {
		flight = max(flight, c.Links[between].DelaySamples)
	}
	keep := int(radio.LatencySamples) + int(1.01*flight) + 2*sampler().Reach() + 4
	base := newTimebase(float64(now)+radio.StartSamples, radio.txPPM())
	return transmitter{
		timebase: base,
		timed:    c.timed,
		clips:    radio.EightBit,
		queue:    make([]complex64, c.QueueSamples+c.chunkSamples()),
		sent:     make([]complex64, keep, 2*keep+int(c.chunkSamples())),
		sentTo:   int64(math.Floor(base.clock.at(now))),
		keep:     keep,
	}
}

// write queues what it can of src, from the count reachable on, and returns the
// number of samples lost.
func (t *transmitter) write(src []complex64, at, reachable int64) (lost int64) {
	size := int64(len(t.queue))
	from, to := max(at, t.earliest, reachable), min(at+int64(len(src)), t.earliest+size)
	if from >= to {
		return int64(len(src))
	}
	if t.timed {
		t.book(burst{from, to})
	}
	kept := src[from-at : to-at]
	if t.clips {
		clip(kept)
	}
	copy(t.queue, kept[copy(t.queue[from%size:], kept):])
	return int64(len(src) - len(kept))
}

func clip(samples []complex64) {
	if dsp.MaxAbs(samples) <= 1 {
		return
	}
	values := dsp.Floats(samples)
	for i, v := range values {
		if math.IsNaN(float64(v)) {
			v = 0
		}
		values[i] = min(max(v, -1), 1)
	}
}

// advance sends all that a receiver may need up to the given time.
func (t *transmitter) advance(now int64) {
	t.bursts = slices.DeleteFunc(t.bursts, func(b burst) bool { return b.to < t.earliest-int64(t.keep) })
	count := int64(math.Ceil(t.clock.at(now))) + int64(sampler().Reach()) - t.sentTo
	if len(t.sent)+int(count) > cap(t.sent) {
		t.sent = t.sent[:copy(t.sent, t.sent[len(t.sent)-t.keep:])]
	}
	fresh := t.sent[len(t.sent):][:count]
	t.sent = t.sent[:len(t.sent)+len(fresh)]

	unstarted := min(count, max(0, -t.sentTo))
	stalled := min(count-unstarted, t.stalled)
	t.sentTo, t.stalled, t.inserted = t.sentTo+count, t.stalled-stalled, t.inserted+stalled
	clear(fresh[:unstarted+stalled])
	for rest := fresh[unstarted+stalled:]; len(rest) > 0; {
		queued := t.queue[t.earliest%int64(len(t.queue)):]
		moved := copy(rest, queued)
		clear(queued[:moved])
		rest, t.earliest = rest[moved:], t.earliest+int64(moved)
	}
	t.carrier.Transmit(fresh, t.origin+t.sentTo-count)
}

// read returns the signal at the converter's counts start+n·step, in scratch
// unless those are whole samples, or nil for silence.
func (t *transmitter) read(scratch []complex64, start, step float64) []complex64 {
	start -= float64(t.sentTo - int64(len(t.sent)))
	reach := sampler().Reach()
	if !slices.ContainsFunc(t.sent[max(int(start)-reach, 0):min(int(start+step*float64(len(scratch)))+reach+1, len(t.sent))], isSound) {
		return nil
	}
	if step == 1 && start == math.Floor(start) {
		return t.sent[int(start):][:len(scratch)]
	}
	sampler().Sample(scratch, t.sent, start, step)
	return scratch
}

func isSound(sample complex64) bool { return sample != 0 }

func sampler() dsp.Sampler { return dsp.NewSampler(1) }
