// Package trial sends random words of the ladder through white noise, for the
// ladder's tests and for the command that measures its thresholds.
package trial

import (
	"math"
	"math/rand/v2"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/internal/ladder"
	"twrelay/pcd"
)

// MaxIterations is the limit at which the thresholds are measured.
const MaxIterations = pcd.DefaultIterations

// Bench holds one word or collision at a time. Index 0 is source A, and 1 is B.
type Bench struct {
	Coder *ladder.Coder
	// Gains start as 1 in every cell.
	Gains    [2][]complex64
	Words    [2][]uint8
	Heard    []complex64
	NoiseVar float32

	random  *rand.ChaCha8
	noise   *dsp.Noise
	info    []byte
	cells   []complex64
	decided []uint8
}

// New returns a Bench whose words and noise depend on the seed alone.
func New(seed uint8) *Bench {
	const n = ladder.WordCells
	b := &Bench{
		Coder: ladder.NewCoder(), Heard: make([]complex64, n), random: rand.NewChaCha8([32]byte{seed}), noise: dsp.NewNoise(uint64(seed)),
		info: make([]byte, n), cells: make([]complex64, n), decided: make([]uint8, n),
	}
	for source := range b.Words {
		b.Gains[source], b.Words[source] = slices.Repeat([]complex64{1}, n), make([]uint8, n)
	}
	return b
}

// Send draws a word for each of one or two sources, and sets Heard.
func (b *Bench) Send(rung ladder.Rung, sources int, esN0DB float64) {
	b.NoiseVar = float32(math.Pow(10, -esN0DB/10))
	b.noise.Fill(b.Heard, float64(b.NoiseVar))
	for source, word := range b.Words[:sources] {
		info := b.info[:rung.Bytes()]
		_, _ = b.random.Read(info) // It never fails.
		b.Coder.Encode(word, rung, info)
		b.Coder.Modulate(b.cells, rung, word)
		dsp.Mul(b.cells, b.cells, b.Gains[source])
		dsp.AddScaled(b.Heard, b.cells, 1)
	}
}

// Receive decodes A's word, or the sum of both, and reports whether it is right.
func (b *Bench) Receive(rung ladder.Rung, sources int, limit ladder.Limit) (result ladder.Result, right bool) {
	if sources == 1 {
		result = b.Coder.Decode(b.decided, rung, b.Heard, b.Gains[0], b.NoiseVar, limit)
	} else {
		result = b.Coder.DecodeSum(b.decided, rung, b.Heard, b.Gains[0], b.Gains[1], b.NoiseVar, limit)
		ladder.Subtract(b.decided, b.decided, b.Words[1], rung)
	}
	return result, slices.Equal(b.decided, b.Words[0])
}

// Passes sends and receives once.
func (b *Bench) Passes(rung ladder.Rung, sources int, esN0DB float64) bool {
	b.Send(rung, sources, esN0DB)
	result, right := b.Receive(rung, sources, ladder.Limit{MaxIterations: MaxIterations})
	return result.Checks && right
}

// Failures counts the words that do not pass.
func (b *Bench) Failures(rung ladder.Rung, sources int, esN0DB float64, words int) (failures int) {
	for range words {
		if !b.Passes(rung, sources, esN0DB) {
			failures++
		}
	}
	return failures
}

// Threshold finds the level at which half of the trials fail, by the
// up-down method: it steps up after a failure and down after a pass,
// and returns the mean of the levels visited. First it closes in from guessDB,
// which must be within 6 dB.
func Threshold(guessDB float64, trials int, passes func(esN0DB float64) bool) float64 {
	const settledStepDB = 0.1
	level := guessDB
	step := func(sizeDB float64) {
		if passes(level) {
			level -= sizeDB
		} else {
			level += sizeDB
		}
	}
	for size := 2.4; size > settledStepDB; size *= 0.6 {
		step(size)
	}
	sum, settling := 0.0, trials/8
	for i := range trials {
		step(settledStepDB)
		if i >= settling {
			sum += level
		}
	}
	return sum / float64(trials-settling)
}
