package ladder

import "math/bits"

const (
	// lanes is the size of a circulant.
	lanes      = 128
	blockBytes = lanes / 8
	// axisValues counts a word's I and Q values, which alternate.
	axisValues = 2 * WordCells
	columns    = axisValues / lanes
)

// block is one bit for each lane. It also stands for a binary circulant: the
// sum of the rotations by the numbers of its set bits.
type block struct{ low, high uint64 }

// plane is one bit of each of a word's axis values.
type plane [columns]block

func rotation(shift uint8) block { return block{low: 1}.rotated(-shift) }

// rotated moves lane i+shift to lane i.
func (b block) rotated(shift uint8) block {
	if shift&64 != 0 {
		b.low, b.high = b.high, b.low
	}
	right, left := shift&63, ^shift&63
	return block{b.low>>right | b.high<<1<<left, b.high>>right | b.low<<1<<left}
}

func (b block) xor(c block) block { return block{b.low ^ c.low, b.high ^ c.high} }

func (b block) and(c block) block { return block{b.low & c.low, b.high & c.high} }

func (b block) weight() int { return bits.OnesCount64(b.low) + bits.OnesCount64(b.high) }

// apply multiplies v by the circulant b.
func (b block) apply(v block) (product block) {
	for half, set := range [...]uint64{b.low, b.high} {
		for ; set != 0; set &= set - 1 {
			product = product.xor(v.rotated(uint8(64*half + bits.TrailingZeros64(set))))
		}
	}
	return product
}

// times returns the product of two circulants.
func (b block) times(c block) (product block) {
	for half, set := range [...]uint64{b.low, b.high} {
		for ; set != 0; set &= set - 1 {
			product = product.xor(c.rotated(-uint8(64*half + bits.TrailingZeros64(set))))
		}
	}
	return product
}

// inverse inverts a circulant of odd weight, whose 128th power is 1.
func (b block) inverse() block {
	power := b
	for range 6 {
		power = power.times(power).times(b)
	}
	return power
}

// quarter returns lanes 32·i to 32·i+31.
func (b block) quarter(i int) uint32 {
	if i&2 != 0 {
		return uint32(b.high >> (i & 1 * 32))
	}
	return uint32(b.low >> (i & 1 * 32))
}

func (b block) bit(lane int) uint32 { return b.quarter(lane/32) >> (lane & 31) & 1 }

// shiftedIn moves every lane down by one, and puts bit in the last.
func (b block) shiftedIn(bit uint64) block { return block{b.low>>1 | b.high<<63, b.high>>1 | bit<<63} }
