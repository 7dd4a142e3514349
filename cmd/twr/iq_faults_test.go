package main

import (
	"bytes"
	"fmt"
	"image/png"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func mapSamples(samples []complex128, change func(n int, x complex128) complex128) []complex128 {
	changed := make([]complex128, len(samples))
	for n, x := range samples {
		changed[n] = change(n, x)
	}
	return changed
}

func swapIQ(_ int, x complex128) complex128 { return complex(imag(x), real(x)) }

// TestIQNamesTheCause spoils a good uplink in one way at a time. Where the
// message proposes flags, following it must give the sent bytes.
func TestIQNamesTheCause(t *testing.T) {
	b := newIQFolder(t)
	sentA, sentB := b.send(1500, 1200, "")
	good := plainMixing().apply(sentA, sentB)
	mixed := func(change func(*mixing)) []complex128 {
		m := plainMixing()
		change(&m)
		return m.apply(sentA, sentB)
	}
	atRate := func(oversampling, offsetHz float64) []complex128 {
		return mixed(func(m *mixing) {
			m.Oversampling = oversampling
			m.Paths[0].CarrierHz, m.Paths[1].CarrierHz = offsetHz, offsetHz
		})
	}
	random := rand.New(rand.NewPCG(1, 2))
	noise := mapSamples(good, func(int, complex128) complex128 { return complex(random.NormFloat64(), random.NormFloat64()) / 20 })
	halfRate := make([]complex128, len(good)/2)
	for n := range halfRate {
		halfRate[n] = good[2*n]
	}
	centred := mixed(func(m *mixing) { m.Paths[0].CarrierHz, m.Paths[1].CarrierHz, m.Paths[1].GainDB = 0, 0, -6 })
	onlyI := make([]complex128, len(centred)/2)
	for n := range onlyI {
		onlyI[n] = complex(real(centred[2*n]), real(centred[2*n+1]))
	}
	spiked, phase := make([]complex128, len(noise)), 0.0
	spiked[9000] = 1e6
	fsk := mapSamples(noise, func(n int, _ complex128) complex128 {
		phase += math.Copysign(0.04*math.Pi, real(noise[n/100]))
		return cmplx.Rect(0.78, phase)
	})
	pairedAs := func(pair func(x, next complex128) complex128) []complex128 {
		return mapSamples(centred[:len(centred)-1], func(n int, x complex128) complex128 { return pair(x, centred[n+1]) })
	}
	for _, c := range []struct {
		name         string
		samples      []complex128
		flags        string
		cause, cured string
	}{
		{"swapped.cf32", mapSamples(good, swapIQ), "", "I and Q are swapped", "--swap-iq"},
		{"needless-swap.cf32", good, "--swap-iq", "leave out --swap-iq", ""},
		{"fast.cf32", atRate(4, 0), "", "made at 8 MHz, not at 2 MHz", "--rate 2M --in-rate 8M"},
		{"rtl.cf32", atRate(1.024, 0), "", "made at 2.048 MHz", "--rate 2M --in-rate 2.048M"},
		{"slow.cf32", halfRate, "", "made at 1 MHz, not at 2 MHz", ""},
		{"misstated.cf32", good, "--in-rate 2.4M", "made at 2 MHz, not at 2.4 MHz", "--rate 2M --in-rate 2M"},
		{"off-centre.cf32", atRate(4, -2e6), "--in-rate 8M", "off centre, at -2 MHz", "--offset=-2M"},
		{"edge.cf32", atRate(4, 1e6), "--in-rate 8M", "off centre, at 1 MHz", "--offset=1M"},
		{"all-three.cf32", mapSamples(atRate(5, 3e6), swapIQ), "", "--swap-iq; also pass --rate 2M --in-rate 10M", "--offset=3M"},
		{"other-link.cf32", good, "--link 3", "link 0", ""},
		{"other-code.cf32", good, "--code long", "another code", ""},
		{"other-waveform.cf32", good, "--carriers 128", "waveform 64/16", ""},
		{"floats.cf32", good, "--in-format cs16", "looks like cf32_le", ""},
		{"centred-floats.cf32", centred, "--in-format cs16", "looks like cf32_le", ""},
		{"only-i.cf32", onlyI, "", "the file is real-valued", ""},
		{"spike.cf32", spiked, "", "a spike of 120 dBFS", ""},
		{"fsk.cs8", fsk, "", "nothing that looks like twr's frames (the cause is a guess)", ""},
		{"mispaired.cf32", pairedAs(func(x, next complex128) complex128 { return complex(imag(x), real(next)) }), "", "mispaired: the samples start with a Q", ""},
		{"late-q.cf32", pairedAs(func(x, next complex128) complex128 { return complex(real(next), imag(x)) }), "", "mispaired: one of them is a sample late", ""},
		{"off-centre-mispaired.cf32", mapSamples(good[1:], func(n int, x complex128) complex128 { return complex(imag(good[n]), real(x)) }), "", "mispaired", ""},
		{"hackrf.cf32", atRate(4, 1.5e6), "--rate 8M", "(or --offset=1.5M with the second", ""},
		{"bytes.cs8", good, "--in-format cf32", "looks like ci8", ""},
		{"signed.cs8", good, "--in-format cu8", "looks like ci8", ""},
		{"real.cf32", mapSamples(good, func(_ int, x complex128) complex128 { return complex(real(x), 0) }), "", "real-valued", ""},
		{"empty.cf32", nil, "", "empty", ""},
		{"nan.cf32", mapSamples(good, func(int, complex128) complex128 { return cmplx.NaN() }), "", "NaN", ""},
		{"zeros.cf32", make([]complex128, 50000), "", "silent", ""},
		{"dc.cf32", mapSamples(noise, func(_ int, x complex128) complex128 { return x + 0.5 }), "", "only noise", ""},
		{"noise.cf32", noise, "", "only noise", ""},
		{"tone.cf32", mapSamples(noise, func(n int, x complex128) complex128 { return x + cmplx.Rect(0.5, math.Pi*float64(n)/8) }), "", "tone, at 125 kHz", ""},
		{"short.cf32", good[:3500], "", "cut off", ""},
		{"cut.cf32", good[:7000], "", "cut off inside its first frame", ""},
		{"weak.cf32", mixed(func(m *mixing) { m.EsN0DB = 0 }), "", "source B is too weak", ""},
		{"faint.cs8", mixed(func(m *mixing) { m.RMS, m.EightBit = 0.002, true }), "", "steps of the converter", ""},
		{"clipped.cs8", mixed(func(m *mixing) { m.RMS, m.EightBit, m.Paths[1].GainDB = 5, true, -6 }), "", "clipping", ""},
		{"late.cf32", mixed(func(m *mixing) { m.Paths[1].DelaySamples = 300 }), "", "B starts +300.0 samples from A", ""},
		{"detuned.cf32", mixed(func(m *mixing) { m.Paths[1].CarrierHz += 9000 }), "", "B's carrier lies +90", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := iqFolder{t, b.dir}
			saveIQ(t, b.path(c.name), c.samples)
			relay := fmt.Sprintf("iq relay --in %[1]s --out down-%[1]s --rate 2M --force %s", c.name, c.flags)
			output := b.run(relay, 1, c.cause, c.cured)
			if _, err := os.Stat(b.path("down-" + c.name)); (err == nil) != strings.Contains(output, "is written") {
				t.Errorf("the message and the output file disagree: %v", err)
			}
			if c.cured != "" {
				for _, advice := range regexp.MustCompile(`pass (--[^(;\n]*)`).FindAllStringSubmatch(output, -1) {
					relay += " " + advice[1]
				}
				b.run(relay, 0)
				b.receive("a", "down-"+c.name, "")
			}
		})
	}
	if drafts, _ := filepath.Glob(b.path(".*")); len(drafts) > 0 {
		t.Errorf("failed jobs left %v", drafts)
	}
}

func TestIQReceiveNamesWhatItLacks(t *testing.T) {
	const slotSamples, frameBytes, messageBytes = 7392, 8 * 54, 3000
	b := newIQFolder(t)
	sentA, sentB := b.send(messageBytes, messageBytes, "")
	b.run("iq relay --rate 2M --out down.cf32 --in "+b.mix("up", plainMixing(), sentA, sentB), 0)
	down, message := loadCF32(t, b.path("down.cf32")), b.read("b.bin")
	receive := func(samples []complex128, flags string, phrases ...string) {
		t.Helper()
		saveIQ(t, b.path("spoilt.cf32"), samples)
		b.run("iq receive --id a --sent a.bin --in spoilt.cf32 --out got.bin --rate 2M --force "+flags, 1, phrases...)
		if _, err := os.Stat(b.path("got.bin")); err == nil {
			t.Error("an incomplete message appeared under its name")
		}
	}

	holed := slices.Clone(down)
	clear(holed[2*slotSamples : 3*slotSamples])
	receive(holed, "", fmt.Sprintf("missing bytes %d-%d\n", 2*frameBytes, 3*frameBytes-1), "got.bin.partial")
	want := bytes.Clone(message)
	if clear(want[2*frameBytes : 3*frameBytes]); !bytes.Equal(b.read("got.bin.partial"), want) {
		t.Error("the partial file differs outside the named range")
	}
	receive(down[:4*slotSamples+3000], "", fmt.Sprintf("missing bytes %d-end", 4*frameBytes), "cut off")
	receive(down[slotSamples+2000:], "", fmt.Sprintf("missing bytes 0-%d", 2*frameBytes-1))
	receive(down, "--sent b.bin", "--sent must be the very message")
	receive(mapSamples(down, swapIQ), "", "I and Q are swapped")
	receive(mixing{Paths: []mixerPath{{}}, EsN0DB: 20, RMS: 0.2, Oversampling: 2}.apply(down), "", "--in-rate 4M")
	receive(loadCF32(t, b.path("up.cf32")), "", "is an uplink")
	b.run("iq relay --in down.cf32 --out x.cf32 --rate 2M", 1, "is a downlink")

	partial := b.read("got.bin.partial")
	b.run("iq receive --id a --sent a.bin --in down.cf32 --out got.bin --rate 2M --force", 0, "got.bin.partial is not from this run")
	if !bytes.Equal(b.read("got.bin.partial"), partial) {
		t.Error("a whole message changed the earlier partial file")
	}
	if err := os.Symlink("got.bin", b.path("link")); err != nil {
		t.Fatal(err)
	}
	saveIQ(t, b.path("spoilt.cf32"), holed)
	b.run("iq receive --id a --sent a.bin --in spoilt.cf32 --out link --rate 2M --force", 1, "is in got.bin.partial")
}

func TestIQLeavesNoDraftWhenItsReaderGoesAway(t *testing.T) {
	b := newIQFolder(t)
	b.send(100, 100, "")
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer writer.Close()
	_ = reader.Close()
	var log strings.Builder
	relay := b.command("iq relay --in a.cf32 --rate 2M --out - --out-format cf32 --report blocks.jsonl")
	relay.Stdout, relay.Stderr = writer, &log
	err = relay.Run()
	if drafts, _ := filepath.Glob(b.path(".*")); len(drafts) > 0 || relay.ProcessState.ExitCode() != exitFailed || !strings.Contains(log.String(), "broken pipe") {
		t.Errorf("got %v, the drafts %v and the log %q", err, drafts, &log)
	}
}

func TestIQInspectMeasuresAndPlots(t *testing.T) {
	b := newIQFolder(t)
	sentA, sentB := b.send(3000, 3000, "")
	m := plainMixing()
	m.Oversampling, m.DC, m.ClockPPM = 2, 0.1, 15
	page := b.run("iq inspect --rate 2M --in-rate 4M --plot up.png "+b.mix("up", m, sentA, sentB), 0, "clipping    none", "every block decodes")
	t.Log(page)
	for pattern, want := range map[string]struct{ value, tolerance float64 }{
		`level +(\S+) dBFS`:              {20 * math.Log10(m.RMS), 0.5},
		`DC +(\S+) dB`:                   {-20, 1},
		`band +(\S+) kHz`:                {-885, 25},
		`band .* to (\S+) kHz`:           {895, 25},
		`source A +(\d+) frames`:         {8, 0},
		`source A .* from sample (\S+),`: {3000, 0.3},
		`source A .*Es/N0 (\S+) dB`:      {21, 1},
		`source B .*Es/N0 (\S+) dB`:      {20, 1},
		`source A .*carrier (\S+) Hz`:    {5000, 20},
		`source A .*clock (\S+) ppm`:     {15, 2},
		`B from A +(\S+) samples`:        {2.5, 0.1},
	} {
		match := append(regexp.MustCompile(pattern).FindStringSubmatch(page), "", "")
		if got, err := strconv.ParseFloat(match[1], 64); err != nil || math.Abs(got-want.value) > want.tolerance {
			t.Errorf("%s: got %q, want %v", pattern, match[1], want)
		}
	}
	if picture, err := png.Decode(bytes.NewReader(b.read("up.png"))); err != nil || picture.Bounds().Dx() < 800 {
		t.Errorf("the plot is no usable picture: %v", err)
	}
	b.run("iq inspect up.cf32 --plot up.svg", 0, "assumed", "stops at    frame detection", "--in-rate 4M")
	b.run("iq relay --in up.cf32 --rate 2M --in-rate 4M --out down.sigmf", 0)
	b.run("iq inspect down.sigmf", 0, "relay       8 frames", "a sound downlink")
	saveIQ(t, b.path("zeros.cs8"), make([]complex128, 100))
	b.run("iq inspect zeros.cs8 --plot zeros.pdf", 0, "stops at    samples", "silent")
}
