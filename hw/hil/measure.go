package hil

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"twrelay/hw/rig"
)

type namedCapture struct {
	name string
	capture
}

// limit is a range that passes; an infinite end is open.
type limit struct{ low, high float64 }

var unlimited = limit{math.Inf(-1), math.Inf(1)}

func atMost(high float64) limit { return limit{math.Inf(-1), high} }
func atLeast(low float64) limit { return limit{low, math.Inf(1)} }

// measure records a number and reports whether it passes.
func (s *Step) measure(subject, quantity string, value float64, unit string, within limit) bool {
	m := Measurement{Subject: subject, Quantity: quantity, Value: value, Unit: unit}
	if !math.IsInf(within.low, 0) {
		m.Min = &within.low
	}
	if !math.IsInf(within.high, 0) {
		m.Max = &within.high
	}
	// Values of one quantity stand together.
	at := len(s.Measurements)
	for i, other := range s.Measurements {
		if other.Quantity == quantity {
			at = i + 1
		}
	}
	s.Measurements = slices.Insert(s.Measurements, at, m)
	return m.Passed()
}

// fail keeps the first cause, which the steps look for first.
func (s *Step) fail(cause Cause, figure, remedy string) {
	if s.Verdict != Failed {
		s.Verdict, s.Cause, s.Figure, s.Remedy = Failed, cause, figure, remedy
	}
}

// sumUp gives a step that has passed its figure.
func (s *Step) sumUp(format string, args ...any) {
	if s.Verdict == Passed {
		s.Figure = fmt.Sprintf(format, args...)
	}
}

// extremes returns the lowest and highest value recorded of a quantity.
func (s *Step) extremes(quantity string) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, m := range s.Measurements {
		if m.Quantity == quantity {
			low, high = min(low, m.Value), max(high, m.Value)
		}
	}
	return low, high
}

// span writes the range of a quantity, or its one value.
func (s *Step) span(format, quantity string) string {
	low, high := s.extremes(quantity)
	return strings.Join(slices.Compact([]string{fmt.Sprintf(format, low), fmt.Sprintf(format, high)}), " to ")
}

// keep holds on to the nodes' samples, in case the step fails.
func (s *Step) keep(label string, outcomes [3]outcome) {
	for _, role := range roles {
		if c := outcomes[role].Capture; len(c.Bytes) > 0 {
			s.captures = append(s.captures, namedCapture{label + "-at-" + rig.Section(role), c})
		}
	}
}
