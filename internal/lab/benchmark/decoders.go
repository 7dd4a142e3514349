package benchmark

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"twrelay/internal/dsp"
	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
)

const (
	decoderBudget = 30 * time.Millisecond
	// Waking a second core can take milliseconds, which a short trial would
	// count against two workers.
	scalingBudget = 200 * time.Millisecond
)

// Blocks is a set of uplink blocks with perfect channel knowledge.
type Blocks struct {
	Channel string
	Heard   []pcd.Block
	// Sent holds A's and B's codeword for each block.
	Sent [][2][]uint8
}

// drawBlocks returns so many frames' blocks, at ratio 1 or with a fade for each frame.
func drawBlocks(f *frame.Format, name string, frames int, esN0DB float64, fading bool) *Blocks {
	random, noise, n := rand.New(rand.NewPCG(1, 2)), dsp.NewNoise(1), f.BlockSymbols()
	set, points, variance := &Blocks{Channel: name}, make([]complex64, n), math.Pow(10, -esN0DB/10)
	for range frames {
		var gains [2][]complex64
		for source := range gains {
			gain := complex128(1)
			if fading {
				gain = cmplx.Rect(math.Sqrt(random.ExpFloat64()), 2*math.Pi*random.Float64())
			}
			gains[source] = slices.Repeat([]complex64{complex64(gain)}, n)
		}
		for range f.Blocks() {
			var words [2][]uint8
			y := make([]complex64, n)
			noise.Fill(y, variance)
			for source := range words {
				code := f.Code(frame.Role(source))
				info := make([]uint8, code.K())
				for i := range info {
					info[i] = uint8(random.IntN(constellation.QPSK.Size()))
				}
				words[source] = make([]uint8, n)
				code.Encode(words[source], info)
				constellation.QPSK.Modulate(points, words[source])
				dsp.AddScaled(y, points, gains[source][0])
			}
			set.Heard = append(set.Heard, pcd.Block{Y: y, HA: gains[0], HB: gains[1], NoiseVar: float32(variance)})
			set.Sent = append(set.Sent, words)
		}
	}
	return set
}

// decoding is one decoder at work on a set of blocks, a frame at a time, as in the relay.
type decoding struct {
	decoder *pcd.Decoder
	blocks  *Blocks
	results []pcd.Result
}

// Variant is a scheme, with the relay's layered schedule or the paper's flooding.
type Variant struct {
	Scheme   pcd.Scheme `json:"scheme"`
	Flooding bool       `json:"flooding"`
}

func variants() []Variant {
	var all []Variant
	for _, scheme := range pcd.Schemes() {
		if scheme == pcd.PCD {
			all = append(all, Variant{scheme, true})
		}
		all = append(all, Variant{Scheme: scheme})
	}
	return all
}

// String names the scheme, and the schedule if it is not the relay's.
func (v Variant) String() string {
	if v.Flooding {
		return v.Scheme.String() + " (flooding)"
	}
	return v.Scheme.String()
}

func (v Variant) newDecoder(f *frame.Format, kernel pcd.SIMD) (*pcd.Decoder, error) {
	options := pcd.Options{Scheme: v.Scheme, Schedule: pcd.Layered, SIMD: kernel, StopStalled: true}
	if v.Flooding {
		options.Schedule = pcd.Flooding
	}
	return pcd.NewDecoder(f.Codes(), options)
}

func newDecoding(f *frame.Format, blocks *Blocks, variant Variant, kernel pcd.SIMD) (*decoding, error) {
	decoder, err := variant.newDecoder(f, kernel)
	return &decoding{decoder, blocks, make([]pcd.Result, f.Blocks())}, err
}

func (d *decoding) decodeFrame(first int) {
	d.decoder.Decode(d.results, d.blocks.Heard[first:][:len(d.results)], pcd.Limit{MaxIterations: pcd.DefaultIterations})
}

func (d *decoding) pass() {
	for first := 0; first < len(d.blocks.Heard); first += len(d.results) {
		d.decodeFrame(first)
	}
}

// errorRate returns the part of the blocks with any wrong symbol.
func (d *decoding) errorRate() float64 {
	wrong, want := 0, make([]uint8, len(d.blocks.Heard[0].Y))
	for first := 0; first < len(d.blocks.Heard); first += len(d.results) {
		d.decodeFrame(first)
		for i, result := range d.results {
			sent := d.blocks.Sent[first+i]
			if pcd.Hard(result.Mapping).MapWords(want, sent[0], sent[1]); !slices.Equal(result.Symbols, want) {
				wrong++
			}
		}
	}
	return float64(wrong) / float64(len(d.blocks.Heard))
}

func (b *Bench) decoderTrials(report *Report) ([]Trial, error) {
	var trials []Trial
	kernels := pcd.AvailableSIMD()
	best := kernels[len(kernels)-1]
	add := func(blocks *Blocks, variant Variant, kernel pcd.SIMD, workers int) error {
		pool := make([]*decoding, workers)
		for i := range pool {
			var err error
			if pool[i], err = newDecoding(b.cfg.Format, blocks, variant, kernel); err != nil {
				return err
			}
		}
		figure := &Decoder{
			Channel: blocks.Channel, Variant: variant, Kernel: kernel.String(), Workers: workers, BlockErrorRate: pool[0].errorRate(),
		}
		report.Decoders = append(report.Decoders, figure)
		trial := Trial{Run: inParallel(pool), Result: &figure.BlocksPerSecond, Cores: workers, budget: decoderBudget}
		if blocks == b.Hard && kernel != pcd.Portable && variant.Scheme.Coded() {
			trial.budget = scalingBudget
		}
		trials = append(trials, trial)
		return nil
	}
	for _, variant := range variants() {
		for _, kernel := range kernels {
			if err := add(b.Hard, variant, kernel, 1); err != nil {
				return nil, err
			}
		}
		if report.Machine.Cores > 1 {
			if err := add(b.Hard, variant, best, 2); err != nil {
				return nil, err
			}
		}
		if err := add(b.fading, variant, best, 1); err != nil {
			return nil, err
		}
	}
	return trials, nil
}

// inParallel adds up the workers' speeds, each from the common start to its own end.
func inParallel(pool []*decoding) func(context.Context, time.Duration) (float64, error) {
	return func(_ context.Context, budget time.Duration) (total float64, _ error) {
		var workers sync.WaitGroup
		clock := clockFor(len(pool))
		speeds, began := make([]float64, len(pool)), clock()
		for i, d := range pool {
			workers.Go(func() {
				blocks := 0
				for ; blocks == 0 || clock()-began < budget; blocks += len(d.blocks.Heard) {
					d.pass()
				}
				speeds[i] = float64(blocks) / (clock() - began).Seconds()
			})
		}
		workers.Wait()
		for _, speed := range speeds {
			total += speed
		}
		return total, nil
	}
}
