package pcd

import (
	"fmt"

	"twrelay/phy/ldpc"
)

// Broadcast is one block of the relay's word as a source heard it:
// Y = H·x + noise, with a gain for each symbol.
type Broadcast struct {
	Y, H []complex64
	// NoiseVar is the variance of the complex noise. It may be zero.
	NoiseVar float32
	// Mapping and Proven are the relay's [Result] fields. A block with an
	// unknown mapping gives a word of zeros that does not check.
	Mapping int
	Proven  bool
	// Own is the codeword that this source sent in the block, or nil if the
	// relay did not hear it.
	Own    []uint8
	OwnIsA bool
}

// Recovered is the other source's word.
type Recovered struct {
	// Word is the caller's buffer; it is grown if it has room for fewer than N
	// symbols. It holds the best decision even when that does not check.
	Word       []uint8
	Iterations int
	// Checks is set when Word is a codeword that no tie decided.
	Checks bool
}

// Recoverer is a source's decoder.
type Recoverer struct {
	engine *engine
	// models is indexed by mapping, then by whether this source is A.
	models [CustomMapping + 1][2]*singleModel
	words  [batchBlocks]single
}

// NewRecoverer returns a decoder for the other source's code.
func NewRecoverer(code *ldpc.Code, options Options) (*Recoverer, error) {
	e, err := newEngine(ldpc.Pair{A: code, B: code}, options)
	if err != nil {
		return nil, err
	}
	r := &Recoverer{engine: e}
	add := func(number int, m Mapping) {
		r.models[number] = [2]*singleModel{newSingleModel(m, ontoA), newSingleModel(m, ontoB)}
	}
	for number, m := range hardMappings {
		add(number, m)
	}
	if custom := options.Custom; custom != nil {
		if custom.Hard.Constellation() == nil {
			return nil, fmt.Errorf("pcd: the hard mapping has %d clusters; only 4 or 5 can be broadcast", custom.Hard.Clusters())
		}
		add(CustomMapping, custom.Hard)
	}
	return r, nil
}

// Recover decodes each block into the result at the same index. It gives up
// early on a block that cannot be decoded. It panics if there are fewer results
// than blocks, or if a block's slices are not N long.
func (r *Recoverer) Recover(results []Recovered, blocks []Broadcast, limit Limit) {
	mustHaveResults(len(results), len(blocks))
	e := r.engine
	e.begin(limit)
	for first := 0; first < len(blocks); first += batchBlocks {
		var owners [batchBlocks]*Recovered
		words := r.words[:0]
		for i := first; i < min(first+batchBlocks, len(blocks)); i++ {
			results[i] = Recovered{Word: e.sized(results[i].Word)}
			s, ok := r.describe(&blocks[i])
			if !ok {
				clear(results[i].Word)
				continue
			}
			s.word, owners[len(words)] = results[i].Word, &results[i]
			words = append(words, s)
		}
		e.solveSingles(words, true)
		for i := range words {
			owners[i].Iterations, owners[i].Checks = words[i].iterations, words[i].found
		}
	}
}

func (r *Recoverer) describe(b *Broadcast) (s single, ok bool) {
	e := r.engine
	s = single{y: b.Y, h: b.H, noiseVar: b.NoiseVar, known: b.Own, unproven: !b.Proven, source: ontoB}
	if b.Own == nil {
		s.known = e.zeros
	}
	e.mustHold("Y", len(s.y))
	e.mustHold("H", len(s.h))
	e.mustHold("Own", len(s.known))
	if b.Mapping < 0 || b.Mapping >= len(r.models) {
		return s, false
	}
	if s.points = r.models[b.Mapping][0]; b.OwnIsA {
		s.points = r.models[b.Mapping][1]
	}
	return s, s.points != nil
}

func mustHaveResults(results, blocks int) {
	if results < blocks {
		panic(fmt.Sprintf("pcd: %d results for %d blocks", results, blocks))
	}
}
