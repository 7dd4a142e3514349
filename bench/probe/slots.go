//go:build unix

package main

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"twrelay/internal/dsp"
	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc"
)

// iterations is the default limit, for which release 1 has no name.
const iterations = 30

// timeSlots decodes as the relay does. Words, fades and noise are the same in
// every run, so that two trees or two levels can be compared block by block.
func timeSlots(f *frame.Format, scheme pcd.Scheme, esN0DB float64, frames int) (r result, err error) {
	decoder, err := pcd.NewDecoder(f.Codes(), pcd.Options{Scheme: scheme, Schedule: pcd.Layered, StopStalled: true})
	if err != nil {
		return r, err
	}
	random, noise, n := rand.New(rand.NewPCG(1, 2)), dsp.NewNoise(1), f.BlockSymbols()
	blocks, results := make([]pcd.Block, f.Blocks()), make([]pcd.Result, f.Blocks())
	sent, points, want := make([][2][]uint8, f.Blocks()), make([]complex64, n), make([]uint8, n)
	for i := range blocks {
		blocks[i] = pcd.Block{Y: make([]complex64, n), HA: make([]complex64, n), HB: make([]complex64, n), NoiseVar: float32(math.Pow(10, -esN0DB/10))}
		results[i].Symbols = make([]uint8, n)
	}
	words := [2][][]uint8{codewords(f.Code(frame.A), random), codewords(f.Code(frame.B), random)}
	for range frames {
		gains := [2]complex64{fade(random), fade(random)}
		for i, b := range blocks {
			noise.Fill(b.Y, float64(b.NoiseVar))
			for source, h := range [2][]complex64{b.HA, b.HB} {
				for k := range h {
					h[k] = gains[source]
				}
				sent[i][source] = words[source][random.IntN(len(words[source]))]
				constellation.QPSK.Modulate(points, sent[i][source])
				dsp.AddScaled(b.Y, points, gains[source])
			}
		}
		began := processorTime()
		decoder.Decode(results, blocks, pcd.Limit{MaxIterations: iterations})
		r.Microseconds = append(r.Microseconds, microseconds(processorTime()-began))
		for i, got := range results {
			r.Blocks++
			if pcd.Hard(got.Mapping).MapWords(want, sent[i][0], sent[i][1]); !slices.Equal(got.Symbols, want) {
				r.Lost++
			}
		}
	}
	return r, nil
}

func fade(random *rand.Rand) complex64 {
	return complex64(cmplx.Rect(math.Sqrt(random.ExpFloat64()), 2*math.Pi*random.Float64()))
}

func codewords(code *ldpc.Code, random *rand.Rand) [][]uint8 {
	words, info := make([][]uint8, 256), make([]uint8, code.K())
	for i := range words {
		for k := range info {
			info[k] = uint8(random.IntN(constellation.QPSK.Size()))
		}
		words[i] = make([]uint8, code.N())
		code.Encode(words[i], info)
	}
	return words
}
