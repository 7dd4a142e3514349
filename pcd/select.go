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
	samples, scale := sampleGains(room[:0], ha, hb)
	const unknown = math.MaxInt64 / selectionSamples
	scores := [HardMappings]int64{0, 0, unknown, unknown, unknown, unknown}
	var softLead [HardMappings]int64
	for _, g := range samples {
		var d distances
		d.set(g, scale)
		for h := range d.ways {
			first, second := min(d.ways[h][0], d.secondLeast), min(d.ways[h][1], d.secondLeast)
			softLead[h] += first - second
			// This is secondLeast for the mapping that removes the least, and
			// the least for the others.
			distance := d.secondLeast - min(first, second) + d.least
			if h < 2 {
				scores[h] += distance
			} else {
				scores[h] = min(scores[h], distance)
			}
		}
	}
	for h := range scores {
		if h >= 2 {
			scores[h] *= int64(len(samples))
		}
		if scores[h] > scores[hard] {
			hard = h
		}
	}
	if softLead[hard] > 0 {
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
	// ways is laid out as softsOf is.
	ways [HardMappings][2]int64
	// least is the minimum distance, and secondLeast what it becomes without
	// the two ways of one hard mapping.
	least, secondLeast int64
}

func (d *distances) set(g gains, scale float64) {
	a, b := int64(g.a*scale), int64(g.b*scale)
	re, im := 2*int64(real(g.cross)*scale), 2*int64(imag(g.cross)*scale)
	equal, weakB, weakA := a+b, a+2*b, 2*a+b
	d.ways[0] = [2]int64{equal - re, equal + re}
	d.ways[1] = [2]int64{equal - im, equal + im}
	d.ways[2] = [2]int64{weakB - re - im, weakA + re - im}
	d.ways[3] = [2]int64{weakB + re - im, weakA + re + im}
	d.ways[4] = [2]int64{weakB + re + im, weakA - re + im}
	d.ways[5] = [2]int64{weakB - re + im, weakA - re - im}
	least, secondLeast := min(a, b), min(a, b)
	for h := range d.ways {
		nearer := min(d.ways[h][0], d.ways[h][1])
		least, secondLeast = min(least, nearer), min(secondLeast, max(least, nearer))
	}
	d.least, d.secondLeast = least, secondLeast
}
