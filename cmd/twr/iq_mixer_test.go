package main

// This file stands for somebody else's program: it knows the link only by its
// files, and imports nothing of the project.

import (
	"encoding/binary"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
)

const mixerRateHz = 2e6

// mixerPath is one transmitter's way to the receiver.
type mixerPath struct {
	GainDB, PhaseRadians, DelaySamples, CarrierHz float64
}

// mixing is a whole channel, with the receiver's faults.
type mixing struct {
	Paths []mixerPath
	// EsN0DB is the weakest transmitter's.
	EsN0DB      float64
	ClockPPM    float64
	LeadSamples int
	// Oversampling is the receiver's rate over the link's; zero means one.
	Oversampling float64
	// DC is relative to the RMS of the sum, and RMS is that after scaling.
	DC       complex128
	RMS      float64
	EightBit bool
	Seed     uint64
}

const sincReach, sincPhases = 40, 2048

// sincTable holds a Blackman-windowed sinc at each fraction of a sample.
var sincTable = sync.OnceValue(func() (table [sincPhases + 1][2 * sincReach]float64) {
	for phase := range table {
		for tap := range table[phase] {
			x := math.Pi * (float64(tap-sincReach+1) - float64(phase)/sincPhases)
			table[phase][tap] = 1
			if x != 0 {
				table[phase][tap] = math.Sin(x) / x * (0.42 + 0.5*math.Cos(x/sincReach) + 0.08*math.Cos(2*x/sincReach))
			}
		}
	}
	return table
})

func (m mixing) apply(inputs ...[]complex128) []complex128 {
	random, table := rand.New(rand.NewPCG(m.Seed, 7)), sincTable()
	step := 1 + m.ClockPPM*1e-6
	if m.Oversampling != 0 {
		step /= m.Oversampling
	}
	longest, weakest, total := 0, math.Inf(1), 0.0
	for i, input := range inputs {
		var energy, active float64
		for _, x := range input {
			if x != 0 {
				energy, active = energy+real(x*cmplx.Conj(x)), active+1
			}
		}
		power := energy / active * math.Pow(10, m.Paths[i].GainDB/10)
		longest, weakest, total = max(longest, len(input)), min(weakest, power), total+power
	}
	out := make([]complex128, int(float64(m.LeadSamples+longest+20)/step))
	for i, input := range inputs {
		path := m.Paths[i]
		padded := slices.Concat(make([]complex128, sincReach), input, make([]complex128, 2*sincReach))
		for n := range out {
			at := float64(n)*step - float64(m.LeadSamples) - path.DelaySamples
			whole := math.Floor(at)
			if whole < -1 || int(whole) >= len(input) {
				continue
			}
			var re, im float64
			for tap, weight := range &table[int(math.Round((at-whole)*sincPhases))] {
				x := padded[int(whole)+1+tap]
				re, im = re+weight*real(x), im+weight*imag(x)
			}
			out[n] += complex(re, im) * cmplx.Rect(math.Pow(10, path.GainDB/20), path.PhaseRadians+2*math.Pi*path.CarrierHz*float64(n)*step/mixerRateHz)
		}
	}
	// The signal lies on 56 of 64 carriers, and the noise on all.
	sigma := math.Sqrt(weakest * 64 / 56 / math.Pow(10, m.EsN0DB/10) / 2 / step)
	for n := range out {
		noisy := out[n] + complex(sigma*random.NormFloat64(), sigma*random.NormFloat64())
		out[n] = (noisy/complex(math.Sqrt(total), 0) + m.DC) * complex(m.RMS, 0)
		if m.EightBit {
			round := func(x float64) float64 { return min(max(math.Round(x*128), -128), 127) / 128 }
			out[n] = complex(round(real(out[n])), round(imag(out[n])))
		}
	}
	return out
}

func loadCF32(t testing.TB, path string) []complex128 {
	t.Helper()
	raw, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	samples := make([]complex128, len(raw)/8)
	part := func(at int) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(raw[at:]))) }
	for i := range samples {
		samples[i] = complex(part(8*i), part(8*i+4))
	}
	return samples
}

// saveIQ writes signed bytes if the name ends in .cs8, and otherwise floats.
func saveIQ(t testing.TB, path string, samples []complex128) {
	t.Helper()
	var raw []byte
	for _, x := range samples {
		if filepath.Ext(path) == ".cs8" {
			raw = append(raw, byte(int8(real(x)*128)), byte(int8(imag(x)*128)))
		} else {
			raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(float32(real(x))))
			raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(float32(imag(x))))
		}
	}
	if err := os.WriteFile(path, raw, 0o600); err != nil {
		t.Fatal(err)
	}
}

// drawMixing picks a channel within the range that the file commands promise
// to handle. With corner set, every impairment is at one end of its range.
func drawMixing(random *rand.Rand, transmitters int, corner bool) mixing {
	within := func(limit float64) float64 {
		if corner {
			return limit * float64(2*random.IntN(2)-1)
		}
		return limit * (2*random.Float64() - 1)
	}
	angle := func() float64 { return 2 * math.Pi * random.Float64() }
	m := mixing{
		Paths:  []mixerPath{{PhaseRadians: angle(), DelaySamples: random.Float64(), CarrierHz: within(50e3)}},
		EsN0DB: 15, ClockPPM: within(20), LeadSamples: random.IntN(2) * random.IntN(40000),
		DC: cmplx.Rect(0.5+within(0.5), angle()), RMS: math.Pow(10, within(30)), EightBit: random.IntN(2) == 0, Seed: random.Uint64(),
	}
	if m.EightBit {
		m.RMS = 0.17 + within(0.1)
	}
	if transmitters == 1 {
		return m
	}
	a := &m.Paths[0]
	b := mixerPath{GainDB: within(10), PhaseRadians: angle(), DelaySamples: a.DelaySamples + within(6), CarrierHz: a.CarrierHz + within(300)}
	// The hard cases for a mapping are the ratios at which points of the sum coincide.
	if random.IntN(3) == 0 {
		b.GainDB, b.PhaseRadians = 3.01*float64(random.IntN(3)-1), a.PhaseRadians+math.Pi/4*float64(random.IntN(8))
		b.DelaySamples = a.DelaySamples + []float64{0, 0.25, 0.5, 1, within(6)}[random.IntN(5)]
		b.CarrierHz = a.CarrierHz + float64(random.IntN(2))*within(300)
	}
	if early := min(b.DelaySamples, 0); early < 0 {
		a.DelaySamples, b.DelaySamples = a.DelaySamples-early, 0
	}
	m.Paths = append(m.Paths, b)
	return m
}
