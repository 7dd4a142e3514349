package pcd

import (
	"fmt"
	"testing"

	"twrelay/phy/ldpc"
)

const benchFrames = 256

func reportBlocks(b *testing.B, blocksPerLoop int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/1e3/float64(b.N*blocksPerLoop), "µs/block")
}

// BenchmarkDecode times frames of eight blocks, likelihoods included.
func BenchmarkDecode(b *testing.B) {
	l := newLink(ldpc.Default(), 1)
	for _, c := range []struct {
		name   string
		draw   func() channel
		esn0DB float64
		frames int
	}{
		{"ratio1-6dB", func() channel { return flat(1, 1) }, 6, 32},
		{"5ary-12dB", func() channel { return flat(1, 0.5+0.5i) }, 12, 32},
		{"rayleigh-20dB", l.rayleigh, 20, benchFrames},
		{"lost", func() channel { return flat(1, 0.1i) }, 20, 8},
	} {
		b.Run(c.name, func(b *testing.B) {
			var blocks []Block
			for range c.frames {
				drawn := c.draw()
				for range batchBlocks {
					blocks = append(blocks, l.uplink(drawn, c.esn0DB).Block)
				}
			}
			for _, scheme := range []Scheme{PCD, Joint, Auto} {
				for _, s := range AvailableSIMD() {
					b.Run(fmt.Sprint(scheme, "/", s), func(b *testing.B) {
						d, results := defaultDecoder(Options{Scheme: scheme, SIMD: s, StopStalled: true}), make([]Result, batchBlocks)
						b.SetBytes(batchBlocks * 2 * int64(l.codes.A.DataBytes()))
						for i := 0; b.Loop(); i++ {
							d.Decode(results, blocks[i%c.frames*batchBlocks:][:batchBlocks], thirty)
						}
						reportBlocks(b, batchBlocks)
					})
				}
			}
		})
	}
}

func BenchmarkRecover(b *testing.B) {
	const frames = 16
	l := newLink(ldpc.Default(), 2)
	for _, c := range []struct {
		name    string
		esn0DB  float64
		garbage bool
	}{{"20dB", 20, false}, {"6dB", 6, false}, {"fade", 0, false}, {"relay-lost", 20, true}} {
		var blocks []Broadcast
		for range frames * batchBlocks {
			x := l.uplink(flat(1, 1), 0)
			r := Result{Symbols: x.mapped(Hard(0)), Proven: !c.garbage}
			if c.garbage {
				l.corrupt(r.Symbols, Hard(0), 0.4)
			}
			block := l.downlink(r, Hard(0), 1, c.esn0DB)
			block.Own = x.a
			blocks = append(blocks, block)
		}
		for _, s := range AvailableSIMD() {
			b.Run(fmt.Sprint(c.name, "/", s), func(b *testing.B) {
				r, results := must(NewRecoverer(l.codes.B, Options{SIMD: s})), make([]Recovered, batchBlocks)
				b.SetBytes(batchBlocks * int64(l.codes.B.DataBytes()))
				for i := 0; b.Loop(); i++ {
					r.Recover(results, blocks[i%frames*batchBlocks:][:batchBlocks], thirty)
				}
				reportBlocks(b, batchBlocks)
			})
		}
	}
}
