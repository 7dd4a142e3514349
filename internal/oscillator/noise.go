package oscillator

import (
	"math"
	"math/rand/v2"
	"sync"

	"twrelay/internal/dsp"
	"twrelay/internal/keyed"
)

// A synthesiser's noise is flat up to its loop's corner, and falls by 20 dB a
// decade beyond. That is 1° RMS.
const (
	noiseDBcPerHz = -90
	noiseCornerHz = 100e3
)

// The noise is played from a table, in pieces that start at random places. That
// costs one multiplication a sample. The joins add under 0.1 dB at 20 Msps.
const (
	noiseTableSamples = 1 << 16
	noisePieceBits    = 11
	noisePieceSamples = 1 << noisePieceBits
)

// lastTable saves making the same table for each synthesiser of a run.
var lastTable struct {
	sync.Mutex
	rateHz  float64
	phasors []complex64
}

func noiseTable(rateHz float64) []complex64 {
	lastTable.Lock()
	defer lastTable.Unlock()
	if lastTable.rateHz == rateHz {
		return lastTable.phasors
	}
	random := rand.New(rand.NewPCG(useNoise, 0))
	pole := math.Exp(-2 * math.Pi * noiseCornerHz / rateHz)
	deviation := math.Sqrt(math.Pow(10, noiseDBcPerHz/10) * rateHz)
	radians := deviation * math.Sqrt((1-pole)/(1+pole)) * random.NormFloat64()
	phasors := make([]complex64, noiseTableSamples+noisePieceSamples)
	for i := range phasors {
		radians = pole*radians + (1-pole)*deviation*random.NormFloat64()
		phasors[i] = dsp.Phasor(radians)
	}
	lastTable.rateHz, lastTable.phasors = rateHz, phasors
	return phasors
}

// noiseFrom returns the noise from a count to the end of its piece.
func (s *Synthesiser) noiseFrom(at int64) []complex64 {
	start := keyed.Mix(s.config.Seed, useNoise, uint64(at>>noisePieceBits)) % noiseTableSamples
	return s.noise[start:][at&(noisePieceSamples-1) : noisePieceSamples]
}
