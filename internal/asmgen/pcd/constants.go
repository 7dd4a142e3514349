package main

// The sizes that the kernels work in.
const (
	pairs = 16
	// width is the number of values in a vector: the 16 pairs of one symbol, or one
	// quantity for a tile of 16 consecutive symbols.
	width = 16
	// planes counts the bits of the four projections of a pair.
	planes = 8
	// bundleChecks is how many checks the compact steps take at once, each in a lane.
	bundleChecks = 8
	// batchBlocks is how many blocks are decoded at once, each in a lane.
	batchBlocks = 8
	// lookUpStep is how many symbols the lookUp kernel takes at a time.
	lookUpStep = 32
)

// planeMasks gives the bits of a pair's index 4a+b whose parity is each plane.
var planeMasks = [planes]int{0b0101, 0b1010, 0b1001, 0b0110, 0b0100, 0b1000, 0b0001, 0b0010}

// The kernels' limits and scales.
const (
	// leastLog2 floors a likelihood, relative to the symbol's best, so that the
	// checks can still overturn a symbol hit by interference.
	leastLog2 = -30
	// messageScale is every element of a check's message when it knows nothing.
	// With it, a symbol's belief cannot overflow at the largest column weight.
	messageScale = 0.5
	// leastMessage lies just above the rounding error of the transform.
	leastMessage = 2e-6
	// leastBelief is added to every belief, since one of zero could never rise.
	leastBelief = 1e-30
	// leastSoftBit is the size below which a soft bit counts as a tie.
	leastSoftBit = 0.05
	// softBitCeiling keeps a ratio finite when a soft bit is ±1.
	softBitCeiling = 1.0001
	// ratioShift turns the bits of a float into its logarithm, in 1/16 bit.
	ratioShift = 23 - 4
	// exp2Linear, exp2Square and exp2Cube are a polynomial for 2^x − 1 within ±½.
	exp2Linear, exp2Square, exp2Cube = 0.69328293, 0.24221097, 0.05500893
	// ratioUnits is the size of one bit in a ratio, and ratioCeiling the largest from the channel.
	ratioUnits, ratioCeiling = 1 << (23 - ratioShift), 230
	// minSumReach is the difference between two ratios, 2.25 nats, up to which the
	// larger still weakens their combination: by a quarter of what it falls short.
	minSumReach = 52
	// minSumCeiling bounds its messages, so that their sums cannot overflow.
	minSumCeiling = 1000
)
