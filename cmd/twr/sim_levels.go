package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// simLevels is a flag's list of decibel values and FROM:STEP:TO ranges.
type simLevels []float64

func (l *simLevels) UnmarshalText(text []byte) error {
	for item := range strings.SplitSeq(string(text), ",") {
		var numbers []float64
		for field := range strings.SplitSeq(item, ":") {
			number, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(strings.ToLower(field), "db")), 64)
			if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
				return fmt.Errorf("%q is not a number of decibels", field)
			}
			numbers = append(numbers, number)
		}
		if len(numbers) == 1 {
			*l = append(*l, numbers[0])
			continue
		}
		if len(numbers) != 3 || numbers[1] <= 0 || numbers[2]+1e-9 < numbers[0]+numbers[1] {
			return fmt.Errorf("%q is not a rising range FROM:STEP:TO, such as 0:5:30", item)
		}
		const precision = 1e9
		steps := math.Floor((numbers[2]-numbers[0])/numbers[1] + 1/precision)
		if steps+float64(len(*l)) >= simMaxPoints {
			return fmt.Errorf("%q makes more than %d points", item, simMaxPoints)
		}
		for i := range int(steps) + 1 {
			// Adding zero turns a rounded -0 into 0.
			*l = append(*l, math.Round((numbers[0]+float64(i)*numbers[1])*precision)/precision+0)
		}
	}
	return nil
}
