// Package axis places the ticks of the plots' axes.
package axis

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/plot"
)

// Decades labels the powers of ten, for a logarithmic axis.
func Decades(low, high float64) (ticks []plot.Tick) {
	for exponent := int(math.Round(math.Log10(low))); math.Pow10(exponent) <= high; exponent++ {
		ticks = append(ticks, plot.Tick{Value: math.Pow10(exponent), Label: strings.TrimSuffix(fmt.Sprintf("1e%d", exponent), "e0")})
		for multiple := 2.0; multiple < 10; multiple++ {
			ticks = append(ticks, plot.Tick{Value: multiple * math.Pow10(exponent)})
		}
	}
	return ticks
}

// Round labels up to twelve multiples of 1, 2 or 5 times a power of ten.
func Round(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/12)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 12 {
			step *= factor
		}
	}
	for i := math.Ceil(low / step); i*step <= high && len(ticks) <= 12; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: fmt.Sprintf("%.6g", i*step+0)})
	}
	return ticks
}
