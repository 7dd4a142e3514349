// Package quantile applies gonum's quantile to unsorted measurements.
package quantile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Of returns the least of the values that the given share of them do not
// exceed. It leaves out NaNs, and returns zero if no value remains.
func Of[T ~float64 | ~int64](values []T, share float64) T {
	sorted := make([]float64, 0, len(values))
	for _, value := range values {
		if !math.IsNaN(float64(value)) {
			sorted = append(sorted, float64(value))
		}
	}
	if len(sorted) == 0 {
		return 0
	}
	slices.Sort(sorted)
	return T(stat.Quantile(share, stat.Empirical, sorted, nil))
}
