package iqfile

import (
	"fmt"
	"strings"
)

// maxArrayValues keeps the sizes of arrays far from overflow.
const maxArrayValues = 1 << 56

// shape is the size of a NumPy or MATLAB array along each axis, the axis whose
// index changes fastest first.
type shape []int64

// values returns how many numbers the array holds, or -1 if that is absurd.
func (s shape) values() int64 {
	total := int64(1)
	for _, size := range s {
		if size < 0 || size > maxArrayValues/max(total, 1) {
			return -1
		}
		total *= size
	}
	return total
}

// squeezed leaves out the axes of size one.
func (s shape) squeezed() (axes shape) {
	for _, size := range s {
		if size != 1 {
			axes = append(axes, size)
		}
	}
	return axes
}

// arrangement says how an array holds a signal.
type arrangement uint8

const (
	noSignal arrangement = iota
	complexVector
	realVector
	// inPairs has I and Q in turn, and inPlanes all of I and then all of Q.
	inPairs
	inPlanes
)

func (s shape) arrangement(isComplex bool) arrangement {
	switch axes := s.squeezed(); {
	case s.values() < 0:
	case len(axes) <= 1 && isComplex:
		return complexVector
	case len(axes) <= 1:
		return realVector
	case isComplex, len(axes) > 2:
	case axes[0] == 2:
		return inPairs
	case axes[1] == 2:
		return inPlanes
	}
	return noSignal
}

func (s shape) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint([]int64(s)), "[]"), " ", " by ")
}

const wantedArray = "twr needs a complex vector, or two real columns or rows for I and Q"
