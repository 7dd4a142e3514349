package sim

import (
	"math"
	"math/rand/v2"
	"slices"

	"twrelay/phy/ldpc"
)

// goldenStep is 2⁶⁴ divided by the golden ratio. Its multiples fill the range of
// a uint64 as evenly as any sequence can.
const goldenStep = 0x9E3779B97F4A7C15

// chance is all that is random in one frame. It must not be copied.
type chance struct {
	stream rand.PCG
	random *rand.Rand
	// fade is the quantile of a stratified frame's fading.
	fade float64
}

// start makes the draws depend only on the seed and on the frame's number in the
// whole run. index counts this shard's frames.
func (c *chance) start(config *Config, index int64) {
	number := uint64(index*int64(config.Shard.Count)) + uint64(config.Shard.Index-1)
	first := scramble(config.Seed)
	c.stream.Seed(scramble(first^number), scramble(number))
	c.fade = float64((first+number*goldenStep)>>11) / (1 << 53)
	if c.random == nil {
		c.random = rand.New(&c.stream)
	}
}

func (c *chance) drawGains(config *Config, channel Channel) (gains [2]complex128) {
	if config.stratifies(channel) {
		gains[sourceA], gains[sourceB] = drawRayleighAt(c.random, c.fade)
	} else {
		gains[sourceA], gains[sourceB] = channel.draw(c.random)
	}
	return gains
}

// drawGainOfB draws the gain of a single link.
func (c *chance) drawGainOfB(config *Config, channel Channel) complex128 {
	_, gain := channel.draw(c.random)
	if config.stratifies(channel) {
		gain = withRandomPhase(c.random, -math.Log1p(-c.fade))
	}
	return gain
}

// drawWord fills info with random symbols, and word with their codeword.
func (c *chance) drawWord(word, info []uint8, code *ldpc.Code) {
	mask := uint8(code.Field().Order() - 1)
	for nibbles := range slices.Chunk(info, 16) {
		bits := c.stream.Uint64()
		for i := range nibbles {
			nibbles[i], bits = uint8(bits)&mask, bits>>4
		}
	}
	code.Encode(word, info)
}

// scramble is the SplitMix64 step, which takes neighbouring numbers far apart.
func scramble(x uint64) uint64 {
	x += goldenStep
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}
