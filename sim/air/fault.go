package air

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"twrelay/internal/oscillator"
	"twrelay/radio"
)

// FaultKind says what a Fault does.
type FaultKind uint8

const (
	// Fade weakens a source's link by DB in both directions, or both links if
	// Node is the relay. A DB of +Inf is a dead link.
	Fade FaultKind = iota
	// UplinkFade is Fade towards the relay only.
	UplinkFade
	// DownlinkFade is Fade towards the sources only.
	DownlinkFade
	// Burst adds noise at Node's receiver, DB above a signal at unit gain.
	Burst
	// HeadBurst is Burst on the head of each slot only, which spares the payload.
	HeadBurst
	// Drop loses Samples at Node's receiver, whose count jumps over them.
	Drop
	// HiddenDrop is Drop with a count that carries on unbroken, as on a HackRF.
	HiddenDrop
	// Delay puts Samples of silence into Node's transmitter, ahead of all that is queued.
	Delay
	// LevelStep raises a source's link by DB in both directions, or both links if Node
	// is the relay. Unlike with Fade, 8-bit receivers change their gain to suit, 10 ms later.
	LevelStep
	// PhaseJump turns a source's link by Degrees in both directions.
	PhaseJump
	// ReferenceLoss takes the shared reference from Node, which then runs on a crystal of its own.
	ReferenceLoss
	// Late stalls Node's host: what it writes meanwhile reaches the radio when the
	// stall ends, and is lost if its time has passed by then.
	Late
	// Spur adds a tone at Node's receiver. As for all the kinds below, DB is its
	// power while it lasts, over that of a signal at unit gain.
	Spur
	// Chirp adds LoRa's sweeps of 125 kHz, without a pause.
	Chirp
	// Bursts adds noise to a Share of every slot, at a random place.
	Bursts
	// PayloadBursts is Bursts on a Share of what follows each slot's head.
	PayloadBursts
	// Impulses adds noise to a random Share of the samples.
	Impulses
	// Neighbour adds the signal of another link: see [Config.SetNeighbour].
	Neighbour
	faultKinds
)

var faultNames = [faultKinds]string{
	"fade", "uplink-fade", "downlink-fade", "burst", "head-burst", "drop", "hidden-drop", "delay",
	"level-step", "phase-jump", "reference-loss", "late", "spur", "chirp", "bursts", "payload-bursts", "impulses", "neighbour",
}

// String returns the kind's name on the command line.
func (k FaultKind) String() string {
	if k >= faultKinds {
		return fmt.Sprintf("fault %d", uint8(k))
	}
	return faultNames[k]
}

// ParseFaultKind undoes String.
func ParseFaultKind(name string) (FaultKind, error) {
	kind := slices.Index(faultNames[:], name)
	if kind < 0 {
		return 0, fmt.Errorf("unknown fault %q: use %s", name, strings.Join(faultNames[:], ", "))
	}
	return FaultKind(kind), nil
}

// Forever is the length of a fault that never ends.
const Forever = 1 << 60

// Fault is one mishap. Those of links and bursts are exact to the sample; those
// of radios begin with the step that holds At. A timed radio never loses count,
// so on it HiddenDrop acts as Drop, and Delay as Late.
type Fault struct {
	Kind FaultKind
	Node Node
	// At is the air's time at which the fault starts, and Samples its length.
	At, Samples int64
	DB, Degrees float64
	// OffsetHz places a Spur, a Chirp or a Neighbour in the band. Only a Spur drifts.
	OffsetHz, DriftHzPerSecond float64
	Share                      float64
}

func (f Fault) validate(c *Config) error {
	if f.Kind >= faultKinds || f.Node >= nodeCount {
		return fmt.Errorf("there is no %v on %v", f.Kind, f.Node)
	}
	if f.Kind == ReferenceLoss && c.oscillator != oscillator.Shared {
		return fmt.Errorf("a %v needs the shared oscillator, not %v", f.Kind, c.oscillator)
	}
	if f.Kind == PhaseJump && f.Node == Relay {
		return fmt.Errorf("a %v is on the link of a or b", f.Kind)
	}
	if f.Kind == Neighbour && len(c.neighbour[f.Node]) == 0 {
		return fmt.Errorf("the %v has no signal", f.Kind)
	}
	var l limits
	l.check("an interferer's offset in Hz", f.OffsetHz, -c.RateHz/2, c.RateHz/2)
	l.check("a spur's drift in Hz a second", f.DriftHzPerSecond, -100*c.RateHz, 100*c.RateHz)
	l.check("an interferer's share of the time", f.Share, 0, 1)
	l.check("a fault's angle in degrees", f.Degrees, -360, 360)
	l.check("a fault's start", float64(f.At), 0, Forever)
	l.check("a fault's length", float64(f.Samples), 1, Forever)
	if f.Kind <= DownlinkFade {
		l.check("a fade's depth in dB", f.DB, -60, math.Inf(1))
	} else {
		l.check("a fault's level in dB", f.DB, -100, 60)
	}
	return l.err
}

// RandomFaults draws faults of the given kinds (Fade to Delay, if none) on all nodes, from
// time from until time to, with calm spells of meanGapSamples on average between
// them. Fades last up to 20 slots, bursts up to 4, and drops and delays up to one.
func RandomFaults(seed uint64, from, to, meanGapSamples int64, kinds ...FaultKind) []Fault {
	random := rand.New(rand.NewPCG(seed, streamFaults))
	var faults []Fault
	for at := from; ; {
		if at += int64(random.ExpFloat64() * float64(max(meanGapSamples, 0))); at >= to {
			return faults
		}
		f := Fault{Kind: FaultKind(random.IntN(int(Delay) + 1)), Node: Node(random.IntN(nodeCount)), At: at}
		if len(kinds) > 0 {
			f.Kind = kinds[random.IntN(len(kinds))]
		}
		switch f.Kind {
		case Fade, UplinkFade, DownlinkFade:
			f.Samples, f.DB = 1+random.Int64N(20*defaultSlotSamples), 20+30*random.Float64()
		case Burst, HeadBurst:
			f.Samples, f.DB = 1+random.Int64N(4*defaultSlotSamples), 5+15*random.Float64()
		default:
			f.Samples = 1 + random.Int64N(defaultSlotSamples)
		}
		faults = append(faults, f)
		at += f.Samples
	}
}

// Inject schedules a fault. One whose At has passed starts now.
func (a *Air) Inject(fault Fault) error {
	if err := fault.validate(&a.config); err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	fault.At = max(fault.At, a.now)
	place, _ := slices.BinarySearchFunc(a.comingFaults, fault, byStart)
	a.comingFaults = slices.Insert(a.comingFaults, place, fault)
	return nil
}

func byStart(f, g Fault) int { return cmp.Compare(f.At, g.At) }

// startFaults brings the faults up to date for the step that ends now.
func (a *Air) startFaults() {
	forgotten := a.now - a.config.StepSamples - a.config.gainDelaySamples()
	a.faults = slices.DeleteFunc(a.faults, func(f Fault) bool { return f.At+f.Samples < forgotten })
	for ; len(a.comingFaults) > 0 && a.comingFaults[0].At < a.now; a.comingFaults = a.comingFaults[1:] {
		f := a.comingFaults[0]
		a.stats.Faults++
		if a.config.timed && f.Kind == HiddenDrop {
			f.Kind = Drop
		} else if a.config.timed && f.Kind == Delay {
			f.Kind = Late
		}
		switch p := a.ports[f.Node]; {
		case f.Kind < Drop || f.Kind > Delay:
			a.faults = append(a.faults, f)
		case p == nil:
		case f.Kind == Drop:
			p.rx.toDrop = min(p.rx.toDrop+f.Samples, Forever)
		case f.Kind == HiddenDrop:
			p.rx.toHide = min(p.rx.toHide+f.Samples, Forever)
		case f.Kind == Delay:
			p.tx.stalled = min(p.tx.stalled+f.Samples, Forever)
			p.events |= radio.Underrun
		}
	}
}

// span returns the converter counts that a fault covers.
func (f Fault) span(v view) (from, to int64) {
	return v.time.reaching(float64(f.At)), v.time.reaching(float64(f.At + f.Samples))
}

// inForce tells whether a node has a fault of some kind in the step that ends now.
func (a *Air) inForce(kind FaultKind, node Node) bool {
	return slices.ContainsFunc(a.faults, func(f Fault) bool {
		return f.Kind == kind && f.Node == node && f.At+f.Samples > a.now-a.config.StepSamples
	})
}

func (f Fault) onLink(source Node) bool {
	return source != between && (f.Node == Relay || f.Node == source)
}

// faultGain returns what faults do to a hop at a converter count, and the
// count until which that holds.
func (a *Air) faultGain(at int64, r hop, v view) (amplitude, radians float64, until int64) {
	amplitude, until = 1, math.MaxInt64
	oneWay := DownlinkFade
	if r.to.node == Relay {
		oneWay = UplinkFade
	}
	for _, f := range a.faults {
		if !f.onLink(r.source) || (f.Kind != Fade && f.Kind != oneWay && f.Kind != LevelStep && f.Kind != PhaseJump) {
			continue
		}
		from, to := f.span(v)
		if at < from {
			until = min(until, from)
		}
		if at < from || at >= to {
			continue
		}
		switch until = min(until, to); f.Kind {
		case PhaseJump:
			radians += f.Degrees * math.Pi / 180
		case LevelStep:
			amplitude *= fromDB(f.DB / 2)
		default:
			amplitude *= fromDB(-f.DB / 2)
		}
	}
	return amplitude, radians, until
}
