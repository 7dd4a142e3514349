package ladder

import "math"

// Limit bounds the work of one call.
type Limit struct {
	// MaxIterations bounds each of a word's codes. With zero, the
	// word gets a hard decision, which may still pass its checks.
	MaxIterations int
	// Expired, if not nil, is asked before each iteration.
	Expired func() bool
}

// Result tells how a word was decided.
type Result struct {
	// Checks is set when the decision is a word of the rung. The top bits
	// of 64QAM and 256QAM may have no checks, so it may still be the wrong word.
	Checks bool
	// CutShort is set when [Limit.Expired] ended the work.
	CutShort bool
	// Iterations counts those of all the word's codes.
	Iterations int
}

// Coder encodes and decodes all rungs. It serves one goroutine at a time and
// allocates nothing. Its methods panic on a slice of the wrong length.
type Coder struct {
	cells    observations
	beliefs  beliefs
	planes   [maxAxisBits]plane
	syndrome plane
	values   alphabet
	messages []laneGroup
	inputs   []laneGroup
	kernels  *kernelSet
}

// NewCoder returns a Coder that uses the fastest kernels.
func NewCoder() *Coder {
	lossCurves() // so that no slot has to wait for them
	edges, degree := 0, 0
	for _, codes := range allCodes() {
		for _, code := range codes {
			edges = max(edges, len(code.edges))
			for _, row := range code.rows {
				degree = max(degree, len(row))
			}
		}
	}
	return &Coder{messages: make([]laneGroup, edges), inputs: make([]laneGroup, degree), kernels: bestKernels()}
}

// Decode decides the word in y = h·x + noise. noiseVar is the variance of the
// complex noise, and may be zero. Cells that are not finite count as erased.
// word receives the best decision even if it fails its checks.
func (c *Coder) Decode(word []uint8, rung Rung, y, h []complex64, noiseVar float32, limit Limit) Result {
	top := float32(int(1)<<rung.AxisBits() - 1)
	c.observe(rung, y, h, h, noiseVar)
	return c.decode(word, rung, alphabet{centre: top / 2, peak: 1}, limit)
}

// DecodeSum decides the sum (see [Add]) of the words in y = hA·xA + hB·xB +
// noise. The difference between hA and hB counts as more noise in each cell.
func (c *Coder) DecodeSum(word []uint8, rung Rung, y, hA, hB []complex64, noiseVar float32, limit Limit) Result {
	top := float32(int(1)<<rung.AxisBits() - 1)
	c.observe(rung, y, hA, hB, noiseVar)
	return c.decode(word, rung, alphabet{centre: top, peak: top + 1}, limit)
}

func (c *Coder) observe(rung Rung, y, hA, hB []complex64, noiseVar float32) {
	mustHave("y", len(y), WordCells)
	mustHave("h", len(hA), WordCells)
	mustHave("hB", len(hB), WordCells)
	spacing := float32(2 * halfSpacing(rung.AxisBits()))
	c.kernels.observe(&c.cells, (*cellArray)(y), (*cellArray)(hA), (*cellArray)(hB), max(noiseVar, 0), spacing)
}

// decode decides one bit of every axis value at a time, from the lowest.
func (c *Coder) decode(word []uint8, rung Rung, values alphabet, limit Limit) Result {
	result, codes := Result{Checks: true}, rung.levels()
	c.values = values
	clear(c.planes[:])
	for level := range rung.AxisBits() {
		c.values.step = float32(int(1) << level)
		c.kernels.demap(&c.beliefs, &c.cells, &c.planes, &c.values)
		if level >= len(codes) {
			c.kernels.harden(&c.planes[level], &c.beliefs)
			continue
		}
		code := codes[level]
		if !c.iterate(&c.planes[level], code, code.syndrome(&c.syndrome, c.planes[:level]), limit, &result) {
			result.Checks, limit.MaxIterations = false, 0
		}
	}
	joinPlanes(word, c.planes[:rung.AxisBits()])
	return result
}

// stallIterations is how many iterations may pass without progress: a fall of a
// sixteenth in the number of failed checks.
const stallIterations = 8

// iterate runs belief propagation until the checks on bits add up to syndrome.
func (c *Coder) iterate(bits *plane, code *code, syndrome []block, limit Limit, result *Result) bool {
	toBeat, progressAt := math.MaxInt, 0
	for iteration := 0; ; iteration++ {
		undecided := c.kernels.harden(bits, &c.beliefs)
		failed := code.failedChecks(bits, syndrome)
		if failed == 0 && !undecided {
			return true
		}
		if failed < toBeat {
			toBeat, progressAt = failed-failed/16, iteration
		}
		if iteration >= limit.MaxIterations || iteration-progressAt >= stallIterations {
			return false
		}
		if limit.Expired != nil && limit.Expired() {
			result.CutShort = true
			return false
		}
		if iteration == 0 {
			clear(c.messages[:len(code.edges)])
		}
		c.sweep(code, syndrome)
		result.Iterations++
	}
}

// sweep updates every check once, each from the newest beliefs.
func (c *Coder) sweep(code *code, syndrome []block) {
	first := 0
	for i, row := range code.rows {
		end := first + groups*len(row)
		c.kernels.updateRow(&c.beliefs, code.edges[first:end], c.messages[first:end], c.inputs[:len(row)], &syndrome[i])
		first = end
	}
}

func (c *code) failedChecks(bits *plane, syndrome []block) (failed int) {
	var buffer plane
	sums := buffer[:copy(buffer[:], syndrome)]
	c.addChecks(sums, bits)
	for _, sum := range sums {
		failed += sum.weight()
	}
	return failed
}
