package pcd

import "math"

// selectionSamples is how many of a block's channel pairs Select looks at.
const selectionSamples = 24

// Select chooses a block's hard and soft mappings from its channel pairs (section
// VI-A). With either slice empty, a silent source, it returns 0 and −1.
//
// On a flat channel it takes the hard mapping with the largest minimum distance
// between clusters, then the better of its two soft mappings, and the lowest
// number on a tie. Where the pairs differ, a 4-ary mapping is judged by the mean
// of that distance, because the code mends its bad symbols, and a 5-ary one by
// the least, because the code hardly does.
func Select(ha, hb []complex64) (hard, soft int) {
	if len(ha) == 0 || len(hb) == 0 {
		return 0, -1
	}
	var room [selectionSamples]gains
	var all [selectionSamples]distances
	samples, scale := sampleGains(room[:0], ha, hb)
	const unknown = math.MaxInt64 / selectionSamples
	scores := [HardMappings]int64{0, 0, unknown, unknown, unknown, unknown}
	for i := range samples {
		d := &all[i]
		d.set(&samples[i], scale)
		scores[0], scores[1] = scores[0]+d.under(0), scores[1]+d.under(1)
		scores[2], scores[3] = min(scores[2], d.under(2)), min(scores[3], d.under(3))
		scores[4], scores[5] = min(scores[4], d.under(4)), min(scores[5], d.under(5))
	}
	for h := range scores {
		if h >= 2 {
			scores[h] *= int64(len(samples))
		}
		if scores[h] > scores[hard] {
			hard = h
		}
	}
	var lead int64
	for i := range samples {
		lead += min(all[i].way(softsOf[hard][0]), all[i].secondLeast) - min(all[i].way(softsOf[hard][1]), all[i].secondLeast)
	}
	if lead > 0 {
		return hard, softsOf[hard][1]
	}
	return hard, softsOf[hard][0]
}

// spread returns the i-th of a sequence of places in [0, n) that steps by the
// golden ratio, and so keeps in step with no number of carriers.
func spread(i, n int) int {
	const golden = 0x9E3779B9
	return int(uint64(uint32(i)*golden) * uint64(n) >> 32)
}

// gains is what selection needs of a channel pair: |HA|², |HB|² and HB·conj(HA).
type gains struct {
	a, b  float64
	cross complex128
}

// sampleGains appends the finite ones among the sampled pairs. It also returns a
// scale at which distances fit in integers, where ties are exact.
func sampleGains(samples []gains, ha, hb []complex64) ([]gains, float64) {
	// Fetched in a loop of their own, the pairs wait for memory all at once.
	var fetched [selectionSamples][2]complex64
	for i := range fetched {
		at := spread(i, min(len(ha), len(hb)))
		fetched[i] = [2]complex64{ha[at], hb[at]}
	}
	strongest := 1e-100
	for i := range fetched {
		a, b := complex128(fetched[i][0]), complex128(fetched[i][1])
		g := gains{real(a)*real(a) + imag(a)*imag(a), real(b)*real(b) + imag(b)*imag(b), b * complex(real(a), -imag(a))}
		if total := g.a + g.b; total <= math.MaxFloat64 {
			samples = append(samples, g)
			if total > strongest {
				strongest = total
			}
		}
	}
	return samples, 1 << 52 / strongest
}

// distances describes the superposed constellation. Its points come close in
// twelve ways, each of which one soft mapping puts inside clusters; no mapping
// can do that to points which differ in one source's symbol alone. So a
// mapping's minimum distance is the least of those that it leaves. All are
// squared and halved.
type distances struct {
	// a, b, re and im are gains, as integers, with the cross term doubled.
	a, b, re, im int64
	// least is the minimum distance, and secondLeast what it becomes under the
	// hard mapping best, which removes it.
	least, secondLeast int64
	best               int
}

// ways gives, for each soft mapping, the weights of a, b, re and im in its way.
var ways = [SoftMappings][4]int64{
	{1, 1, -1, 0}, {1, 1, 0, -1}, {1, 1, 1, 0}, {1, 1, 0, 1},
	{1, 2, -1, -1}, {1, 2, 1, -1}, {1, 2, 1, 1}, {1, 2, -1, 1},
	{2, 1, 1, -1}, {2, 1, 1, 1}, {2, 1, -1, 1}, {2, 1, -1, -1},
}

func (d *distances) way(soft int) int64 {
	w := &ways[soft]
	return w[0]*d.a + w[1]*d.b + w[2]*d.re + w[3]*d.im
}

// set looks at the four ways whose signs oppose the cross term's. No other can be
// one of the two shortest.
func (d *distances) set(g *gains, scale float64) {
	a, b := int64(g.a*scale), int64(g.b*scale)
	re, im := 2*int64(real(g.cross)*scale), 2*int64(imag(g.cross)*scale)
	alongRe, alongIm := a+b-max(re, -re), a+b-max(im, -im)
	weakB := alongRe + alongIm - a
	weakA := alongRe + alongIm - b
	fourAry, fiveAry := min(alongRe, alongIm), min(weakA, weakB)
	d.a, d.b, d.re, d.im, d.least = a, b, re, im, min(a, b, fourAry, fiveAry)
	d.secondLeast = min(a, b, max(alongRe, alongIm), max(weakA, weakB), max(fourAry, fiveAry))
	quadrant := uint64(re)>>63 | uint64(im)>>63<<1
	switch d.least {
	case alongRe:
		d.best = 0
	case alongIm:
		d.best = 1
	case weakB:
		d.best = [...]int{2, 3, 5, 4}[quadrant]
	default:
		d.best = [...]int{5, 2, 4, 3}[quadrant]
	}
}

// under returns a hard mapping's minimum distance.
func (d *distances) under(hard int) int64 {
	if hard == d.best {
		return d.secondLeast
	}
	return d.least
}
