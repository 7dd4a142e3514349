package arq

import (
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/property"
)

const (
	smallestBlock = 230
	largestBlock  = 3600
)

func (c *channel) anySize(int) int {
	return smallestBlock + c.random.IntN(largestBlock-smallestBlock+1)
}

func TestLostBytesAreCutToAnySize(t *testing.T) {
	// A small window costs less to allocate, and wraps.
	format := Wide
	format.WindowBytes = 1 << 17
	property.Check(t, func(t *rapid.T) {
		c := newChannelOf(format, rapid.Uint64().Draw(t, "seed"), largestBlock, rapid.IntRange(0, 60).Draw(t, "delay"), rapid.Int64Range(0, 300_000).Draw(t, "size"))
		c.ends[1].toWrite = rapid.Int64Range(0, 300_000).Draw(t, "size back")
		c.frameLoss, c.blockLoss = rapid.Float64Range(0, 0.6).Draw(t, "frame loss"), rapid.Float64Range(0, 0.5).Draw(t, "block loss")
		sizes := rapid.SliceOfN(rapid.IntRange(40, largestBlock), 1, 5)
		ladders := [2][]int{sizes.Draw(t, "sizes"), sizes.Draw(t, "sizes back")}
		turns := rapid.Bool().Draw(t, "turns")
		c.frameBytes = func(end int) int {
			if turns && c.frames%2 != end {
				return 0
			}
			return ladders[end][c.random.IntN(len(ladders[end]))]
		}
		c.run(t, 300_000)
		c.wantNoWaste(t)
	})
}

func TestShareOfVariableBlocksAtSteadyState(t *testing.T) {
	const framesPerSecond = 2706 // at 20 Msps
	fixed := func(sizes ...int) func(*channel, int) int {
		return func(_ *channel, end int) int { return sizes[end] }
	}
	for _, test := range []struct {
		name        string
		size        func(c *channel, end int) int
		delayFrames int
		frameLoss   float64
		wantShare   float64
	}{
		{"smallest, clean", fixed(smallestBlock, smallestBlock), 3, 0, 0.96},
		{"smallest, fading", fixed(smallestBlock, smallestBlock), 20, 0.2, 0.83},
		{"any size, fading", (*channel).anySize, 20, 0.2, 0.97},
		{"largest against smallest, fading", fixed(largestBlock, smallestBlock), 20, 0.2, 0.97},
		{"largest, a round trip of 3 s at 20 Msps", fixed(largestBlock, smallestBlock), 3 * framesPerSecond / 2, 0, 0.99},
		{"largest, fading, a round trip of 0.3 s at 20 Msps", fixed(largestBlock, smallestBlock), 3 * framesPerSecond / 20, 0.2, 0.97},
	} {
		c := newChannelOf(Wide, 1, largestBlock, test.delayFrames, 1<<40)
		c.frameLoss, c.frameBytes = test.frameLoss, func(end int) int { return test.size(c, end) }
		for range 100 + 4*test.delayFrames {
			c.step(t)
		}
		heldBefore, arrivedBefore := c.heldBytes(), c.arrivedBytes
		for range 2000 + 2*test.delayFrames {
			c.step(t)
		}
		got := float64(c.heldBytes()-heldBefore) / float64(c.arrivedBytes-arrivedBefore)
		t.Logf("%s: %.1f%% of the bytes that arrive are new data", test.name, 100*got)
		if got < test.wantShare {
			t.Errorf("%s: got a share of %.3f, want %.2f", test.name, got, test.wantShare)
		}
	}
}

func TestWideOffsetsWrap(t *testing.T) {
	const start = 1<<32 - 100_000
	c := newChannelOf(Wide, 2, largestBlock, 20, start+400_000)
	c.frameLoss, c.frameBytes = 0.3, c.anySize
	for _, e := range c.ends {
		e.written, e.read = start, start
		e.out.acked, e.out.sent, e.out.written, e.in.consumed, e.in.known = start, start, start, start, start
	}
	c.run(t, 5000)
	c.wantNoWaste(t)
}

func TestVariableBlocksDoNotAllocate(t *testing.T) {
	c := newChannelOf(Wide, 6, largestBlock, 20, 1<<40)
	c.frameLoss, c.frameBytes = 0.2, c.anySize
	allocs.None(t, "500 frames", func() {
		for range 500 {
			c.step(t)
		}
	})
}
