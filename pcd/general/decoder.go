// Package general is belief propagation in the transform form for any field and
// any mapping, in plain float64. The simulator uses it where package pcd, which
// is built for GF(4) and for speed, does not apply.
package general

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"twrelay/internal/mapping"
	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc"
)

const (
	// leastMessage is about the rounding error of a transform, below which a
	// probability could as well be negative.
	leastMessage = 1e-15
	// provenDoubt is the largest expected number of wrong symbols in a proven word.
	provenDoubt = 1e-6
)

// Options sets the schedule and the stop rule.
type Options struct {
	MaxIterations int
	Layered       bool
	// PaperStopRule also stops as soon as the word fits the hard mapping's
	// check-relation tables. It never makes a word proven.
	PaperStopRule bool
}

// Result says how decoding ended.
type Result struct {
	Iterations int
	// Proven is set when the word fits the tables and the beliefs expect less
	// than a millionth of a wrong symbol in it. Soft clusters of unequal size
	// bias the beliefs, so joint decoding must then prove the same word.
	Proven bool
}

// Decoder decodes words of values: a source's symbols, or the indices of symbol
// pairs. Values add by XOR in both cases. It serves one goroutine at a time.
type Decoder struct {
	values int
	// Edges are numbered check by check; a check's run from firstEdge[check].
	firstEdge []int
	symbolOf  []int
	// termOf[edge][value] is what the value adds to the edge's check.
	termOf  [][]uint8
	edgesOf [][]int

	// The block in hand. soft and hard give each value's cluster.
	soft, hard mapping.Table
	softSizes  []float64
	// channel has a row of soft clusters for each symbol. messages has one for
	// each edge: the mean over a cluster, which is the paper's w divided by p_k.
	channel, messages, next []float64

	spectra, products                  [][]float64
	belief, running, hardMass, reached []float64
	identity, witness                  []uint8
}

// NewDecoder returns a decoder whose values are one source's q symbols.
func NewDecoder(code *ldpc.Code) *Decoder {
	field, rows := code.Field(), code.Matrix().Rows
	return newDecoder(code.Matrix(), field.Order(), func(check, place, value int) uint8 {
		return field.Mul(rows[check][place].Coef, uint8(value))
	})
}

// NewPairDecoder returns a decoder whose values are the q² symbol pairs.
func NewPairDecoder(codes ldpc.Pair) (*Decoder, error) {
	if err := codes.Validate(); err != nil {
		return nil, err
	}
	field, a, b := codes.A.Field(), codes.A.Matrix(), codes.B.Matrix()
	return newDecoder(a, a.Q*a.Q, func(check, place, value int) uint8 {
		return field.Mul(a.Rows[check][place].Coef, uint8(value/a.Q))*uint8(a.Q) + field.Mul(b.Rows[check][place].Coef, uint8(value%a.Q))
	}), nil
}

func newDecoder(m ldpc.Matrix, values int, term func(check, place, value int) uint8) *Decoder {
	row := func() []float64 { return make([]float64, values) }
	d := &Decoder{
		values: values, firstEdge: []int{0}, edgesOf: make([][]int, m.N),
		channel: make([]float64, m.N*values), messages: make([]float64, m.Edges()*values), next: make([]float64, m.Edges()*values),
		softSizes: row(), belief: row(), running: row(), hardMass: row(), reached: row(),
		witness: make([]uint8, m.N),
	}
	for value := range values {
		d.identity = append(d.identity, uint8(value))
	}
	for check, entries := range m.Rows {
		for place, e := range entries {
			terms := make([]uint8, values)
			for value := range terms {
				terms[value] = term(check, place, value)
			}
			d.edgesOf[e.Col] = append(d.edgesOf[e.Col], len(d.symbolOf))
			d.symbolOf, d.termOf = append(d.symbolOf, e.Col), append(d.termOf, terms)
			if place == len(d.spectra) {
				d.spectra, d.products = append(d.spectra, row()), append(d.products, row())
			}
		}
		d.firstEdge = append(d.firstEdge, len(d.symbolOf))
	}
	return d
}

// Decode writes each symbol's likeliest value to word. likelihoods holds all the
// values of the first symbol, then of the second, and so on, at any scale.
func (d *Decoder) Decode(word []uint8, likelihoods []float64, options Options) Result {
	return d.run(word, likelihoods, d.identity, d.identity, options)
}

// DecodeClusters is pairwise check decoding: it iterates on the soft mapping's
// clusters and writes the hard mapping's to word. With [cluster.Pairs] as the soft
// mapping it is joint decoding. It panics unless d is a pair decoder for their field.
func (d *Decoder) DecodeClusters(word []uint8, likelihoods []float64, stages cluster.TwoStage, options Options) Result {
	r := d.run(word, likelihoods, stages.Soft.Labels(), stages.Hard.Labels(), options)
	// Iterating favours the small clusters, and where the channel says little
	// that bias can grow into a codeword.
	if r.Proven && r.Iterations > 0 && slices.Min(d.softSizes) != slices.Max(d.softSizes) {
		joint := d.run(d.witness, likelihoods, d.identity, d.hard, Options{MaxIterations: options.MaxIterations, Layered: true})
		r.Proven = joint.Proven && slices.Equal(d.witness, word)
	}
	return r
}

func (d *Decoder) run(word []uint8, likelihoods []float64, soft, hard mapping.Table, options Options) (r Result) {
	if len(word) != len(d.edgesOf) || len(likelihoods) != len(word)*d.values || len(soft) != d.values || len(hard) != d.values {
		panic("general: the word, likelihoods or mappings do not fit the code")
	}
	d.load(likelihoods, soft, hard)
	for ; ; r.Iterations++ {
		sure := d.decide(word) < provenDoubt
		if (sure || options.PaperStopRule) && d.fitsTables(word) {
			r.Proven = sure
			return r
		}
		if r.Iterations >= options.MaxIterations {
			return r
		}
		if !options.Layered {
			d.iterate(d.next)
			d.messages, d.next = d.next, d.messages
			continue
		}
		d.iterate(d.messages)
	}
}

func (d *Decoder) load(likelihoods []float64, soft, hard mapping.Table) {
	d.soft, d.hard = soft, hard
	clusters := soft.Clusters()
	d.softSizes, d.belief = d.softSizes[:clusters], d.belief[:clusters]
	clear(d.softSizes)
	for _, k := range soft {
		d.softSizes[k]++
	}
	for symbol := range d.edgesOf {
		row := d.row(d.channel, symbol)
		clear(row)
		for value, k := range soft {
			row[k] += likelihoods[symbol*d.values+value]
		}
	}
	for i := range len(d.symbolOf) * clusters {
		d.messages[i] = 1
	}
}

func (d *Decoder) row(rows []float64, i int) []float64 {
	return rows[i*len(d.softSizes):][:len(d.softSizes)]
}

// believe returns the probability of any one value in each of a symbol's soft
// clusters, leaving out the message of one edge.
func (d *Decoder) believe(symbol, without int) []float64 {
	belief := d.belief
	copy(belief, d.row(d.channel, symbol))
	for _, edge := range d.edgesOf[symbol] {
		if edge != without {
			floats.Mul(belief, d.row(d.messages, edge))
		}
	}
	total := floats.Sum(belief)
	for k, size := range d.softSizes {
		// Messages in flat contradiction, or a sample that is no number, say nothing.
		if belief[k] /= total * size; !(total > 0) {
			belief[k] = 1 / float64(d.values)
		}
	}
	return belief
}

// iterate updates every check, writing its messages to updated.
func (d *Decoder) iterate(updated []float64) {
	for check, first := range d.firstEdge[:len(d.firstEdge)-1] {
		weight := d.firstEdge[check+1] - first
		fill(d.running, 1)
		for i, spectrum := range d.spectra[:weight] {
			belief := d.believe(d.symbolOf[first+i], first+i)
			for value, term := range d.termOf[first+i] {
				spectrum[term] = belief[d.soft[value]]
			}
			walshHadamard(spectrum)
			copy(d.products[i], d.running)
			floats.Mul(d.running, spectrum)
		}
		fill(d.running, 1/float64(d.values))
		for i, product := range slices.Backward(d.products[:weight]) {
			floats.Mul(product, d.running)
			floats.Mul(d.running, d.spectra[i])
			walshHadamard(product)
			message := d.row(updated, first+i)
			clear(message)
			for value, term := range d.termOf[first+i] {
				message[d.soft[value]] += product[term]
			}
			for k, size := range d.softSizes {
				message[k] = max(message[k]/size, leastMessage)
			}
		}
	}
}

// decide writes the hard decisions and returns how many it expects to be wrong.
func (d *Decoder) decide(word []uint8) (doubt float64) {
	mass := d.hardMass[:d.hard.Clusters()]
	for symbol := range word {
		clear(mass)
		belief := d.believe(symbol, -1)
		for value, k := range d.hard {
			mass[k] += belief[d.soft[value]]
		}
		word[symbol] = uint8(max(0, slices.Index(mass, slices.Max(mass))))
		doubt += 1 - mass[word[symbol]]
	}
	return doubt
}

// fitsTables reports whether, for every check, some members of the word's
// clusters satisfy it.
func (d *Decoder) fitsTables(word []uint8) bool {
	for check, first := range d.firstEdge[:len(d.firstEdge)-1] {
		ways, next := d.reached, d.running
		clear(ways)
		ways[0] = 1
		for edge := first; edge < d.firstEdge[check+1]; edge++ {
			clear(next)
			for value, term := range d.termOf[edge] {
				if d.hard[value] != word[d.symbolOf[edge]] {
					continue
				}
				for sum, count := range ways {
					next[sum^int(term)] += count
				}
			}
			ways, next = next, ways
		}
		if ways[0] == 0 {
			return false
		}
	}
	return true
}

func walshHadamard(x []float64) {
	for half := 1; half < len(x); half *= 2 {
		for start := 0; start < len(x); start += 2 * half {
			low, high := x[start:][:half], x[start+half:][:half]
			for i := range low {
				low[i], high[i] = low[i]+high[i], low[i]-high[i]
			}
		}
	}
}

func fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}
