package relay

import (
	"twrelay/internal/adapt"
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/sync/track"
)

type blockDecoder interface {
	Decode(results []pcd.Result, blocks []pcd.Block, limit pcd.Limit)
}

// combiner decodes an uplink payload into the words to broadcast.
type combiner struct {
	format   *frame.Format
	codec    *payload.Codec
	decoders payload.ByRung[blockDecoder]
	blocks   []pcd.Block
	// results holds each block's outcome, and words their symbols.
	results []pcd.Result
	words   [][]uint8
}

func newCombiner(cfg Config, realTime bool) (c *combiner, err error) {
	f := cfg.Format
	c = &combiner{
		format: f, codec: payload.NewCodec(f, cfg.Mapping), blocks: make([]pcd.Block, f.Blocks()), results: make([]pcd.Result, f.Blocks()),
	}
	for i := range c.results {
		c.results[i].Symbols = make([]uint8, f.BlockSymbols())
		c.words = append(c.words, c.results[i].Symbols)
	}
	c.decoders, err = payload.NewByRung(f, realTime, func(rung ladder.Rung) (blockDecoder, error) {
		// The layered schedule needs half the iterations of the paper's flooding.
		decoder, err := pcd.NewDecoder(c.codec.Codes(rung), pcd.Options{Scheme: cfg.Scheme, Schedule: pcd.Layered, StopStalled: true, Custom: cfg.Mapping})
		if err == nil && cfg.wrapDecoder != nil {
			return cfg.wrapDecoder(decoder), nil
		}
		return decoder, err
	})
	return c, err
}

// combine fills results from a payload in word order, and returns the content
// of its broadcast. sent is what the sources said that they sent.
func (c *combiner) combine(p *track.Payload, sent payload.Content, seen *adapt.Slot, limit pcd.Limit) payload.Content {
	f, content := c.format, payload.Content{Rung: sent.Rung}
	for i := range c.blocks {
		c.blocks[i] = pcd.Block{Y: f.Block(p.Cells, i), HA: f.Block(p.Gains[frame.A], i), HB: f.Block(p.Gains[frame.B], i), NoiseVar: p.NoiseVar}
	}
	if c.codec.Ladder != nil {
		content.Way = chooseWay(&c.blocks[0], sent, seen)
	}
	if content.Way == payload.Turns || content.Way == payload.Aligned {
		c.decodeOnLadder(&c.blocks[0], sent.Rung, limit)
	} else {
		c.decoders.At(sent.Rung).Decode(c.results, c.blocks, limit)
	}
	for i, result := range c.results {
		content.Blocks[i] = frame.BlockMapping{Mapping: uint8(result.Mapping), Proven: result.Proven}
	}
	return content
}

// chooseWay keeps to the sources' way, except that TS-CNC takes over a QPSK
// collision that has lost its alignment.
func chooseWay(b *pcd.Block, sent payload.Content, seen *adapt.Slot) payload.Way {
	switch {
	case b.HA == nil || b.HB == nil:
		return payload.Turns
	case !payload.IsQPSK(sent.Rung) || sent.Way == payload.Aligned && seen.SumDecodes(sent.Rung):
		return payload.Aligned
	}
	return payload.Free
}

// decodeOnLadder decodes one source's word, or the sum of both.
func (c *combiner) decodeOnLadder(b *pcd.Block, rung ladder.Rung, within pcd.Limit) {
	var result ladder.Result
	switch limit := (ladder.Limit{MaxIterations: within.MaxIterations, Expired: within.Expired}); {
	case b.HB == nil:
		result = c.codec.Ladder.Decode(c.words[0], rung, b.Y, b.HA, b.NoiseVar, limit)
	case b.HA == nil:
		result = c.codec.Ladder.Decode(c.words[0], rung, b.Y, b.HB, b.NoiseVar, limit)
	default:
		result = c.codec.Ladder.DecodeSum(c.words[0], rung, b.Y, b.HA, b.HB, b.NoiseVar, limit)
	}
	c.results[0] = pcd.Result{Symbols: c.words[0], SoftMapping: -1, Iterations: result.Iterations, Proven: result.Checks, CutShort: result.CutShort}
}
