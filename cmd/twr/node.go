package main

import (
	"slices"

	"twrelay/phy/report"
)

// combineObservers returns an observer that calls each of those that are not nil.
func combineObservers(observers ...report.Observer) report.Observer {
	observers = slices.DeleteFunc(observers, func(observe report.Observer) bool { return observe == nil })
	if len(observers) == 0 {
		return nil
	}
	return func(f *report.Frame) {
		for _, observe := range observers {
			observe(f)
		}
	}
}
