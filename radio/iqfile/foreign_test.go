package iqfile

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"twrelay/internal/testkit/gnuradiotest"
)

func TestOtherProgramsFiles(t *testing.T) {
	python := gnuradiotest.Python(t)
	if _, err := exec.LookPath("sox"); err != nil || exec.CommandContext(t.Context(), python, "-c", "import scipy").Run() != nil {
		t.Skip("sox or SciPy is not installed")
	}
	want := eightBitNoise(blockSamples+777, 0.2)
	dir := filepath.Dir(store(t, namedFile{"want.cf32", pack("cf32", want, 1)}))
	err := errors.Join(os.Mkdir(filepath.Join(dir, "ours"), 0o700), os.Mkdir(filepath.Join(dir, "theirs"), 0o700))
	for _, name := range strings.Fields("cf32.npy cf64_be.npy cs16.npy cu8.npy cf32.wav cs16.wav cs8.sigmf-meta") {
		datatype, _, _ := strings.Cut(name, ".")
		err = errors.Join(err, save(filepath.Join(dir, "ours", name), WriteConfig{Format: datatype}, want, 0))
	}
	script, absErr := filepath.Abs("testdata/other_programs.py")
	command := exec.CommandContext(t.Context(), python, "-B", script)
	command.Dir = dir
	if output, runErr := command.CombinedOutput(); errors.Join(err, absErr, runErr) != nil {
		t.Fatalf("%v\n%s", errors.Join(err, absErr, runErr), output)
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "theirs", "*"))
	if len(paths) != 43 {
		t.Errorf("the script wrote %d files", len(paths))
	}
	for _, path := range paths {
		name := filepath.Base(path)
		got, err := load(t, path, ReadConfig{FallbackRateHz: 1}, 5000)
		if err != nil || !slices.Equal(got.samples, want) || got.health != (Health{Samples: int64(len(want))}) {
			t.Errorf("%s: got other samples, or faults: %v, %+v", name, err, got.health)
		}
		if statesRate := strings.Contains(name, "2M"); statesRate != (got.info.FileRateHz == testRateHz) {
			t.Errorf("%s: got a rate of %v Hz", name, got.info.FileRateHz)
		}
	}
}

func npy(datatype, sizes string, data []byte) []byte {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }\n", datatype, sizes)
	return slices.Concat(le.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(header))), []byte(header), data)
}

func matElement(order binary.AppendByteOrder, kind uint32, body []byte) []byte {
	return slices.Concat(order.AppendUint32(order.AppendUint32(nil, kind), uint32(len(body))), body, make([]byte, -len(body)&7))
}

// matDoubles makes a column of complex doubles from the elements of its two parts.
func matDoubles(order binary.AppendByteOrder, name string, length uint32, parts ...[]byte) []byte {
	return matElement(order, 14, slices.Concat(
		matElement(order, 6, append(order.AppendUint32(nil, 0x806), 0, 0, 0, 0)),
		matElement(order, 5, order.AppendUint32(order.AppendUint32(nil, length), 1)),
		matElement(order, 1, []byte(name)), slices.Concat(parts...)))
}

func matFive(name string) []byte {
	part := matElement(le, 1, []byte{1, 2, 3, 4, 5})
	return matDoubles(le, name, 5, part, part)
}

func mat(order binary.AppendByteOrder, variables ...[]byte) []byte {
	header := order.AppendUint16(order.AppendUint16(fmt.Appendf(nil, "%-124s", "MATLAB 5.0 MAT-file"), 0x100), 'M'<<8|'I')
	return append(header, slices.Concat(variables...)...)
}

func compress[W io.WriteCloser](newWriter func(io.Writer) W, content []byte) []byte {
	var out bytes.Buffer
	w := newWriter(&out)
	_, _ = w.Write(content)
	_ = w.Close()
	return out.Bytes()
}

func matZipped(variable []byte) []byte {
	zipped := compress(zlib.NewWriter, variable)
	return matElement(le, 15, zipped)[:8+len(zipped)]
}

// segment is a File Meta Sink's header for complex floats, as GNU Radio 3.7 wrote it, and its data.
func segment(rateHz float64, statedBytes int, data []byte) []byte {
	entry := func(key string, value []byte) []byte {
		return slices.Concat([]byte{7, 7, 2, 0, byte(len(key))}, []byte(key), value)
	}
	fields := slices.Concat(entry("bytes", be.AppendUint64([]byte{11}, uint64(statedBytes))), entry("cplx", []byte{0}),
		entry("type", []byte{3, 0, 0, 0, 5}), entry("rx_rate", be.AppendUint64([]byte{4}, math.Float64bits(rateHz))), []byte{6, 6})
	return slices.Concat(entry("strt", be.AppendUint64([]byte{11}, uint64(18+len(fields)))), fields, data)
}

func sigmfTar(data []byte) []byte {
	return tarOf(namedFile{"x.sigmf-meta", plainMeta("cf32_le")}, namedFile{"x.sigmf-data", data})
}

func TestMATLABStoresWholeDoublesAsIntegers(t *testing.T) {
	want := []complex64{200 - 300i, 0 + 1i, 255 + 0i, 7 - 1i, 1 + 32767i}
	for _, order := range []binary.AppendByteOrder{le, be} {
		var i, q []byte
		for _, x := range want {
			i, q = append(i, byte(real(x))), order.AppendUint16(q, uint16(int16(imag(x))))
		}
		other := matDoubles(order, "rx", 5, matElement(order, 2, i), matElement(order, 2, i))
		path := store(t, namedFile{"x.mat", mat(order, other, matDoubles(order, "Rx", 5, matElement(order, 2, i), matElement(order, 3, q)))})
		if got := mustLoad(t, path, ReadConfig{Format: "mat:Rx", RateHz: testRateHz}).samples; !slices.Equal(got, want) {
			t.Errorf("%v: got %v", order, got)
		}
	}
}

func TestNamesGiveTypeAndRate(t *testing.T) {
	want := eightBitNoise(100, 0.2)
	for name, c := range map[string]struct {
		datatype string
		rateHz   float64
	}{
		"gqrx_20260101_120000_915000000_1800000_fc.raw":                {"cf32", 1.8e6},
		"g001_433.92M_250k.cu8":                                        {"cu8", 250e3},
		"g002_915M_1024k.cs16":                                         {"ci16", 1.024e6},
		"run_915MHz_2.4Msps_cs16.iq":                                   {"ci16", 2.4e6},
		"take_3_8Msps.ci16_be.bin":                                     {"ci16_be", 8e6},
		"RTL-SDR-20260101_120000-433_920MHz-2_048MSps-2MHz.complex16s": {"ci8", 2.048e6},
		"HackRF-20260101_120000-915MHz-500KSps.complex16u":             {"cu8", 500e3},
		"x.complex":      {"cf32", 1},
		"x.complex32s":   {"ci16", 1},
		"x.complex32u":   {"cu16", 1},
		"first_100k.cs8": {"ci8", 1},
	} {
		path := store(t, namedFile{name, pack(c.datatype, want, 1)})
		if got := mustLoad(t, path, ReadConfig{FallbackRateHz: 1}); !slices.Equal(got.samples, want) || got.info.FileRateHz != c.rateHz {
			t.Errorf("%s: got %s at %v Hz", name, got.info.Type, got.info.FileRateHz)
		}
		if got := mustLoad(t, path, ReadConfig{FileRateHz: 5e6}).info.FileRateHz; got != 5e6 {
			t.Errorf("%s: the name beats the stated rate", name)
		}
	}
	// SDR# and SDR++ name the frequency, and leave the rate to the header, which also beats any name.
	for _, name := range []string{"SDRSharp_20260101_120000Z_915000kHz_IQ.wav", "baseband_915000000Hz_12-00-00_01-01-2026.wav", "x_8Msps.wav"} {
		path := store(t, namedFile{name, wav(wavFormat(wavPCM, 2, 16, testRateHz), pack("ci16", want, 1))})
		if got := mustLoad(t, path, ReadConfig{}); !slices.Equal(got.samples, want) || got.info.FileRateHz != testRateHz {
			t.Errorf("%s: got %+v", name, got.info)
		}
	}
}

// fsk has a constant envelope, and moves by step cycles in each sample.
func fsk(n int, amplitude, step float64) []complex64 {
	samples, phase := make([]complex64, n), 0.0
	for i, symbol := range eightBitNoise(n, 0.2) {
		phase += 2 * math.Pi * math.Copysign(step, float64(real(symbol))+0.001)
		samples[i] = complex(float32(amplitude*math.Cos(phase)), float32(amplitude*math.Sin(phase)))
	}
	return samples
}

func TestTheDataGivesTheType(t *testing.T) {
	signals := map[string][]complex64{
		"noise": eightBitNoise(misfitProbeBytes, 0.1), "narrow FSK": fsk(misfitProbeBytes, 0.78, 0.0213),
		"wide FSK": fsk(misfitProbeBytes, 0.95, 0.2371), "weak FSK": fsk(misfitProbeBytes, 0.1, 0.0213),
	}
	for kind, signal := range signals {
		for extension, datatype := range map[string]string{"raw": "cf32_le", "dat": "ci16_le", "bin": "cu8", "iq": "ci8"} {
			raw := pack(datatype, append(make([]complex64, 3*misfitProbeBytes), signal...), 0.987)
			path := store(t, namedFile{"x." + extension, raw})
			got := mustLoad(t, path, ReadConfig{RateHz: testRateHz, GuessType: true})
			if got.info.Type != datatype || !got.info.TypeGuessed || got.health != (Health{Samples: 4 * misfitProbeBytes}) {
				t.Errorf("%s as %s: got %s, %+v", kind, datatype, got.info.Type, got.health)
			}
			if _, err := Open(t.Context(), path, ReadConfig{}); !errors.As(err, new(FormatError)) || !strings.Contains(err.Error(), "looks like "+datatype) {
				t.Errorf("%s as %s, without leave to guess: got %v", kind, datatype, err)
			}
		}
	}
}

// TestNoSampleIsDroppedInSilence also reads each case from a pipe, where it gives that format.
func TestNoSampleIsDroppedInSilence(t *testing.T) {
	want := eightBitNoise(blockSamples+100, 0.2)
	floats, shorts, length := pack("cf32", want, 1), pack("ci16", want, 1), fmt.Sprint(len(want), ",")
	pcm := func(bits uint16, data []byte, statedSamples int) []byte {
		stated := statedSamples * int(bits) / 4
		return append(wav(wavFormat(wavPCM, 2, bits, testRateHz), data[:stated]), data[stated:]...)
	}
	whole, tags := pcm(16, shorts, len(want)), append(riffChunk("LIST", []byte("odd")), riffChunk("id3 ", make([]byte, 9000))...)
	bw64 := slices.Concat([]byte("BW64\xff\xff\xff\xffWAVE"), riffChunk("ds64", le.AppendUint64(make([]byte, 8), uint64(len(shorts)))),
		riffChunk("fmt ", wavFormat(wavPCM, 2, 16, testRateHz)), []byte("data\xff\xff\xff\xff"), shorts, tags)
	first := segment(testRateHz, 800, floats[:800])
	for _, c := range []struct {
		name, format, pipeFormat string
		content                  []byte
		warning                  string
	}{
		{"stale.wav", "", "wav", pcm(16, shorts, 1000), "states only 4000 bytes"},
		{"stale-at-a-block.wav", "", "wav", pcm(16, shorts, blockSamples), "states only"},
		{"stale-by-one.wav", "", "wav", pcm(8, pack("cu8", want, 1), len(want)-1), "states only"},
		{"tagged.wav", "", "wav", slices.Concat(whole, tags), ""},
		{"two.wav", "", "wav", slices.Concat(whole, whole), "left out"},
		{"after-tags.wav", "", "wav", slices.Concat(whole, tags, shorts), "left out"},
		{"bw64.wav", "", "wav", bw64, ""},
		{"misnamed.wav", "cs16", "cs16", shorts, ""},
		{"misnamed.npy", "cs16", "cs16", shorts, ""},
		{"wav.cf32", "", "wav", whole, ""},
		{"header.npy", "cf32", "npy", npy("<c8", length, floats), ""},
		{"flat.npy", "cs16", "npy:cs16", npy("<i2", fmt.Sprint(2*len(want), ","), shorts), ""},
		{"two.npy", "", "npy", bytes.Repeat(npy("<c8", length, floats), 2), "left out"},
		{"killed.cfile", "", "gnuradio", slices.Concat(first, segment(testRateHz, 0, nil), segment(testRateHz, 0, floats[800:])), ""},
		{"cut.cfile", "", "gnuradio", slices.Concat(first, segment(testRateHz, len(floats), floats[800:])), "lacks 800 bytes"},
		{"cut-header.cfile", "", "gnuradio", append(segment(testRateHz, len(floats), floats), first[:30]...), "cut off inside"},
		{"retuned.cfile", "", "gnuradio", slices.Concat(first, segment(1e6, len(floats)-800, floats[800:])), "at sample 100 the stated rate changes"},
		{"x.sigmf.gz", "", "sigmf", compress(gzip.NewWriter, sigmfTar(floats)), ""},
	} {
		pipe := namedPipe(t)
		go func() { _ = os.WriteFile(pipe, c.content, 0) }()
		for path, format := range map[string]string{store(t, namedFile{c.name, c.content}): c.format, pipe: c.pipeFormat} {
			got, err := load(t, path, ReadConfig{Format: format, RateHz: testRateHz}, 5000)
			if warning := got.health.Warning + got.health.CutOff; err != nil || !slices.Equal(got.samples, want) || !strings.Contains(warning, c.warning) || (warning == "") != (c.warning == "") {
				t.Errorf("%s as %q: got %d of %d samples, %+v, %v", c.name, format, len(got.samples), len(want), got.health, err)
			}
		}
	}
}

func TestBadArraysAndArchivesNameTheCause(t *testing.T) {
	data := pack("cf32", eightBitNoise(100, 0.2), 1)
	badSum := func(content []byte, fromEnd int) []byte {
		content[len(content)-fromEnd]++
		return content
	}
	for want, file := range map[string]namedFile{
		"real-valued; twr needs a complex":  {"x.npy", npy("<f4", "200,", data)},
		"the array is 4 by 25":              {"x.npy", npy("<c8", "4, 25", data)},
		"the array is 9223372036854775807":  {"x.npy", npy("<c8", "99999999999999999999,", data)},
		`type is "|O"`:                      {"x.npy", npy("|O", "100,", data)},
		"NumPy header is cut off":           {"x.npy", npy("<c8", "100,", data)[:40]},
		"not a NumPy .npy file; if it":      {"x.npy", data},
		`["a" "b"]; choose one`:             {"x.mat", mat(le, matFive("a"), matZipped(matFive("b")))},
		"no variable of the MAT-file holds": {"x.mat", mat(le)},
		"MAT-file is cut off":               {"x.mat", mat(le, matFive("a"))[:190]},
		"MAT-file is damaged":               {"x.mat", mat(le, matDoubles(le, "a", 6, matElement(le, 1, data[:5])))},
		"HDF5; in MATLAB or Octave, save":   {"x.mat", append([]byte("MATLAB 7.3 MAT-file"), data...)},
		"version 5 to 7; in MATLAB":         {"x.mat", []byte("# Created by Octave 9\n")},
		"zlib: invalid checksum":            {"x.mat", badSum(mat(le, matZipped(matFive("a"))), 1)},
		"gzip: invalid checksum":            {"x.sigmf.gz", badSum(compress(gzip.NewWriter, sigmfTar(data)), 6)},
		"zip file is damaged":               {"x.sigmf.zip", append([]byte("PK\x03\x04"), data...)},
		"after sample 1, a File Meta Sink":  {"x.cfile", segment(testRateHz, 8, data)},
	} {
		if _, err := load(t, store(t, file), ReadConfig{RateHz: testRateHz}, 100); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want it to say %q", err, want)
		}
	}
	for _, name := range []string{"x.mat", "x.sigmf.gz", "x.coco", "x.dat"} {
		if _, err := Create(filepath.Join(t.TempDir(), name), WriteConfig{RateHz: testRateHz}); !errors.As(err, new(FormatError)) {
			t.Errorf("writing %s: got %v", name, err)
		}
	}
}

func TestASpikeDoesNotScaleItsNeighboursAway(t *testing.T) {
	signal := eightBitNoise(3*blockSamples, 0.2)
	for _, c := range []struct {
		datatype     string
		scale, spike float64
	}{{"cf32", 1, 3e38}, {"cf32", 1, 1e13}, {"cf32", 1e-30, 1}, {"cf32", 1e-15, 1e-6}, {"cf32", 1e11, 1e16}, {"cf64", 1, 1e300}} {
		raw, spike := pack(c.datatype, signal, c.scale), pack(c.datatype, []complex64{1}, c.spike)
		places := []int{0, 10, blockSamples - 1, 2*blockSamples + 500, 2*blockSamples + 501}
		for _, at := range places {
			copy(raw[at*len(spike):], spike)
		}
		got := mustLoad(t, store(t, namedFile{"x." + c.datatype, raw}), ReadConfig{RateHz: testRateHz})
		gain := float64(real(got.samples[1]) / real(signal[1]))
		for i, x := range got.samples {
			if !slices.Contains(places, i) && math.Abs(float64(real(x))/gain-float64(real(signal[i]))) > 1e-6 {
				t.Fatalf("%+v: sample %d is %v, at a gain of %g", c, i, x, gain)
			}
		}
		if gain < lowestPeak || gain > highestPeak || got.health.Spikes != int64(len(places)) {
			t.Errorf("%+v: a gain of %g, and %+v", c, gain, got.health)
		}
	}
}
