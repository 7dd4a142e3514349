package rig

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/text/encoding/unicode"

	"twrelay/pcd"
	"twrelay/phy/frame"
)

const complete = `version = 1
[link]
rate = 4_000_000
carriers = 128
scheme = "joint"
id = 255
mode = "routed"
balance_power = false
deadline = "3 ms"
uplink_frequency = "2.41GHz"
downlink_frequency = 2.44e9
code = "long, codes/b.alist"
[relay]
backend = "hackrf"
rx_serial = "AB01"
tx_serial = "ab02"
tx_gain = 0
rx_gain = "40 dB"
`

func parseValid(text string) (*Rig, error) {
	r, err := parse(filepath.Join("lab", "rig.toml"), []byte(text))
	if err != nil {
		return nil, err
	}
	return r, r.Validate()
}

func TestValuesArriveHoweverTheFileWasSaved(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(complete)
	if err != nil {
		t.Fatal(err)
	}
	want := Link{
		RateHz: 4e6, Waveform: frame.Waveform{Carriers: 128}, Code: "long,lab/codes/b.alist", Scheme: pcd.Joint, ID: 255,
		Routed: true, Deadline: 3 * time.Millisecond, UplinkHz: 2.41e9, DownlinkHz: 2.44e9,
	}
	for name, text := range map[string]string{
		"plain": complete, "CRLF": strings.ReplaceAll(complete, "\n", "\r\n"), "BOM": "\uFEFF" + complete, "UTF-16": utf16,
	} {
		r, err := parseValid(text)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if r.Link != want {
			t.Errorf("%s: got %+v, want %+v", name, r.Link, want)
		}
		s := r.HackRFSettings(frame.Relay)
		if s.RxSerial != "ab01" || s.RxHz != 2.41e9 || s.TxHz != 2.44e9 || *s.TxGainDB != 0 || *s.RxGainDB != 40 {
			t.Errorf("%s: the relay's radios got %+v", name, s)
		}
		if s.RxAmp || s.TxAmp || s.AntennaPower || s.ClockOut {
			t.Errorf("%s: something is switched on that nobody asked for: %+v", name, s)
		}
		if err := r.Ready(frame.Relay); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	const hackrf = "version = 1\n[a]\nbackend = 'hackrf'\n"
	const soapy = "version = 1\n[a]\nbackend = 'soapy'\n"
	for text, want := range map[string]string{
		soapy + "rx_gain = 'auto'":                                    `line 4: a.rx_gain: this back end has no automatic gain`,
		soapy + "tx_amp = true":                                       `line 4: a.tx_amp is for the back end "hackrf", but`,
		soapy + "[link]\nduplex = 'half'":                             `shares one frequency with link.duplex = "timed"`,
		soapy + "[link]\nduplex = 'timed'\nuplink_frequency = '915M'": `line 6: a timed link has one frequency`,
		soapy + "[link]\nfrequency = '915M'":                          `line 5: a full-duplex link needs uplink_frequency`,
		hackrf + "[link]\nduplex = 'timed'":                           `the HackRF of [a] has none: give it two`,
		hackrf + "device = 'driver=uhd'":                              `line 4: a.device is for the back end "soapy"`,
		"version = 1\n[a]\ntx_gain = 60\nbackend = 'hackrf'":          `line 3: a.tx_gain: "60" is not a number of decibels from 0 to 47`,
		"version = 1\n\n[link]\nshceme = 'pcd'":                       `line 4: unknown key "link.shceme"; did you mean "scheme"?`,
		"version = 1\n[link]\nsample_rate = '2M'":                     `line 3: unknown key "link.sample_rate"; did you mean "rate"?`,
		"version = 1\n[link]\nRate = '2M'":                            `did you mean "rate"?`,
		"version = 1\nrate = '2M'":                                    `line 2: unknown key "rate"; it belongs under [link]`,
		"version = 1\n[turns]\ncolour = 1":                            `[turns] takes control, settle, uplink`,
		"version = 1\nlink = {id = 1, idd = 2}":                       `line 2: unknown key "link.idd"`,
		"version = 1\n[rely]\nbackend = 'air'":                        `line 2: unknown table [rely]; did you mean [relay]?`,
		"version = 1\n[[a]]":                                          `line 2: write [a] with single brackets`,
		"version = 1\n[link]\nid = 256\nmode = 'x'":                   `line 4: link.mode: "x" is not one of`,
		"version = 1\n[link]\nid = [1]":                               `line 3: link.id takes one value`,
		"version = 1\n[link]\nid = 1\nid = 2":                         `line 4: `,
		"version = 1\n[link]\nrate = 2M":                              `line 3: `,
		"version = 1\n[link]\nfrequency = 915":                        `line 3: link.frequency: `,
		"version = 1\n[link]\ndeadline = 4":                           `with its unit`,
		"version = 1\n[link]\nprefix = 20":                            `line 3: with 64 carriers`,
		"version = 1\n[link]\nduplex = 'half'":                        `line 3: a half-duplex link needs HackRFs`,
		"version = 1\n[a]\ntx_gain = 3":                               `line 3: a.tx_gain is for the back end "hackrf"`,
		"version = 2\n[new]":                                          `line 1: version: this release reads rig files of version 1`,
		"version =\u00A01":                                            `line 1: the line holds a no-break space`,
		"":                                                            `does not say its version`,
		hackrf + "tx_gain = 48":                                       `line 4: a.tx_gain: "48" is not a number of decibels from 0 to 47`,
		hackrf + "tx_gain = nan":                                      `line 4: a.tx_gain`,
		hackrf + "rx_gain = 31":                                       `steps of 2 dB`,
		hackrf + "serial = 'ab'":                                      `line 4: one HackRF cannot receive while it transmits`,
		hackrf + "[link]\nfrequency = '915M'":                         `line 5: a full-duplex link needs uplink_frequency and downlink_frequency`,
		hackrf + "[link]\ncode = 'x'\n[turns]\ncontrol = 'h'":         `line 7: turns.control`,
		strings.Repeat("#", maxFileBytes+1):                           `too long`,
	} {
		if _, err := parseValid(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %s", text, err, want)
		}
	}
}

func TestASoapyRadioTakesItsKeysInAnyOrderAndNeedsEachChoice(t *testing.T) {
	choices := []string{"link.frequency = '915M'", "a.tx_gain = 62.5", "a.device = 'driver=lime'"}
	const rest = "a.rx_gain = -3\na.external_clock = true\na.rx_antenna = 'LNAW'\na.backend = 'soapy'\nlink.duplex = 'timed'"
	for omitted := range len(choices) + 1 {
		given := slices.Delete(slices.Clone(choices), omitted, min(omitted+1, len(choices)))
		r, err := parseValid("version = 1\n" + strings.Join(given, "\n") + "\n" + rest)
		if err != nil {
			t.Fatal(err)
		}
		s, err := r.SoapySettings(frame.A), r.Ready(frame.A)
		if omitted < len(choices) {
			if key, _, _ := strings.Cut(choices[omitted], " "); err == nil || !strings.Contains(err.Error(), "set "+key+" in") {
				t.Errorf("without %s: %v", key, err)
			}
		} else if err != nil || *s.TxGainDB != 62.5 || *s.RxGainDB != -3 || !s.ExternalClock || s.RxAntenna != "LNAW" || s.RxHz != 915e6 || s.TxHz != 915e6 {
			t.Errorf("got %+v, %v", s, err)
		}
	}
}

func TestFlagsOverrideTheFile(t *testing.T) {
	r, err := parseValid(complete)
	if err != nil {
		t.Fatal(err)
	}
	if err := r.Set("--air", "relay.backend", "air"); err != nil || r.Validate() != nil {
		t.Errorf("a flag cannot set the file's radios aside: %v, %v", err, r.Validate())
	}
	if err := r.Set("--tx-gain", "relay.tx_gain", "3"); err != nil || r.Validate() == nil {
		t.Errorf("a gain for the virtual air was taken in silence (%v)", err)
	}
	if err := r.Set("--rate", "link.rate", "fast"); err == nil || !strings.HasPrefix(err.Error(), "--rate: ") {
		t.Errorf("got %v, want the flag's name", err)
	}
}

func TestShippedRigsStartNothingUntilEveryChoiceIsMade(t *testing.T) {
	choice := regexp.MustCompile(`(?m)^# (\w*(frequency|serial|device|gain) = )`)
	names, err := filepath.Glob(filepath.Join("..", "rigs", "*.toml"))
	if err != nil || len(names) < 3 {
		t.Fatal(names, err)
	}
	for _, name := range names {
		shipped, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		choices := len(choice.FindAll(shipped, -1))
		// Leave out each choice in turn, then none.
		for omitted := range choices + 1 {
			index := -1
			r, err := parseValid(choice.ReplaceAllStringFunc(string(shipped), func(line string) string {
				if index++; index == omitted {
					return line
				}
				return line[2:]
			}))
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			refused := 0
			for role := frame.A; role <= frame.Relay; role++ {
				if r.Ready(role) == nil {
					continue
				}
				refused++
				r.Nodes[role].HackRF.Emulated = true
				if _, err := r.Open(context.Background(), role, zerolog.Nop()); err == nil || !strings.Contains(err.Error(), "nothing transmits") {
					t.Errorf("%s without choice %d: opening %v gave %v", name, omitted, role, err)
				}
			}
			if (refused == 0) != (omitted == choices) || choices < 7 {
				t.Errorf("%s without choice %d of %d: %d nodes refuse to start", name, omitted, choices, refused)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(complete)
	f.Add("version = 1\na = {backend = 'gnuradio', clock = 'none'}\nlink.'id' = 0x10")
	f.Fuzz(func(t *testing.T, text string) {
		r, err := parseValid(text)
		if err != nil {
			return
		}
		for role := frame.A; role <= frame.Relay; role++ {
			if s := r.HackRFSettings(role); r.Nodes[role].Backend == HackRF && r.Ready(role) == nil && (s.TxGainDB == nil || s.TxHz < minTuningHz) {
				t.Errorf("%v would transmit with %+v", role, s)
			}
		}
	})
}

func TestAnotherEncodingIsToldToBeUTF8(t *testing.T) {
	unmarked, err := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(complete)
	if err != nil {
		t.Fatal(err)
	}
	for text, line := range map[string]string{
		"version = 1\n# 10 \xb5s\n": "line 2", "version = 1\n[link]\ncode = \"caf\xe9\"": "line 3", unmarked: "line 1",
		"\xff\xfe\x00\x00v\x00\x00\x00": "line 1", "\uFEFFversion = 1 # \xb5": "line 1",
	} {
		if _, err := parseValid(text); err == nil || !strings.Contains(err.Error(), line+": the file is not UTF-8 text: save it as UTF-8") {
			t.Errorf("%.30q: got %v", text, err)
		}
	}
}

func TestAnAdaptiveLinkDecodesWithAutoUnlessTold(t *testing.T) {
	for settings, want := range map[string]string{
		"link.mcs=auto": "auto", "link.mcs=qpsk-1.00": "pcd", "link.mcs=auto link.mcs=paper": "pcd",
		"link.scheme=pcd link.mcs=auto": "pcd", "link.mcs=auto link.scheme=joint": "joint",
	} {
		r := Default()
		for setting := range strings.FieldsSeq(settings) {
			key, value, _ := strings.Cut(setting, "=")
			if err := r.Set("--set", key, value); err != nil {
				t.Fatal(err)
			}
		}
		if got := r.Link.Scheme.String(); got != want {
			t.Errorf("%s: got %s, want %s", settings, got, want)
		}
	}
}
