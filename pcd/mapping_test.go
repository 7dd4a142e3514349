package pcd

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"twrelay/phy/constellation"
	"twrelay/phy/ldpc"
)

var softRatios = [SoftMappings]complex128{
	1, 1i, -1, -1i, 0.5 + 0.5i, -0.5 + 0.5i, -0.5 - 0.5i, 0.5 - 0.5i, -1 + 1i, -1 - 1i, 1 - 1i, 1 + 1i,
}

func superposed(pair int, ha, hb complex128) complex128 {
	return ha*complex128(constellation.QPSK.Point(uint8(pair/4))) + hb*complex128(constellation.QPSK.Point(uint8(pair%4)))
}

func TestPaperMappings(t *testing.T) {
	for h, softs := range softsOf {
		hard, sizes := Hard(h), []uint8{4, 4, 4, 4}
		if h >= 2 {
			sizes = []uint8{4, 3, 3, 3, 3}
		}
		if got := newClustering(hard).sizes; !slices.Equal(got, sizes) || hard.Constellation().Size() != len(sizes) {
			t.Errorf("hard mapping %d has clusters of %v, want %v", h, got, sizes)
		}
		for _, s := range softs {
			soft := Soft(s)
			if err := (TwoStage{soft, hard}).Validate(); err != nil {
				t.Errorf("soft mapping %d: %v", s, err)
			}
			for p := range pairs {
				for q := range p {
					coincide := cmplx.Abs(superposed(p, 1, softRatios[s])-superposed(q, 1, softRatios[s])) < 1e-6
					if coincide != (soft[p] == soft[q]) {
						t.Errorf("soft mapping %d: pairs %d and %d coincide: %v", s, p, q, coincide)
					}
				}
			}
		}
	}
}

func minimumDistance(m Mapping, ha, hb complex128) float64 {
	least := math.Inf(1)
	for p := range pairs {
		for q := range p {
			if m[p] != m[q] {
				least = min(least, cmplx.Abs(superposed(p, ha, hb)-superposed(q, ha, hb)))
			}
		}
	}
	return least
}

// selectByDefinition measures every distance of every mapping.
func selectByDefinition(ha, hb complex128) (hard, soft int) {
	const tie = 1e-12
	best := -1.0
	for h, m := range hardMappings {
		if d := minimumDistance(m, ha, hb); d > best+tie {
			hard, best = h, d
		}
	}
	softs := softsOf[hard]
	if minimumDistance(Soft(softs[1]), ha, hb) > minimumDistance(Soft(softs[0]), ha, hb)+tie {
		return hard, softs[1]
	}
	return hard, softs[0]
}

func TestSelectOnFlatChannels(t *testing.T) {
	const draws = 4000
	l, fiveAry := newLink(ldpc.Default(), 1), 0
	special := slices.Concat(softRatios[:], []complex128{0, 2, 0.5, 0.5i, 0.25 + 0.25i, 2 - 2i, 0.75 + 0.25i, 1 + 0.5i})
	for i := range draws + len(special) {
		ha, hb := complex64(l.gaussian(1)), complex64(l.gaussian(1))
		if i >= draws {
			ha, hb = 1, complex64(special[i-draws])
		}
		hard, soft := Select(slices.Repeat([]complex64{ha}, 50), slices.Repeat([]complex64{hb}, 50))
		if wantHard, wantSoft := selectByDefinition(complex128(ha), complex128(hb)); hard != wantHard || soft != wantSoft {
			t.Fatalf("ratio %v: got mappings %d and %d, want %d and %d", hb/ha, hard, soft, wantHard, wantSoft)
		}
		fiveAry += count(i < draws && hard >= 2)
	}
	if share := float64(fiveAry) / draws; math.Abs(share-0.35) > 0.025 {
		t.Errorf("%.1f%% of Rayleigh blocks are 5-ary, want 35%%", 100*share)
	}
}

func TestSelectPrefersFourAryWhereTheRatioTurns(t *testing.T) {
	l := newLink(ldpc.Default(), 2)
	for offset, wantFiveAry := range map[float64]bool{0: true, 0.05: true, 1: false, -6: false} {
		x := l.uplink(turning(3, math.Pi/4, offset, 0, 0), 15)
		if hard, _ := Select(x.HA, x.HB); (hard >= 2) != wantFiveAry {
			t.Errorf("offset of %v samples: hard mapping %d", offset, hard)
		}
	}
	if hard, soft := Select(nil, []complex64{1}); hard != 0 || soft != -1 {
		t.Errorf("silent source: got %d and %d", hard, soft)
	}
}

func TestBadMappingsAreRefused(t *testing.T) {
	gap, clash := Hard(0), Hard(0)
	gap[0], clash[0] = 9, 1
	for want, m := range map[string]TwoStage{
		"cluster 4 of the mapping is empty": {gap, gap},
		"(0,0) and (0,1)":                   {clash, Hard(0)},
		"two clusters":                      {Soft(1), Hard(0)},
	} {
		if _, err := NewDecoder(ldpc.Default(), Options{Custom: &m}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
