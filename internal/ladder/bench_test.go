package ladder_test

import (
	"testing"

	"twrelay/internal/ladder"
	"twrelay/internal/ladder/trial"
)

// BenchmarkSlot does a node's work on one word, 1 dB above the threshold: that
// of a source, and that of a relay which decodes a sum.
func BenchmarkSlot(b *testing.B) {
	for rung := range ladder.Rung(ladder.Count()) {
		b.Run("source/"+rung.String(), func(b *testing.B) { benchmarkSlot(b, rung, 1) })
		b.Run("relay/"+rung.String(), func(b *testing.B) { benchmarkSlot(b, rung, 2) })
	}
}

func benchmarkSlot(b *testing.B, rung ladder.Rung, sources int) {
	b.Helper()
	bench, limit := trial.New(1), ladder.Limit{MaxIterations: trial.MaxIterations}
	var heard [8][]complex64
	for i := range heard {
		bench.Send(rung, sources, thresholdDB(rung, sources)+1)
		heard[i] = append(heard[i], bench.Heard...)
	}
	coder, own, word, info, gains := bench.Coder, bench.Words[0], bench.Words[1], make([]byte, rung.Bytes()), bench.Gains
	b.SetBytes(int64(rung.Bytes()))
	words, iterations := 0, 0
	for ; b.Loop(); words++ {
		y := heard[words%len(heard)]
		if sources == 2 {
			iterations += coder.DecodeSum(word, rung, y, gains[0], gains[1], bench.NoiseVar, limit).Iterations
			coder.Modulate(bench.Heard, rung, word)
			continue
		}
		coder.Encode(own, rung, info)
		coder.Modulate(bench.Heard, rung, own)
		iterations += coder.Decode(word, rung, y, gains[0], bench.NoiseVar, limit).Iterations
		ladder.Subtract(word, word, own, rung)
		coder.Info(info, rung, word)
	}
	b.ReportMetric(float64(iterations)/float64(words), "iterations/op")
}

func thresholdDB(rung ladder.Rung, sources int) float64 {
	if sources == 2 {
		return rung.SumDB()
	}
	return rung.LinkDB()
}

func BenchmarkEffectiveDB(b *testing.B) {
	h := trial.New(1).Gains[0]
	for b.Loop() {
		ladder.EffectiveDB(ladder.Rung(ladder.Count()-1), h, 0.01)
	}
}
