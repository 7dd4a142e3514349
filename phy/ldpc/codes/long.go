package codes

import (
	"slices"
	"sync"

	"twrelay/phy/ldpc"
)

// longDesign has 32 × 64 blocks of 63: rate ½ and 4032 symbols. Its weights had
// about the lowest threshold, in 30 layered iterations, of a dozen tried. Its
// seed leaves no light codeword among the columns of weight 2 and 3.
var longDesign = Design{
	BlockSize: 63,
	BlockRows: 32,
	ColumnWeights: slices.Concat(
		slices.Repeat([]int{2}, 30), slices.Repeat([]int{3}, 20), slices.Repeat([]int{6}, 9), slices.Repeat([]int{20}, 5)),
	Seed: 12,
}

var long = sync.OnceValue(func() *ldpc.Code {
	matrix, err := Construct(longDesign)
	if err != nil {
		panic("codes: the long code does not build: " + err.Error())
	}
	matrix.Q = liveField
	code, err := ldpc.New(matrix)
	if err != nil {
		panic("codes: the long code does not build: " + err.Error())
	}
	return code
})
