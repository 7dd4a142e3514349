package air

import (
	"math"
	"math/cmplx"

	"twrelay/internal/dsp"
	"twrelay/internal/keyed"
)

// A chirp is LoRa's at 125 kHz and a spreading factor of 7.
const (
	chirpWidthHz = 125e3
	chirpSeconds = 128 / chirpWidthHz
)

// sweepPieceSamples is how long a drifting spur keeps one frequency.
const sweepPieceSamples = 256

// SetNeighbour gives Neighbour faults their signals, which are played in a loop:
// another link's uplink for the relay, and its broadcast for the sources. Each
// should have the power of one frame.
func (c *Config) SetNeighbour(uplink, broadcast []complex64) {
	c.neighbour = [nodeCount][]complex64{Relay: uplink, A: broadcast, B: broadcast}
}

// steady tells the interferers that never pause, for which a receiver turns its gain down.
func (k FaultKind) steady() bool { return k == Spur || k == Chirp || k == Neighbour }

// interfere adds the interference that hits a receiver from the converter count at.
func (a *Air) interfere(dst []complex64, at int64, p *port, v view) {
	for _, f := range a.faults {
		from, to := f.span(v)
		if from, to = max(from, at), min(to, at+int64(len(dst))); f.Node != p.node || from >= to {
			continue
		}
		part := dst[from-at : to-at]
		i := interferer{Fault: f, air: a, view: v, noise: p.rx.noise, power: signalPower * fromDB(f.DB)}
		i.key = keyed.Mix(a.config.Seed, streamInterferers, uint64(f.Kind), uint64(f.Node), uint64(f.At), math.Float64bits(f.OffsetHz), math.Float64bits(f.Share))
		switch f.Kind {
		case Burst:
			i.noise.Add(part, i.power)
		case HeadBurst, Bursts, PayloadBursts:
			i.addBursts(part, from)
		case Impulses:
			i.addImpulses(part, from)
		case Spur:
			i.addSpur(part, from)
		case Chirp:
			i.addChirps(part, from)
		case Neighbour:
			i.addNeighbour(part, from)
		}
	}
}

// interferer is a fault as one receiver meets it. Its methods add to samples that begin at a converter count.
type interferer struct {
	Fault
	air   *Air
	view  view
	noise *dsp.Noise
	power float64
	key   uint64
}

func (i *interferer) uniform(index int64) float64 {
	return keyed.Uniform(keyed.Mix(i.key, uint64(index)))
}

// seconds returns the time since the fault began.
func (i *interferer) seconds(at int64) float64 {
	return (i.view.time.at(at) - float64(i.At)) / i.air.config.RateHz
}

// phasor returns the interferer's carrier after so many cycles.
func (i *interferer) phasor(cycles float64) complex128 {
	return cmplx.Rect(math.Sqrt(i.power), 2*math.Pi*(cycles-math.Floor(cycles)+i.uniform(-1)))
}

func (i *interferer) radiansPerSample(hz float64) float64 {
	return 2 * math.Pi * hz / i.air.config.RateHz * i.view.time.slope
}

// burstIn returns where in a slot the burst begins and ends.
func (i *interferer) burstIn(slot int64) (from, to float64) {
	c := &i.air.config
	switch i.Kind {
	case HeadBurst:
		return 0, float64(c.HeadSamples)
	case PayloadBursts:
		from = float64(c.HeadSamples)
	}
	room := float64(c.SlotSamples) - from
	from += math.Floor((1 - i.Share) * room * i.uniform(slot))
	return from, from + i.Share*room
}

func (i *interferer) addBursts(dst []complex64, at int64) {
	slots, slotSamples, end := i.view.slots, float64(i.air.config.SlotSamples), at+int64(len(dst))
	for slot := math.Floor(slots.at(at) / slotSamples); slots.reaching(slot*slotSamples) < end; slot++ {
		first, last := i.burstIn(int64(slot))
		if from, to := max(at, slots.reaching(slot*slotSamples+first)), min(end, slots.reaching(slot*slotSamples+last)); from < to {
			i.noise.Add(dst[from-at:to-at], i.power)
		}
	}
}

func (i *interferer) addImpulses(dst []complex64, at int64) {
	for n := range dst {
		if i.uniform(at+int64(n)) < i.Share {
			i.noise.Add(dst[n:n+1], i.power)
		}
	}
}

// addSpur lets a spur that drifts out of the band come in at its other edge.
func (i *interferer) addSpur(dst []complex64, at int64) {
	for ; len(dst) > 0; at += sweepPieceSamples {
		piece, t := dst[:min(len(dst), sweepPieceSamples)], i.seconds(at)
		tone := i.air.scratch[:len(piece)]
		clear(tone)
		middleHz := i.OffsetHz + i.DriftHzPerSecond*(t+i.seconds(at+int64(len(piece))))/2
		dsp.Rotate(tone, tone, -1, complex64(i.phasor((i.OffsetHz+i.DriftHzPerSecond*t/2)*t)), i.radiansPerSample(middleHz))
		dsp.AddScaled(piece, tone, 1)
		dst = dst[len(piece):]
	}
}

// addChirps starts each sweep at a random place. Every sweep ends at the phase at which it began.
func (i *interferer) addChirps(dst []complex64, at int64) {
	// swept is the integral of a saw that rises from -1/2 to 1/2 as x passes from one whole number to the next.
	swept := func(x float64) float64 { x -= math.Floor(x); return x * (x - 1) / 2 }
	for n := range dst {
		t := i.seconds(at + int64(n))
		sweeps := t / chirpSeconds
		data := i.uniform(int64(sweeps))
		dst[n] += complex64(i.phasor(i.OffsetHz*t + chirpWidthHz*chirpSeconds*(swept(sweeps+data)-swept(data))))
	}
}

func (i *interferer) addNeighbour(dst []complex64, at int64) {
	loop := i.air.config.neighbour[i.Node]
	start := int64(i.uniform(0) * float64(len(loop)))
	for len(dst) > 0 {
		signal := loop[(start+at)%int64(len(loop)):]
		turned := i.air.scratch[:min(len(dst), len(signal))]
		gain := i.phasor(i.OffsetHz*i.seconds(at)) / complex(math.Sqrt(signalPower), 0)
		dsp.Rotate(turned, signal, 0, complex64(gain), i.radiansPerSample(i.OffsetHz))
		dsp.AddScaled(dst[:len(turned)], turned, 1)
		dst, at = dst[len(turned):], at+int64(len(turned))
	}
}
