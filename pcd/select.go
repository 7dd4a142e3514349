package pcd

import "math"

const (
	// selectionSamples is how many of a block's channel pairs Select looks at.
	selectionSamples = 24
	// tieMargin is the factor by which a distance must beat an earlier one, so
	// that rounding does not break ties.
	tieMargin = 1 + 1e-9
)

// Select chooses a block's hard and soft mappings from its channel pairs. With
// either slice empty, a silent source, it returns 0 and −1.
//
// On a flat channel it takes the hard mapping with the largest minimum distance
// between clusters, then the better of its two soft mappings, and the lowest
// number on a tie. Where the pairs differ, a 4-ary mapping is judged by the mean
// of that distance, because the code mends its bad symbols, and a 5-ary one by
// the least, because the code hardly does.
func Select(ha, hb []complex64) (hard, soft int) {
	n := min(len(ha), len(hb))
	if n == 0 {
		return 0, -1
	}
	var hardScore [HardMappings]float64
	var softScore [SoftMappings]float64
	samples := 0
	for i := range selectionSamples {
		at := spread(i, n)
		d, ok := distancesAt(complex128(ha[at]), complex128(hb[at]))
		if !ok {
			continue
		}
		for h, softs := range softsOf {
			score := d.least
			if h == d.nearest/2 {
				score = d.leastOutside
				softScore[softs[d.nearest%2]] += d.second - d.least
			}
			if h < 2 {
				hardScore[h] += score
			} else if samples == 0 || score < hardScore[h] {
				hardScore[h] = score
			}
		}
		samples++
	}
	hardScore[0] /= float64(samples)
	hardScore[1] /= float64(samples)
	for h, score := range hardScore {
		if score > hardScore[hard]*tieMargin {
			hard = h
		}
	}
	softs := softsOf[hard]
	if softScore[softs[1]] > softScore[softs[0]]*tieMargin {
		return hard, softs[1]
	}
	return hard, softs[0]
}

// spread returns the i-th of a sequence of places in [0, n) that steps by the
// golden ratio, and so keeps in step with no number of carriers.
func spread(i, n int) int {
	const golden = 0x9E3779B9
	return int(uint64(uint32(i)*golden) * uint64(n) >> 32)
}

// distances describes the superposed constellation. Its points come close in
// twelve ways, each of which one soft mapping puts inside clusters; no mapping
// can do that to points which differ in one source's symbol alone. So a
// mapping's minimum distance is the least of those that it leaves. All are
// squared and halved.
type distances struct {
	// nearest is the closest of the twelve ways, as an index into softsOf
	// read row by row.
	nearest int
	// least leaves out nothing, second leaves out the nearest, and
	// leastOutside both ways of the nearest's hard mapping.
	least, second, leastOutside float64
}

func distancesAt(ha, hb complex128) (d distances, finite bool) {
	p, q := real(ha)*real(ha)+imag(ha)*imag(ha), real(hb)*real(hb)+imag(hb)*imag(hb)
	if !(p+q <= math.MaxFloat64) {
		return d, false
	}
	z := 2 * hb * complex(real(ha), -imag(ha))
	sum, difference := real(z)+imag(z), real(z)-imag(z)
	equal, weakB, weakA := p+q, p+2*q, 2*p+q
	ways := [SoftMappings]float64{
		equal - real(z), equal + real(z),
		equal - imag(z), equal + imag(z),
		weakB - sum, weakA + difference,
		weakB + difference, weakA + sum,
		weakB + sum, weakA - difference,
		weakB - difference, weakA - sum,
	}
	single := min(p, q)
	d.least, d.leastOutside = single, single
	for i := range ways {
		if ways[i] < d.least {
			d.least, d.nearest = ways[i], i
		}
	}
	for i := range ways {
		if i/2 != d.nearest/2 && ways[i] < d.leastOutside {
			d.leastOutside = ways[i]
		}
	}
	d.second = min(d.leastOutside, ways[d.nearest^1])
	return d, true
}
