package ladder

import (
	"fmt"
	"math"
	"math/cmplx"
)

// thresholds are a rung's Es/N0 in dB at which half of the words fail, on a flat
// channel that the receiver knows. Command measure writes them to measured.go.
type thresholds struct{ link, sum, fiveQAM float64 }

// LinkDB returns the Es/N0 at which [Coder.Decode] loses half of the words.
func (r Rung) LinkDB() float64 { return measuredDB[r].link }

// SumDB returns the same for [Coder.DecodeSum], as the Es/N0 of either of two
// sources whose gains are equal.
func (r Rung) SumDB() float64 { return measuredDB[r].sum }

// FiveQAMExtraDB returns how much more than [Rung.LinkDB] a source needs when the
// relay broadcasts a proven word of a QPSK rung on five points.
func (r Rung) FiveQAMExtraDB() float64 {
	r.mustBeQPSK()
	return measuredDB[r].fiveQAM - r.LinkDB()
}

// Free collisions are measured on a grid of H_BC/H_AC: FreeLevels sizes from 0 dB
// in steps of FreeLevelStepDB, and FreeAngles angles from 0° to 45°.
const (
	FreeLevels      = 7
	FreeLevelStepDB = 1.5
	FreeAngles      = 10
)

// freeGrids holds the thresholds of one rung, for scheme pcd and for joint.
type freeGrids struct {
	rung       Rung
	pcd, joint [FreeLevels][FreeAngles]float32
}

// FreeDB returns the Es/N0 of the weaker source at which half of the free
// collisions on a QPSK rung fail, where H_BC/H_AC is ratio. joint stands for the
// schemes joint and auto, and otherwise the scheme is pcd. A word that the relay
// cannot prove has not failed if the weaker source mends it from a broadcast at
// the same Es/N0.
func (r Rung) FreeDB(joint bool, ratio complex128) float64 {
	r.mustBeQPSK()
	// Exchanging the sources, mirroring and turning by 90° all change nothing.
	level := math.Abs(20*math.Log10(cmplx.Abs(ratio))) / FreeLevelStepDB
	angle := math.Abs(math.Remainder(cmplx.Phase(ratio), math.Pi/2)) / (math.Pi / 4) * (FreeAngles - 1)
	if cmplx.IsNaN(ratio) || math.IsNaN(angle) {
		level, angle = 0, FreeAngles-1
	}
	row, towardsNextRow := split(level, FreeLevels)
	column, towardsNextColumn := split(angle, FreeAngles)
	excessDB := func(grids *freeGrids) float64 {
		grid := &grids.pcd
		if joint {
			grid = &grids.joint
		}
		along := func(row int) float64 {
			return between(float64(grid[row][column]), float64(grid[row][column+1]), towardsNextColumn)
		}
		return between(along(row), along(row+1), towardsNextRow) - grids.rung.LinkDB()
	}
	next := 1
	for measuredFreeDB[next].rung < r {
		next++
	}
	below, above := &measuredFreeDB[next-1], &measuredFreeDB[next]
	share := float64(r.Bytes()-below.rung.Bytes()) / float64(above.rung.Bytes()-below.rung.Bytes())
	return r.LinkDB() + between(excessDB(below), excessDB(above), share)
}

// split returns the interval of a grid that holds place, and how far into it place is.
func split(place float64, points int) (index int, share float64) {
	place = min(place, float64(points-1))
	index = min(int(place), points-2)
	return index, place - float64(index)
}

func between(first, second, share float64) float64 { return first + share*(second-first) }

func (r Rung) mustBeQPSK() {
	if r.AxisBits() != 1 {
		panic(fmt.Sprintf("ladder: %v is not a QPSK rung", r))
	}
}
