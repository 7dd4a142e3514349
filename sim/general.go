package sim

import (
	"errors"
	"math"
	"slices"

	"twrelay/pcd"
	"twrelay/pcd/cluster"
	"twrelay/pcd/general"
)

// relayErrorRate is the share of wrong symbols that a source assumes in an
// unproven word, as it does on the air.
const relayErrorRate = 0.02

// generalDecoders serve the fields and mappings that do not go on the air.
type generalDecoders struct {
	scheme    pcd.Scheme
	options   general.Options
	noise     noise
	punctured []int
	// catalogue chooses the mappings, unless they are always the fixed ones.
	catalogue *cluster.Catalogue
	fixed     cluster.TwoStage
	pairs     cluster.Mapping
	// points caches the broadcast constellation of each hard mapping.
	points map[int][]complex128

	atRelay   *general.Decoder
	atSources [2]*general.Decoder
	// xorIsCodeword is set when the relay can decode q values in place of q².
	xorIsCodeword bool

	modulation, expected []complex128
	likelihoods, ofPoint []float64
}

func newGeneralDecoders(c Config, p Point, noise noise) (*generalDecoders, error) {
	if p.Scheme == pcd.Auto {
		return nil, errors.New("the scheme auto needs GF(4) and at most 5 hard clusters; use joint")
	}
	q := c.q()
	d := &generalDecoders{
		scheme: p.Scheme, noise: noise, punctured: c.punctured(), pairs: cluster.Pairs(q), points: map[int][]complex128{},
		options:   general.Options{Layered: scheduleOf(p.Scheme, c.Schedule) == pcd.Layered, PaperStopRule: c.PaperStopRule},
		atSources: [2]*general.Decoder{general.NewDecoder(c.Codes.B), general.NewDecoder(c.Codes.A)}, modulation: cluster.Modulation(q),
		expected: make([]complex128, q*q), likelihoods: make([]float64, c.Codes.A.N()*q*q), ofPoint: make([]float64, q*q),
	}
	if p.Scheme.Coded() {
		d.options.MaxIterations = p.MaxIterations
	}
	var err error
	switch {
	case p.Scheme == pcd.UncodedXOR || p.Scheme == pcd.XORBP:
		d.fixed, d.xorIsCodeword = cluster.TwoStage{Soft: cluster.XOR(q), Hard: cluster.XOR(q)}, c.Codes.A == c.Codes.B
	case c.Mapping != nil:
		d.fixed = *c.Mapping
	default:
		if d.catalogue, err = cluster.Design(q); err != nil {
			return nil, err
		}
	}
	if d.atRelay = d.atSources[sourceA]; !d.xorIsCodeword {
		d.atRelay, err = general.NewPairDecoder(c.Codes)
	}
	return d, err
}

func (d *generalDecoders) relay(frames []frame) {
	for i := range frames {
		f := &frames[i]
		stages := d.chooseMappings(f)
		superpose(d.expected, d.modulation, f.gains)
		var r general.Result
		if q := len(d.modulation); d.xorIsCodeword {
			likelihoods := d.likelihoods[:len(f.heard)*q]
			clear(likelihoods)
			for n, y := range f.heard {
				for pair, p := range weigh(d.ofPoint, y, d.expected, d.noise.atRelay) {
					likelihoods[n*q+int(f.labels[pair])] += p
				}
			}
			erase(likelihoods, q, d.punctured)
			r = d.atRelay.Decode(f.word, likelihoods, d.options)
		} else {
			for n, y := range f.heard {
				weigh(d.likelihoods[n*q*q:], y, d.expected, d.noise.atRelay)
			}
			erase(d.likelihoods, q*q, d.punctured)
			r = d.atRelay.DecodeClusters(f.word, d.likelihoods, stages, d.options)
		}
		f.iterations, f.proven = r.Iterations, r.Proven && d.scheme.Coded()
	}
}

func (d *generalDecoders) chooseMappings(f *frame) cluster.TwoStage {
	stages, hard := d.fixed, 0
	if d.catalogue != nil {
		var soft int
		hard, soft = d.catalogue.Select(f.gains[sourceA], f.gains[sourceB])
		stages = d.catalogue.Stages(soft)
	}
	if d.scheme == pcd.Joint {
		stages.Soft = d.pairs
	} else if d.scheme != pcd.PCD {
		stages.Soft = stages.Hard
	}
	if d.points[hard] == nil {
		d.points[hard] = stages.Hard.Broadcast()
	}
	f.labels, f.points = stages.Hard.Labels(), d.points[hard]
	return stages
}

func (d *generalDecoders) source(frames []frame, at int) {
	q := len(d.modulation)
	ownStep, otherStep := q, 1
	if at == sourceB {
		ownStep, otherStep = 1, q
	}
	for i := range frames {
		f := &frames[i]
		expected := d.expected[:len(f.points)]
		for k, p := range f.points {
			expected[k] = f.gains[at] * p
		}
		wrong := relayErrorRate * float64(oneIf(!f.proven))
		for n, y := range f.heard {
			ofCluster, total := weigh(d.ofPoint, y, expected, d.noise.atSources), 0.0
			for _, p := range ofCluster {
				total += p
			}
			for s := range q {
				p := ofCluster[f.labels[int(f.sent[at][n])*ownStep+s*otherStep]]
				d.likelihoods[n*q+s] = (1-wrong)*p + wrong*(total-p)/float64(len(expected)-1)
			}
		}
		erase(d.likelihoods, q, d.punctured)
		d.atSources[at].Decode(f.recovered, d.likelihoods[:len(f.heard)*q], general.Options{MaxIterations: d.options.MaxIterations, Layered: true})
	}
}

// erase makes all values of the punctured symbols equally likely.
func erase(likelihoods []float64, values int, punctured []int) {
	for _, n := range punctured {
		for value := range values {
			likelihoods[n*values+value] = 1
		}
	}
}

// weigh writes the likelihood of each point to the start of dst, the greatest
// being 1, and returns that part.
func weigh(dst []float64, y complex64, points []complex128, noiseVar float64) []float64 {
	likelihoods := dst[:len(points)]
	for i, p := range points {
		likelihoods[i] = squared(complex128(y) - p)
	}
	nearest := slices.Min(likelihoods)
	for i, distance := range likelihoods {
		likelihoods[i] = math.Exp((nearest - distance) / noiseVar)
	}
	return likelihoods
}
