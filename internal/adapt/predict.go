package adapt

import "math"

// lineGains are the filters' gains, the quickest first. A shared reference wants
// the slowest and a wandering crystal the quickest.
var lineGains = [...]float64{0.9, 0.6, 0.35, 0.18, 0.08}

const (
	// missMemory is how many measurements a filter's error is averaged over.
	missMemory = 32
	// staleSlots is the gap after which a prediction is void.
	staleSlots = 64
)

// line is an alpha-beta filter: a value and its change in a slot.
type line struct {
	value, slope float64
	// taken counts its measurements, and missVar is their mean squared surprise.
	taken, missVar float64
}

// predictor follows a drifting quantity with a bank of filters, and trusts the
// one that has lately been surprised least.
type predictor struct {
	// period is where the quantity wraps, or zero.
	period float64
	lines  [len(lineGains)]line
	best   int
}

func (p *predictor) restart(value, slope float64) {
	for i := range p.lines {
		p.lines[i].value, p.lines[i].slope, p.lines[i].taken = value, slope, 1
	}
}

func (p *predictor) wrap(value float64) float64 {
	if p.period == 0 {
		return value
	}
	return math.Remainder(value, p.period)
}

// observe takes a value measured the given slots after the last.
func (p *predictor) observe(value, slots float64) {
	var misses [len(lineGains)]float64
	for i, gain := range lineGains {
		l := &p.lines[i]
		miss := p.wrap(value - l.value - l.slope*slots)
		// A young filter is a least-squares line through all that it has seen.
		l.taken++
		n := l.taken
		l.value = p.wrap(l.value + l.slope*slots + max(gain, 2*(2*n-1)/(n*(n+1)))*miss)
		l.slope += max(gain*gain/(2-gain), 6/(n*(n+1))) * miss / slots
		// One jump must not hide for long which filter is best.
		misses[i] = miss * miss
		l.missVar += (min(misses[i], 16*l.missVar+1e-3) - l.missVar) / missMemory
	}
	for i, l := range p.lines {
		if l.missVar < p.lines[p.best].missVar {
			p.best = i
		}
	}
	// A slow filter that has lost the track takes it up from the best.
	best := p.lines[p.best]
	for i := p.best + 1; i < len(p.lines); i++ {
		if l := &p.lines[i]; misses[i] > 9*best.missVar {
			l.value, l.slope, l.taken = best.value, best.slope, 2/lineGains[p.best]
		}
	}
}

// predict returns the line the given slots after the last measurement.
func (p *predictor) predict(slots float64) (value, slope float64) {
	l := &p.lines[p.best]
	return l.value + l.slope*slots, l.slope
}
