package sim

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strconv"
	"strings"

	"twrelay/sim/outage"
)

const (
	maxKFactor = 1e4
	maxGain    = 1e3
)

// Channel says how the gains H_AC and H_BC are drawn for each frame. They hold
// for the frame and, by reciprocity, for its broadcast. The zero value is
// [Rayleigh].
type Channel struct {
	fixed   bool
	hB      complex128
	kFactor float64
}

// Rayleigh returns independent Rayleigh fading of unit mean power.
func Rayleigh() Channel { return Channel{} }

// Rician returns independent Rician fading of unit mean power, each line of sight
// at a random phase. kFactor is its power over the scattered power.
func Rician(kFactor float64) Channel { return Channel{kFactor: kFactor} }

// Fixed returns the channel with H_AC = 1 and the given H_BC.
func Fixed(hB complex128) Channel { return Channel{fixed: true, hB: hB} }

// ParseChannel reads "rayleigh", "rician:K", "rician:KdB", "RE,IM", or "awgn"
// for "1,0".
func ParseChannel(text string) (Channel, error) {
	number := func(field string) float64 {
		value, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil {
			return math.NaN()
		}
		return value
	}
	var c Channel
	lower := strings.ToLower(strings.TrimSpace(text))
	if re, im, ok := strings.Cut(lower, ","); ok {
		c = Fixed(complex(number(re), number(im)))
	} else if k, ok := strings.CutPrefix(lower, "rician:"); ok {
		k, inDB := strings.CutSuffix(k, "db")
		if c = Rician(number(k)); inDB {
			c.kFactor = fromDB(c.kFactor)
		}
	} else if lower == "awgn" {
		c = Fixed(1)
	} else if lower != "rayleigh" {
		return c, fmt.Errorf("unknown channel %q: give awgn, rayleigh, rician:K (such as rician:4 or rician:6dB) or H_BC as RE,IM", text)
	}
	if err := c.validate(); err != nil {
		return Channel{}, fmt.Errorf("channel %q: %w", text, err)
	}
	return c, nil
}

func (c Channel) validate() error {
	if !(cmplx.Abs(c.hB) <= maxGain) {
		return fmt.Errorf("H_BC must be two numbers, RE,IM, of magnitude at most %g", maxGain)
	}
	if !(c.kFactor >= 0 && c.kFactor <= maxKFactor) {
		return fmt.Errorf("the Rician factor must be a number from 0 to %g", maxKFactor)
	}
	return nil
}

// Fades reports whether the gains are random.
func (c Channel) Fades() bool { return !c.fixed }

// FixedGain returns H_BC of a channel that does not fade.
func (c Channel) FixedGain() complex128 { return c.hB }

// KFactor returns the Rician factor of a channel that fades; 0 is Rayleigh fading.
func (c Channel) KFactor() float64 { return c.kFactor }

func (c Channel) String() string {
	switch {
	case c.fixed:
		return fmt.Sprintf("%g,%g", real(c.hB), imag(c.hB))
	case c.kFactor > 0:
		return fmt.Sprintf("rician:%g", c.kFactor)
	default:
		return "rayleigh"
	}
}

// MarshalText returns the form that [ParseChannel] reads.
func (c Channel) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText is [ParseChannel].
func (c *Channel) UnmarshalText(text []byte) (err error) {
	*c, err = ParseChannel(string(text))
	return err
}

func (c Channel) draw(random *rand.Rand) (hA, hB complex128) {
	if c.fixed {
		return 1, c.hB
	}
	link := func() complex128 {
		return withRandomPhase(random, c.kFactor/(c.kFactor+1)) + gaussian(random, math.Sqrt(0.5/(c.kFactor+1)))
	}
	return link(), link()
}

// drawRayleighAt draws Rayleigh gains whose weaker link has the given quantile of
// its distribution. The lesser of two unit exponentials is exponential with mean
// ½, and the greater exceeds it by a unit exponential.
func drawRayleighAt(random *rand.Rand, quantile float64) (hA, hB complex128) {
	weaker := -math.Log1p(-quantile) / 2
	hA, hB = withRandomPhase(random, weaker), withRandomPhase(random, weaker+random.ExpFloat64())
	if random.IntN(2) == 0 {
		return hB, hA
	}
	return hA, hB
}

// outageOfB returns the probability that the Es/N0 of B's link is below threshold.
func (c Channel) outageOfB(threshold, esN0 float64) float64 {
	if c.fixed {
		return float64(oneIf(esN0*squared(c.hB) < threshold))
	}
	// The two links are independent and alike: 1 − either = (1 − one)².
	either := c.outageBound(threshold, esN0)
	return either / (1 + math.Sqrt(1-either))
}

// outageBound returns the probability that either link's Es/N0 is below threshold.
func (c Channel) outageBound(threshold, esN0 float64) float64 {
	switch {
	case !c.fixed:
		return outage.Fading(threshold, esN0, c.kFactor)
	case esN0*min(1, squared(c.hB)) < threshold:
		return 1
	default:
		return 0
	}
}

func withRandomPhase(random *rand.Rand, power float64) complex128 {
	return cmplx.Rect(math.Sqrt(power), 2*math.Pi*random.Float64())
}

func gaussian(random *rand.Rand, deviationPerAxis float64) complex128 {
	return complex(deviationPerAxis*random.NormFloat64(), deviationPerAxis*random.NormFloat64())
}

func squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

func fromDB(db float64) float64 { return math.Pow(10, db/10) }
