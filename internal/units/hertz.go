// Package units reads and prints quantities the way people write them.
package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Hertz is a frequency or a sample rate. As text it is never negative.
type Hertz float64

// SignedHertz is a difference of frequencies, such as -250k.
type SignedHertz float64

// The number, its decimal exponent, the prefix and the unit.
var hertzSyntax = regexp.MustCompile(
	`^([+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,3}))?[ \x{a0}\x{202f}]*([kKmMgG]?)((?i:hz|sps|s/s)?)$`)

var prefixExponents = map[string]int{"": 0, "k": 3, "m": 6, "g": 9}

// ParseHertz reads a number with an optional prefix (k, M, G) and an optional
// unit (Hz, sps, S/s): 2e6, 8M, 2.4G, 915 MHz, 2Msps. Case does not matter,
// except that "m" and "mHz", which may mean milli, are refused.
func ParseHertz(text string) (Hertz, error) {
	value, err := parse(text)
	if value < 0 {
		return 0, fmt.Errorf("%q is negative, which a frequency or rate cannot be", text)
	}
	return Hertz(value), err
}

func parse(text string) (float64, error) {
	parts := hertzSyntax.FindStringSubmatch(strings.Replace(strings.TrimSpace(text), "\u2212", "-", 1))
	if parts == nil {
		if strings.Contains(text, ",") {
			return 0, fmt.Errorf("%q is ambiguous: write a decimal point and no thousands separator, as in 2.4G or 2000000", text)
		}
		return 0, fmt.Errorf("%q is not a frequency or rate such as 2e6, 8M or 915MHz", text)
	}
	number, prefix, unit := parts[1], parts[3], parts[4]
	if prefix == "m" && (unit == "" || unit == "Hz") {
		return 0, fmt.Errorf("%q is ambiguous: m means milli; write M for mega", text)
	}
	exponent, _ := strconv.Atoi(parts[2]) // zero when absent
	// Scaling in decimal keeps 4.1M exact, which multiplying by 1e6 does not.
	exponent += prefixExponents[strings.ToLower(prefix)]
	value, err := strconv.ParseFloat(fmt.Sprintf("%se%d", strings.ReplaceAll(number, "_", ""), exponent), 64)
	if err != nil {
		return 0, fmt.Errorf("%q is too large for a frequency or rate", text)
	}
	if value == 0 {
		return 0, nil // not minus zero
	}
	return value, nil
}

// String prints the value in full under the largest prefix that fits, as in "2.4 GHz".
func (h Hertz) String() string {
	magnitude := math.Abs(float64(h))
	prefix, exponent := "", 0
	switch {
	case math.IsInf(magnitude, 0):
	case magnitude >= 1e9:
		prefix, exponent = "G", 9
	case magnitude >= 1e6:
		prefix, exponent = "M", 6
	case magnitude >= 1e3:
		prefix, exponent = "k", 3
	}
	digits := strconv.FormatFloat(float64(h), 'f', -1, 64)
	if exponent > 0 {
		whole, fraction, _ := strings.Cut(digits, ".")
		point := len(whole) - exponent
		digits = strings.TrimSuffix(whole[:point]+"."+strings.TrimRight(whole[point:]+fraction, "0"), ".")
	}
	return digits + " " + prefix + "Hz"
}

// UnmarshalText reads what [ParseHertz] reads.
func (h *Hertz) UnmarshalText(text []byte) error {
	value, err := ParseHertz(string(text))
	if err == nil {
		*h = value
	}
	return err
}

// String prints the value as [Hertz] does.
func (h SignedHertz) String() string { return Hertz(h).String() }

// UnmarshalText reads what [ParseHertz] reads, and negative values too.
func (h *SignedHertz) UnmarshalText(text []byte) error {
	value, err := parse(string(text))
	if err == nil {
		*h = SignedHertz(value)
	}
	return err
}
