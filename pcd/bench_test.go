package pcd

import (
	"fmt"
	"testing"

	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

func reportBlocks(b *testing.B, blocksPerLoop int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/1e3/float64(b.N*blocksPerLoop), "µs/block")
}

// BenchmarkDecode times frames of 4,032 symbols, likelihoods included.
func BenchmarkDecode(b *testing.B) {
	short, long := newLink(ldpc.Default(), 1), newLink(must(codes.OpenPair("long")), 1)
	for _, c := range []struct {
		name    string
		link    *link
		channel channel
		esn0DB  float64
		frames  int
	}{
		{"ratio1-6dB", short, flat(1, 1), 6, 16},
		{"5ary-12dB", short, flat(1, 0.5+0.5i), 12, 16},
		{"rayleigh-20dB", short, nil, 20, 400},
		{"just-lost", short, flat(1, 0.1i), 20, 8},
		{"long-rayleigh-20dB", long, nil, 20, 400},
	} {
		b.Run(c.name, func(b *testing.B) {
			frames := make([][]Block, c.frames)
			for i := range frames {
				drawn := c.link.orRayleigh(c.channel)
				for range 4032 / c.link.codes.A.N() {
					frames[i] = append(frames[i], c.link.uplink(drawn, c.esn0DB).Block)
				}
			}
			for _, options := range []Options{{Schedule: Flooding}, {Schedule: Layered}, {Scheme: Joint}, {Scheme: Auto}} {
				for _, options.SIMD = range AvailableSIMD() {
					options.StopStalled = true
					b.Run(fmt.Sprint(options.Scheme, "-", options.Schedule, "/", options.SIMD), func(b *testing.B) {
						d, results := must(NewDecoder(c.link.codes, options)), make([]Result, len(frames[0]))
						b.SetBytes(int64(len(results) * 2 * c.link.codes.A.DataBytes()))
						for i := 0; b.Loop(); i++ {
							d.Decode(results, frames[i%len(frames)], thirty)
						}
						reportBlocks(b, len(results))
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
		name                string
		esn0DB, relayErrors float64
	}{{"20dB", 20, 0}, {"4dB", 4, 0}, {"just-lost", 0, 0}, {"deep-fade", -5, 0}, {"lost-at-relay", 20, 0.4}} {
		var blocks []Broadcast
		for range frames * batchBlocks {
			block, _ := l.broadcastOf(0, c.relayErrors, c.esn0DB)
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
