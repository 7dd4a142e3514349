package ladder

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// WordCells is the length of a word of any rung.
const WordCells = 3840

const maxAxisBits = 4

// Rung is a modulation with its codes. Rungs count from 0 by rising rate, and
// the methods panic on a Rung of [Count] or more.
type Rung uint8

// shape gives a rung's bits on each axis and the block rows of checks on each
// of them.
type shape struct {
	axisBits int
	rows     levelRows
}

type levelRows [maxAxisBits]int

var shapes = [...]shape{
	{1, levelRows{45}}, {1, levelRows{42}}, {1, levelRows{39}}, {1, levelRows{36}}, {1, levelRows{33}},
	{1, levelRows{30}}, {1, levelRows{28}}, {1, levelRows{27}}, {1, levelRows{24}}, {1, levelRows{21}},
	{1, levelRows{18}}, {1, levelRows{15}}, {1, levelRows{12}}, {1, levelRows{9}}, {1, levelRows{6}},

	{2, levelRows{53, 10}}, {2, levelRows{51, 9}}, {2, levelRows{49, 8}}, {2, levelRows{47, 7}}, {2, levelRows{45, 6}},
	{2, levelRows{43, 5}}, {2, levelRows{41, 4}}, {2, levelRows{38, 4}}, {2, levelRows{36, 3}}, {2, levelRows{33, 3}},
	{2, levelRows{31, 2}}, {2, levelRows{28, 2}}, {2, levelRows{25, 2}}, {2, levelRows{20, 1}}, {2, levelRows{14, 1}}, {2, levelRows{8, 1}},

	{3, levelRows{50, 9, 1}}, {3, levelRows{46, 7, 1}},
	{3, levelRows{43, 5}}, {3, levelRows{41, 4}}, {3, levelRows{36, 3}}, {3, levelRows{31, 2}}, {3, levelRows{25, 2}},
	{3, levelRows{20, 1}}, {3, levelRows{14, 1}}, {3, levelRows{8, 1}},

	{4, levelRows{50, 9, 1}}, {4, levelRows{46, 7, 1}},
	{4, levelRows{43, 5}}, {4, levelRows{41, 4}}, {4, levelRows{36, 3}}, {4, levelRows{31, 2}}, {4, levelRows{25, 2}},
	{4, levelRows{20, 1}}, {4, levelRows{14, 1}}, {4, levelRows{8, 1}},
}

var names = func() []string {
	modulations := [...]string{1: "qpsk", "16qam", "64qam", "256qam"}
	list := make([]string, Count())
	for r := range Rung(Count()) {
		list[r] = fmt.Sprintf("%s-%.2f", modulations[r.AxisBits()], r.BitsPerCell())
	}
	return list
}()

// Count returns the number of rungs.
func Count() int { return len(shapes) }

// Parse returns the rung with a name such as "qpsk-1.00".
func Parse(name string) (Rung, error) {
	i := slices.Index(names, name)
	if i < 0 {
		return 0, fmt.Errorf("unknown rung %q: choose from %s", name, strings.Join(names, ", "))
	}
	return Rung(i), nil
}

// String returns the modulation and the information bits in a cell.
func (r Rung) String() string {
	if int(r) >= Count() {
		return fmt.Sprintf("invalid(%d)", uint8(r))
	}
	return names[r]
}

// AxisBits returns the bits on each axis: 1 for QPSK, up to 4 for 256QAM.
func (r Rung) AxisBits() int { return shapes[r].axisBits }

// Bytes returns the information bytes in a word.
func (r Rung) Bytes() int {
	s := &shapes[r]
	return (s.axisBits*columns - s.rows[0] - s.rows[1] - s.rows[2]) * blockBytes
}

// CheckRows returns the block rows, of 128 checks each, on one bit of the axes.
func (r Rung) CheckRows(bit int) int { return shapes[r].rows[bit] }

// BitsPerCell returns the information bits in a word over its cells.
func (r Rung) BitsPerCell() float64 { return float64(8*r.Bytes()) / WordCells }

// Table returns the point of each label, with unit mean energy. The caller must
// not change it.
func (r Rung) Table() []complex64 { return points[r.AxisBits()][:1<<(2*r.AxisBits())] }

var points = func() (tables [maxAxisBits + 1][256]complex64) {
	for bits := 1; bits <= maxAxisBits; bits++ {
		top := 1<<bits - 1
		amplitude := func(x int) float32 { return float32(float64(top-2*x) * halfSpacing(bits)) }
		for label := range 1 << (2 * bits) {
			tables[bits][label] = complex(amplitude(label&top), amplitude(label>>bits))
		}
	}
	return tables
}()

// halfSpacing is half of the distance between neighbouring points.
func halfSpacing(axisBits int) float64 { return math.Sqrt(1.5 / float64(int(1)<<(2*axisBits)-1)) }

func mustHave(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("ladder: %s has length %d, want %d", name, got, want))
	}
}
