package units

import (
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

var accepted = map[string]Hertz{
	"8M": 8e6, "915MHz": 915e6, "915 MHz": 915e6, "915\u00a0MHz": 915e6, "915mhz": 915e6, "2.4G": 2.4e9,
	"2.4ghz": 2.4e9, "2e6": 2e6, "2E+06": 2e6, "2Msps": 2e6, "2msps": 2e6, "20 MS/s": 20e6, "250k": 250e3,
	"250KHz": 250e3, ".5M": 5e5, "4.1M": 4.1e6, "2_000_000": 2e6, " 48000 ": 48e3, "+1k": 1e3, "0": 0, "1e3k": 1e6,
}

func TestAcceptsWhatPeopleWrite(t *testing.T) {
	for text, want := range accepted {
		if got, err := ParseHertz(text); got != want || err != nil {
			t.Errorf("ParseHertz(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for cause, texts := range map[string][]string{
		"is not a frequency": {"", "M", "NaN", "inf", "0x10", "8MM", "8 M Hz", "1.2.3", "2M4", "8MB", "1__0", "8T", "2.000.000"},
		"ambiguous":          {"8m", "915mHz", "2,4G", "2,000"},
		"negative":           {"-8M", "\u22121"},
		"too large":          {"1e999", "1e308G"},
	} {
		for _, text := range texts {
			if _, err := ParseHertz(text); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("ParseHertz(%q): got error %v, want %q", text, err, cause)
			}
		}
	}
}

func TestString(t *testing.T) {
	for value, want := range map[Hertz]string{
		0: "0 Hz", 999.5: "999.5 Hz", 1e3: "1 kHz", -250e3: "-250 kHz", 10e6: "10 MHz", 433.92e6: "433.92 MHz",
		2.4e9: "2.4 GHz", 915000000.5: "915.0000005 MHz",
	} {
		if got := value.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestPrintedValuesReadBackExactly(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		want := SignedHertz(rapid.Float64Range(-1e12, 1e12).Draw(t, "hertz"))
		var got SignedHertz
		if err := got.UnmarshalText([]byte(want.String())); err != nil || got != want {
			t.Fatalf("%v read back as %v, %v", want, got, err)
		}
	})
}

func FuzzParseHertz(f *testing.F) {
	for text := range accepted {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		value, err := ParseHertz(text)
		if err != nil {
			return
		}
		if !(value >= 0) || math.IsInf(float64(value), 0) {
			t.Fatalf("%q gave %v", text, value)
		}
		if again, err := ParseHertz(value.String()); again != value || err != nil {
			t.Fatalf("%q gave %v, which read back as %v, %v", text, value, again, err)
		}
	})
}
