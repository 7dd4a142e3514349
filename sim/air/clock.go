package air

import "math"

// line turns one count of samples into another that runs at a different rate.
type line struct{ offset, slope float64 }

// newClock returns the line from the air's time to the count of a crystal that starts at origin.
func newClock(origin, ppm float64) line {
	rate := 1 + ppm*1e-6
	return line{-origin * rate, rate}
}

func (l line) at(count int64) float64 { return l.offset + l.slope*float64(count) }

// reaching returns the first count at which the line is at least value.
func (l line) reaching(value float64) int64 {
	return int64(min(math.Ceil((value-l.offset)/l.slope), math.MaxInt64/2))
}

func (l line) inverse() line { return line{-l.offset / l.slope, 1 / l.slope} }

func (l line) plus(samples float64) line { return line{l.offset + samples, l.slope} }

// then returns the line that applies l and then next.
func (l line) then(next line) line {
	return line{next.offset + next.slope*l.offset, next.slope * l.slope}
}
