package iqfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"twrelay/internal/dsp"
	"twrelay/internal/testkit/property"
	"twrelay/radio"
	"twrelay/radio/radiotest"
)

func TestEveryFormatGivesTheSameSamples(t *testing.T) {
	want := eightBitNoise(blockSamples+777, 0.2)
	data := func(datatype string) []byte { return pack(datatype, want, 1) }
	extensible := slices.Concat(wavFormat(wavExtensible, 2, 32, testRateHz), []byte{22, 0, 32, 0, 3, 0, 0, 0, wavFloat, 0}, make([]byte, 14))
	killedHackRF := slices.Concat([]byte("RIFF\x00\x00\x00\x00WAVE"), riffChunk("fmt ", wavFormat(wavPCM, 2, 8, 0)), riffChunk("data", nil), data("cu8"))
	rf64 := slices.Concat([]byte("RF64\xff\xff\xff\xffWAVE"), riffChunk("ds64", le.AppendUint64(make([]byte, 8), uint64(4*len(want)))),
		riffChunk("fmt ", wavFormat(wavPCM, 2, 16, testRateHz)), []byte("data\xff\xff\xff\xff"), data("ci16"), riffChunk("LIST", []byte("tail")))
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(plainMeta("ci8"))
	cases := [][]namedFile{
		{{"8.wav", wav(wavFormat(wavPCM, 2, 8, testRateHz), data("cu8"))}},
		{{"16.WAV", append(wav(wavFormat(wavPCM, 2, 16, testRateHz), data("ci16")), riffChunk("LIST", []byte("tail"))...)}},
		{{"24.wav", wav(wavFormat(wavPCM, 2, 24, testRateHz), data("ci24"))}},
		{{"float.wav", wav(wavFormat(wavFloat, 2, 32, testRateHz), data("cf32"))}},
		{{"extensible.wav", wav(extensible, data("cf32"))}},
		{{"killed.wav", killedHackRF}},
		{{"rf64.wav", rf64}},
		{{"by-data.sigmf-data", data("ci8")}, {"by-data.sigmf-meta", append([]byte("\ufeff"), plainMeta("ci8")...)}},
		{{"utf16.sigmf-meta", utf16}, {"utf16.sigmf-data", data("ci8")}},
		{
			{"foreign.sigmf-meta", meta(`"core:datatype": "ci8", "core:dataset": "foreign.bin", "core:trailing_bytes": 3`,
				`{"core:sample_start": 0.0, "core:header_bytes": 5}, {"core:sample_start": 1e2, "core:header_bytes": 1}`)},
			{"foreign.bin", slices.Concat([]byte("head:"), data("ci8")[:200], []byte("|"), data("ci8")[200:], []byte("end"))},
		},
	}
	for extension, datatype := range map[string]string{
		"cf32": "cf32", "cfile": "cf32", "fc32": "cf32", "cs8": "ci8", "ci8": "ci8", "cu8": "cu8", "cs16": "ci16", "ci16": "ci16", "sc16": "ci16", "CF32": "cf32",
	} {
		cases = append(cases, []namedFile{{"raw." + extension, data(datatype)}})
	}
	for _, datatype := range sigmfTypes {
		pair := []namedFile{{datatype + metaExtension, plainMeta(datatype)}, {datatype + dataExtension, data(datatype)}}
		cases = append(cases, pair, []namedFile{{datatype + ".sigmf", tarOf(pair[1], namedFile{"README", []byte("x")}, pair[0])}})
	}
	for _, files := range cases {
		t.Run(files[0].name, func(t *testing.T) {
			got := mustLoad(t, store(t, files...), ReadConfig{RateHz: testRateHz})
			if !slices.Equal(got.samples, want) || got.health != (Health{Samples: int64(len(want))}) || got.breaks != nil {
				t.Errorf("got %d samples that differ from the %d stored, or faults: %+v %v", len(got.samples), len(want), got.health, got.breaks)
			}
		})
	}
}

func TestReaderKeepsTheRadioContract(t *testing.T) {
	path := store(t, namedFile{"x.cs8", pack("ci8", eightBitNoise(3*blockSamples, 0.2), 1)})
	radiotest.Receiver(t, func(t *testing.T) radio.Receiver {
		r, err := Open(t.Context(), path, ReadConfig{RateHz: testRateHz, FileRateHz: 2.4e6})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = r.Close() })
		return r
	})
}

func namedPipe(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Skip("no named pipes:", err)
	}
	return path
}

func TestPipes(t *testing.T) {
	want := eightBitNoise(3*blockSamples, 0.2)
	data := pack("ci16", want, 1)
	for format, content := range map[string][]byte{
		"sc16":  data,
		"wav":   wav(wavFormat(wavPCM, 2, 16, testRateHz), data),
		"sigmf": tarOf(namedFile{"a/a.sigmf-meta", plainMeta("ci16_le")}, namedFile{"a/a.sigmf-data", data}),
	} {
		path := namedPipe(t)
		go func() { _ = os.WriteFile(path, content, 0) }()
		if got := mustLoad(t, path, ReadConfig{Format: format, RateHz: testRateHz}); !slices.Equal(got.samples, want) {
			t.Errorf("%s: the samples differ", format)
		}
	}
}

func TestCancelEndsAWaitOnAPipe(t *testing.T) {
	path := namedPipe(t)
	ctx, cancel := context.WithCancel(t.Context())
	r, err := Open(ctx, path, ReadConfig{Format: "cs8", RateHz: testRateHz})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	silent, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	cancel()
	if _, err := r.Read(t.Context(), make([]complex64, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want a cancellation", err)
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	some := pack("ci16", eightBitNoise(100, 0.2), 1)
	pair := func(meta []byte) []namedFile { return []namedFile{{"x.sigmf-meta", meta}, {"x.sigmf-data", some}} }
	for want, files := range map[string][]namedFile{
		"x.cf32: the file is empty":     {{"x.cf32", nil}},
		"x.wav: the file is empty":      {{"x.wav", wav(wavFormat(wavPCM, 2, 16, testRateHz), nil)}},
		"only 5 of 8 bytes":             {{"x.cf32", some[:5]}},
		"all 50 samples are NaN":        {{"x.cf32", bytes.Repeat([]byte{0xff}, 400)}},
		"unknown extension .bin":        {{"x.bin", some}},
		"has no extension":              {{"x", some}},
		"f32 samples are real-valued":   {{"x.f32", some}},
		"one channel, so it is real":    {{"x.wav", wav(wavFormat(wavPCM, 1, 16, testRateHz), some)}},
		"encoding 0x7":                  {{"x.wav", wav(wavFormat(7, 2, 8, testRateHz), some)}},
		"not a WAV file":                {{"x.wav", some}},
		"WAV header is cut off":         {{"x.wav", wav(wavFormat(wavPCM, 2, 16, testRateHz), some)[:30]}},
		"ri16_le samples are real":      pair(plainMeta("ri16_le")),
		`unknown core:datatype "cf16`:   pair(plainMeta("cf16_le")),
		"no core:datatype":              pair(plainMeta("")),
		"metadata is cut off":           pair(plainMeta("ci8")[:100]),
		"metadata is empty":             pair(nil),
		"metadata is malformed":         pair([]byte("datatype = ci8")),
		`no "global"`:                   pair([]byte("{}")),
		"sample_rate cannot be a":       pair(meta(`"core:datatype": "ci8", "core:sample_rate": "2M"`, "")),
		"more than 128 times apart":     pair(meta(`"core:datatype": "ci8", "core:sample_rate": 2`, "")),
		"interleaves 2 channels":        pair(meta(`"core:datatype": "ci8", "core:num_channels": 2`, "")),
		"core:metadata_only":            pair(meta(`"core:datatype": "ci8", "core:metadata_only": true`, "")),
		"in the same folder":            pair(meta(`"core:datatype": "ci8", "core:dataset": "../x"`, "")),
		"not in order":                  pair(meta(`"core:datatype": "ci8"`, `{"core:sample_start": 5}, {"core:sample_start": 1}`)),
		"-5 is not a count":             pair(meta(`"core:datatype": "ci8"`, `{"core:sample_start": -5}`)),
		"runs past the end":             pair(meta(`"core:datatype": "ci8"`, `{"core:header_bytes": 9999}`)),
		"has no metadata beside it":     {{"x.sigmf-data", some}},
		"has no samples beside it":      {{"x.sigmf-meta", plainMeta("ci8")}},
		"not a SigMF archive":           {{"x.sigmf", bytes.Repeat(some, 4)}},
		`archive lacks "x.sigmf-data"`:  {{"x.sigmf", tarOf(pair(plainMeta("ci8"))[0])}},
		"archive holds no .sigmf-meta":  {{"x.sigmf", tarOf(pair(nil)[1])}},
		"archive holds several recordi": {{"x.sigmf", tarOf(namedFile{"y.sigmf-meta", plainMeta("ci8")}, pair(plainMeta("ci8"))[0])}},
	} {
		if _, err := load(t, store(t, files...), ReadConfig{RateHz: testRateHz}, 100); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want it to say %q", err, want)
		}
	}
	if _, err := Open(t.Context(), store(t, namedFile{"x.cs8", some}), ReadConfig{}); !errors.Is(err, ErrNoRate) {
		t.Errorf("without a rate: got %v", err)
	}
}

func TestDamageThatLeavesSamplesIsOnlyNoted(t *testing.T) {
	want := eightBitNoise(1000, 0.2)
	data := pack("cf32", want, 1)
	for name, content := range map[string][]byte{
		"x.cf32":  data[:len(data)-3],
		"x.wav":   wav(wavFormat(wavFloat, 2, 32, testRateHz), data)[:56+len(data)-8],
		"x.sigmf": tarOf(namedFile{"x.sigmf-meta", plainMeta("cf32_le")}, namedFile{"x.sigmf-data", data})[:3*512+len(data)-8],
	} {
		got := mustLoad(t, store(t, namedFile{name, content}), ReadConfig{RateHz: testRateHz})
		if !slices.Equal(got.samples, want[:999]) || !strings.Contains(got.health.CutOff, "cut off") {
			t.Errorf("%s: got %d samples and %+v, want 999 and a note", name, len(got.samples), got.health)
		}
	}
	le.PutUint32(data[80:], math.Float32bits(float32(math.NaN())))
	le.PutUint32(data[164:], math.Float32bits(float32(math.Inf(-1))))
	want[10], want[20] = 0, 0
	if got := mustLoad(t, store(t, namedFile{"x.cf32", data}), ReadConfig{RateHz: testRateHz}); !slices.Equal(got.samples, want) || got.health.NotFinite != 2 {
		t.Errorf("got %+v, want two samples zeroed", got.health)
	}
}

func TestAnyScaleArrivesAtAWorkableLevel(t *testing.T) {
	want := eightBitNoise(3*blockSamples, 0.2)
	for datatype, scales := range map[string][]float64{"cf32": {1e-35, 1e-9, 3e4, 1e37}, "cf64": {1e-300, 1e300}} {
		for _, scale := range scales {
			// The lead is the rounding residue that a noiseless simulation leaves.
			raw := append(pack(datatype, want[:blockSamples+100], scale*1e-17), pack(datatype, want, scale)...)
			got := mustLoad(t, store(t, namedFile{"x." + datatype, raw}), ReadConfig{RateHz: testRateHz}).samples[blockSamples+100:]
			peak := dsp.MaxAbs(got)
			dsp.Scale(got, got, complex(dsp.MaxAbs(want)/peak, 0))
			if peak < lowestPeak || peak > highestPeak || errorDB(got, want) > -120 {
				t.Errorf("%s at %g: peak %g, error %.0f dB", datatype, scale, peak, errorDB(got, want))
			}
		}
	}
}

func TestResampleShiftAndSwap(t *testing.T) {
	want := tones(10000, testRateHz, 0)
	for _, c := range []struct{ rateHz, offsetHz float64 }{{2e6, 70e3}, {2.048e6, 0}, {2.4e6, -150e3}, {8e6, 2e6}, {20e6, -5e6}} {
		stored := tones(int(10000*c.rateHz/testRateHz), c.rateHz, c.offsetHz)
		for i, sample := range stored {
			stored[i] = complex(imag(sample), real(sample))
		}
		path := store(t, namedFile{"x.wav", wav(wavFormat(wavFloat, 2, 32, uint32(c.rateHz)), pack("cf32", stored, 1))})
		got := mustLoad(t, path, ReadConfig{RateHz: testRateHz, OffsetHz: c.offsetHz, SwapIQ: true}).samples
		if e := errorDB(got, want); math.Abs(float64(len(got)-len(want))) > 1 || e > -45 {
			t.Errorf("%+v: %d samples with an error of %.1f dB", c, len(got), e)
		}
	}
}

func TestSamplesDoNotDependOnReadSizes(t *testing.T) {
	path := store(t, namedFile{"x.cs8", pack("ci8", eightBitNoise(2*blockSamples+5, 0.2), 1)})
	config := ReadConfig{RateHz: testRateHz, FileRateHz: 2.4e6, OffsetHz: 1e5}
	want := mustLoad(t, path, config).samples
	property.Check(t, func(r *rapid.T) {
		if got, err := load(t, path, config, rapid.IntRange(1, 3*blockSamples).Draw(r, "size")); err != nil || !slices.Equal(got.samples, want) {
			r.Fatalf("the samples differ (%v)", err)
		}
	})
}

func TestBreaksBetweenCaptures(t *testing.T) {
	const captures = `{"core:sample_start": 0, "core:global_index": 500}, {"core:sample_start": 10, "core:global_index": 510},
		{"core:sample_start": 60, "core:global_index": 9000}`
	for settings, want := range map[string][]radio.Chunk{
		"":                     {{At: 60, Len: 40, Events: radio.Overflow}},
		`, "twr:settings": {}`: {{At: 500, Len: 10}, {At: 9000, Len: 40}},
	} {
		path := store(t, namedFile{"x.sigmf-meta", meta(`"core:datatype": "ci8"`+settings, captures)}, namedFile{"x.sigmf-data", make([]byte, 200)})
		if got := mustLoad(t, path, ReadConfig{RateHz: testRateHz}).breaks; !slices.Equal(got, want) {
			t.Errorf("with settings %q: got %v, want %v", settings, got, want)
		}
	}
}

func TestMisfitNamesTheTrueType(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, sigma := range []float64{0.02, 0.1, 0.2} {
		samples := make([]complex64, misfitProbeBytes)
		for i := range samples {
			samples[i] = complex64(complex(sigma*random.NormFloat64(), sigma*random.NormFloat64()))
		}
		usual := []sampleType{cf32, cf64, ci16, ci8, cu8, {signed, 16, true}, {floating, 32, true}}
		for _, actual := range usual {
			raw := pack(actual.String(), samples, 1)
			for _, stated := range usual {
				want := fmt.Sprintf("the type %s does not fit the data, which looks like %s", stated, actual)
				if stated == actual {
					want = ""
				}
				if got := misfit(raw, stated); got != want {
					t.Errorf("%s at %v: got %q, want %q", actual, sigma, got, want)
				}
			}
		}
	}
	if got := misfit([]byte("0.25, -0.5\n0.125, 1\n"), cf32); !strings.Contains(got, "text") {
		t.Errorf("for CSV: got %q", got)
	}
}

func BenchmarkRead(b *testing.B) {
	samples := eightBitNoise(1<<20, 0.2)
	for _, c := range []struct {
		datatype   string
		fileRateHz float64
	}{{"ci8", 2e6}, {"cu8", 2e6}, {"ci16_le", 2e6}, {"cf32_le", 2e6}, {"ci16_be", 2e6}, {"cf64_be", 2e6}, {"ci8", 2.4e6}, {"ci8", 8e6}, {"ci8", 20e6}} {
		b.Run(fmt.Sprintf("%s/%gM", c.datatype, c.fileRateHz/1e6), func(b *testing.B) {
			raw, buffer := pack(c.datatype, samples, 1), make([]complex64, 4096)
			path := store(b, namedFile{"x." + c.datatype, raw})
			b.SetBytes(int64(len(raw)))
			for b.Loop() {
				r, err := Open(b.Context(), path, ReadConfig{RateHz: testRateHz, FileRateHz: c.fileRateHz})
				if err != nil {
					b.Fatal(err)
				}
				for err == nil {
					_, err = r.Read(b.Context(), buffer)
				}
				_ = r.Close()
			}
			b.ReportMetric(float64(b.N*len(samples))/b.Elapsed().Seconds()/1e6, "Msps")
		})
	}
}
