package pcd

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"twrelay/internal/testkit/testdata"
	"twrelay/phy/ldpc"
)

// steps returns count values from first to last.
func steps(first, last float64, count int) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = first + (last-first)*float64(i)/float64(count-1)
	}
	return values
}

// An OFDM link must lose nothing at 15 dB for the weaker source, however the
// ratio turns within a block.
func TestTurningChannels(t *testing.T) {
	testdata.Statistical(t)
	t.Run("coarse", func(t *testing.T) {
		sweepTurning(t, []float64{-10, -3, -1.5, 0, 3, 10}, steps(0, 5.9, 16), []float64{0, 0.1, -0.3, 1, -2.3, 6}, []float64{0, 0.075})
	})
	t.Run("dense", func(t *testing.T) {
		testdata.Long(t)
		offsets := slices.Concat(steps(-0.5, 0.5, 21), steps(0.6, 6, 19), steps(-0.75, -6, 8))
		sweepTurning(t, steps(-10, 10, 41), steps(0, 2*math.Pi*71/72, 72), offsets, []float64{0, 0.01, -0.03, 0.075})
	})
}

func sweepTurning(t *testing.T, ratiosDB, phases, offsets, turns []float64) {
	const esn0DB = 15
	l, atA := newLink(ldpc.Default(), 1), must(NewRecoverer(ldpc.Default().B, Options{}))
	decoders := []*Decoder{defaultDecoder(Options{StopStalled: true}), defaultDecoder(Options{StopStalled: true, Schedule: Layered})}
	var blocks, fiveAry, unproven, mostWrong int
	for _, ratioDB := range ratiosDB {
		for _, phase := range phases {
			for i := range len(offsets) * len(turns) {
				offset, turn := offsets[i/len(turns)], turns[i%len(turns)]
				x := l.uplink(turning(ratioDB, phase, offset, turn, l.rng.IntN(52)), esn0DB)
				r := decodeOne(decoders[l.rng.IntN(2)], x.Block, thirty)
				b := l.downlink(r, Hard(r.Mapping), 1, esn0DB)
				b.Own, b.OwnIsA = x.a, true
				if got := recoverOne(atA, b, thirty); !slices.Equal(got.Word, x.b) || r.Proven && !x.decodedBy(r) {
					t.Errorf("lost: ratio %v dB, phase %.2f, offset %.2f, turn %v, mapping %d", ratioDB, phase, offset, turn, r.Mapping)
				}
				wrong := 0
				for n, want := range x.mapped(Hard(r.Mapping)) {
					wrong += count(r.Symbols[n] != want)
				}
				blocks, fiveAry, unproven, mostWrong = blocks+1, fiveAry+count(r.Mapping >= 2), unproven+count(!r.Proven), max(mostWrong, wrong)
			}
		}
	}
	t.Logf("%d blocks, %d 5-ary, %d unproven, at most %d wrong symbols at the relay", blocks, fiveAry, unproven, mostWrong)
}

// ratePoints has the reference's channels, at levels where some blocks fail.
var ratePoints = []struct {
	name    string
	channel channel
	esn0DB  float64
	blocks  int
}{
	{"1", flat(1, 1), 3, 2000}, {"1", flat(1, 1), 3.5, 4000},
	{"j", flat(1, 1i), 3, 2000}, {"j", flat(1, 1i), 3.5, 4000},
	{"(1+j)÷2", flat(1, 0.5+0.5i), 5, 2000}, {"(1+j)÷2", flat(1, 0.5+0.5i), 5.5, 4000},
	{"rayleigh", nil, 10, 10000}, {"rayleigh", nil, 20, 60000}, {"rayleigh", nil, 30, 200000},
}

// Auto and StopStalled must cost under 0.1 dB: given that much more signal, on
// the same words and noise, they must lose no more blocks.
func TestShortcutsCostNoErrorRate(t *testing.T) {
	testdata.Statistical(t)
	for i, p := range ratePoints {
		t.Run(fmt.Sprint(p.name, "/", p.esn0DB), func(t *testing.T) {
			if p.name == "rayleigh" && p.esn0DB == 10 {
				compareShortcuts(t, 0, nil, p.esn0DB, 400)
			}
			t.Run("long", func(t *testing.T) {
				testdata.Long(t)
				compareShortcuts(t, uint64(1+i), p.channel, p.esn0DB, p.blocks)
			})
		})
	}
}

func compareShortcuts(t *testing.T, seed uint64, c channel, esn0DB float64, blocks int) {
	quickest := []*Decoder{defaultDecoder(Options{Scheme: Auto}), defaultDecoder(Options{Schedule: Layered, StopStalled: true})}
	fullest := []*Decoder{defaultDecoder(Options{Scheme: Joint}), defaultDecoder(Options{Schedule: Layered})}
	level := newLink(ldpc.Default(), seed).compare(c, esn0DB, blocks, slices.Concat(fullest, quickest)...)
	raised := newLink(ldpc.Default(), seed).compare(c, esn0DB+0.1, blocks, quickest...)
	for i, name := range []string{"joint and auto", "pcd without and with StopStalled"} {
		full, quick := level[i], level[2+i]
		t.Logf("%s: %d and %d wrong of %d, and %d with 0.1 dB more", name, full.wrong, quick.wrong, full.blocks, raised[i].wrong)
		// Among a few hundred blocks, 0.1 dB is within chance.
		if raised[i].wrong > full.wrong+3 || full.falselyProven+quick.falselyProven+raised[i].falselyProven != 0 {
			t.Errorf("%s: %+v and %+v", name, full, raised[i])
		}
	}
}

// A source mends most unproven words that have few errors. So giving up must not
// cut short a decoder that is still removing errors, here at equal levels and any phase.
func TestGivingUpCostsLittleEndToEnd(t *testing.T) {
	testdata.Statistical(t)
	const blocks = 400
	lost := func(options Options, esn0DB float64) (lost int) {
		l, d, atA := newLink(ldpc.Default(), 1), defaultDecoder(options), must(NewRecoverer(ldpc.Default().B, Options{}))
		for range blocks {
			x := l.uplink(flat(1, cmplx.Rect(1, 2*math.Pi*l.rng.Float64())), esn0DB)
			r := decodeOne(d, x.Block, thirty)
			b := l.downlink(r, Hard(r.Mapping), 1, 30)
			b.Own, b.OwnIsA = x.a, true
			lost += count(!slices.Equal(recoverOne(atA, b, thirty).Word, x.b))
		}
		return lost
	}
	for _, c := range []struct {
		full, quick Options
		esn0DB      float64
	}{{Options{Schedule: Layered}, Options{Schedule: Layered, StopStalled: true}, 4.7}, {Options{Scheme: Joint}, Options{Scheme: Auto}, 3.5}} {
		if full, quick := lost(c.full, c.esn0DB), lost(c.quick, c.esn0DB+0.1); quick > full || full < blocks/20 {
			t.Errorf("%v loses %d blocks, and %d if it gives up but has 0.1 dB more", c.full.Scheme, full, quick)
		}
	}
}
