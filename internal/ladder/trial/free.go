package trial

import (
	"slices"

	"twrelay/internal/dsp"
	"twrelay/internal/ladder"
	"twrelay/pcd"
)

// Free runs free collisions on a QPSK rung, with the decoders set as the nodes set them.
type Free struct {
	bench     *Bench
	rung      ladder.Rung
	decoder   *pcd.Decoder
	recoverer *pcd.Recoverer
	results   [1]pcd.Result
	recovered [1]pcd.Recovered
}

// NewFree returns a Free that draws its words and noise from bench.
func NewFree(bench *Bench, rung ladder.Rung, scheme pcd.Scheme) (*Free, error) {
	options := pcd.Options{Scheme: scheme, Schedule: pcd.Layered, StopStalled: true}
	decoder, err := pcd.NewDecoder(rung.Codes(), options)
	if err != nil {
		return nil, err
	}
	recoverer, err := pcd.NewRecoverer(rung.Codes().B, options)
	return &Free{bench: bench, rung: rung, decoder: decoder, recoverer: recoverer}, err
}

// Passes reports whether the relay's word is right, or source A mends it, when
// H_AC is 1 and H_BC is ratio.
func (f *Free) Passes(ratio complex128, esN0DB float64) bool {
	b := f.bench
	for i := range b.Gains[1] {
		b.Gains[1][i] = complex64(ratio)
	}
	b.Send(f.rung, 2, esN0DB)
	blocks := []pcd.Block{{Y: b.Heard, HA: b.Gains[0], HB: b.Gains[1], NoiseVar: b.NoiseVar}}
	f.decoder.Decode(f.results[:], blocks, pcd.Limit{MaxIterations: MaxIterations})
	result := &f.results[0]
	if !result.Proven {
		return f.reachesA(result)
	}
	pcd.Hard(result.Mapping).MapWords(b.decided, b.Words[0], b.Words[1])
	return slices.Equal(b.decided, result.Symbols)
}

// FiveQAMPasses reports whether source A decodes a right word sent on five points.
func (f *Free) FiveQAMPasses(esN0DB float64) bool {
	const fiveQAM = 2
	b := f.bench
	b.Send(f.rung, 2, esN0DB)
	pcd.Hard(fiveQAM).MapWords(b.decided, b.Words[0], b.Words[1])
	return f.reachesA(&pcd.Result{Symbols: b.decided, Mapping: fiveQAM, Proven: true})
}

func (f *Free) reachesA(sent *pcd.Result) bool {
	b := f.bench
	dsp.Lookup(b.Heard, sent.Symbols, pcd.Hard(sent.Mapping).Constellation().Table())
	b.noise.Add(b.Heard, float64(b.NoiseVar))
	broadcasts := []pcd.Broadcast{{
		Y: b.Heard, H: b.Gains[0], NoiseVar: b.NoiseVar, Mapping: sent.Mapping, Proven: sent.Proven, Own: b.Words[0], OwnIsA: true,
	}}
	f.recoverer.Recover(f.recovered[:], broadcasts, pcd.Limit{MaxIterations: MaxIterations})
	return slices.Equal(f.recovered[0].Word, b.Words[1])
}
