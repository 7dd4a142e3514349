package mapping

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
)

func TestTablesOfEverySize(t *testing.T) {
	for _, q := range []int{2, 4, 8, 16} {
		xor, pairs := make(Table, q*q), make(Table, q*q)
		for i := range xor {
			xor[i], pairs[i] = uint8(i/q^i%q), uint8(i)
		}
		if _, err := xor.CheckExclusiveLaw(); err != nil || xor.Q() != q || pairs.Clusters() != q*q || len(xor.Members()[1]) != q {
			t.Errorf("q = %d: %v, q %d, %d pairs, members %v", q, err, xor.Q(), pairs.Clusters(), xor.Members())
		}
		if !pairs.Refines(xor) || xor.Refines(pairs) || pairs.Refines(xor[:1]) {
			t.Errorf("q = %d: only single pairs should refine XOR", q)
		}
		pairs[q] = 0
		if pair, err := pairs.CheckExclusiveLaw(); pair != q || err == nil || !strings.Contains(err.Error(), "source B") {
			t.Errorf("q = %d: got pair %d, %v", q, pair, err)
		}
		moved := Modulation(q)
		for k := range moved {
			moved[k] = 3*moved[k] + 1i
		}
		energy := moved.Normalise(slices.Repeat([]int{q}, q))
		if math.Abs(energy-9) > 1e-9 || cmplx.Abs(moved[1]-Modulation(q)[1]) > 1e-9 {
			t.Errorf("q = %d: energy %v, points %v", q, energy, moved)
		}
	}
}
