package sim

import (
	"twrelay/pcd"
	"twrelay/phy/constellation"
)

// liveDecoders are the decoders that the relay and the sources run.
type liveDecoders struct {
	decoder    *pcd.Decoder
	recoverers [2]*pcd.Recoverer
	limit      pcd.Limit
	noise      noise
	punctured  []int
	// mappings and points are indexed by [pcd.Result.Mapping].
	mappings [pcd.CustomMapping + 1]pcd.Mapping
	points   [pcd.CustomMapping + 1][]complex128

	blocks     []pcd.Block
	results    []pcd.Result
	broadcasts []pcd.Broadcast
	recovered  []pcd.Recovered
}

// usesLiveDecoders reports whether the nodes could put this on the air.
func (c Config) usesLiveDecoders() bool {
	return c.q() == constellation.QPSK.Size() && (c.Mapping == nil || c.Mapping.Hard.Clusters() <= constellation.QAM5.Size())
}

func newLiveDecoders(c Config, p Point, noise noise) (*liveDecoders, error) {
	batch, n := c.batchFrames(), c.Codes.A.N()
	d := &liveDecoders{
		noise: noise, punctured: c.punctured(), blocks: make([]pcd.Block, batch), results: make([]pcd.Result, batch),
		broadcasts: make([]pcd.Broadcast, batch), recovered: make([]pcd.Recovered, batch),
	}
	if p.Scheme.Coded() {
		d.limit.MaxIterations = p.MaxIterations
	}
	for i := range d.blocks {
		d.blocks[i] = pcd.Block{HA: make([]complex64, n), HB: make([]complex64, n), NoiseVar: float32(noise.atRelay)}
	}
	for number := range pcd.HardMappings {
		d.addMapping(number, pcd.Hard(number))
	}
	options := pcd.Options{Scheme: p.Scheme, Schedule: c.Schedule, PaperStopRule: c.PaperStopRule, SIMD: c.SIMD}
	if c.Mapping != nil {
		options.Custom = &pcd.TwoStage{Soft: pcd.Mapping(c.Mapping.Soft.Labels()), Hard: pcd.Mapping(c.Mapping.Hard.Labels())}
		d.addMapping(pcd.CustomMapping, options.Custom.Hard)
	}
	var err error
	if d.decoder, err = pcd.NewDecoder(c.Codes, options); err != nil || c.RelayOnly {
		return d, err
	}
	if d.recoverers[sourceA], err = pcd.NewRecoverer(c.Codes.B, options); err != nil {
		return nil, err
	}
	d.recoverers[sourceB], err = pcd.NewRecoverer(c.Codes.A, options)
	return d, err
}

func (d *liveDecoders) addMapping(number int, m pcd.Mapping) {
	d.mappings[number] = m
	for k := range m.Clusters() {
		d.points[number] = append(d.points[number], complex128(m.Constellation().Point(uint8(k))))
	}
}

func (d *liveDecoders) relay(frames []frame) {
	for i := range frames {
		f, block := &frames[i], &d.blocks[i]
		block.Y, d.results[i].Symbols = f.heard, f.word
		for n := range block.Y {
			block.HA[n], block.HB[n] = complex64(f.gains[sourceA]), complex64(f.gains[sourceB])
		}
		silence(block.HA, d.punctured)
		silence(block.HB, d.punctured)
	}
	d.decoder.Decode(d.results, d.blocks[:len(frames)], d.limit)
	for i := range frames {
		f, r := &frames[i], &d.results[i]
		f.word, f.labels, f.points = r.Symbols, d.mappings[r.Mapping][:], d.points[r.Mapping]
		f.iterations, f.proven = r.Iterations, r.Proven
	}
}

func (d *liveDecoders) source(frames []frame, at int) {
	for i := range frames {
		f := &frames[i]
		d.broadcasts[i] = pcd.Broadcast{
			Y: f.heard, H: [2][]complex64{d.blocks[i].HA, d.blocks[i].HB}[at], NoiseVar: float32(d.noise.atSources),
			Mapping: d.results[i].Mapping, Proven: f.proven, Own: f.sent[at], OwnIsA: at == sourceA,
		}
		d.recovered[i].Word = f.recovered
	}
	d.recoverers[at].Recover(d.recovered, d.broadcasts[:len(frames)], d.limit)
	for i := range frames {
		frames[i].recovered = d.recovered[i].Word
	}
}
