package iqfile

import (
	"archive/tar"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"twrelay/radio"
)

const testRateHz = 2e6

// eightBitNoise returns Gaussian samples that every type can hold exactly.
func eightBitNoise(n int, sigma float64) []complex64 {
	random, samples := rand.New(rand.NewPCG(1, 2)), make([]complex64, n)
	draw := func() float32 { return float32(min(max(math.Round(random.NormFloat64()*sigma*128), -128), 127) / 128) }
	for i := range samples {
		samples[i] = complex(draw(), draw())
	}
	return samples
}

// pack stores samples as a SigMF datatype, without the package's own codec.
func pack(datatype string, samples []complex64, scale float64) (raw []byte) {
	var order binary.AppendByteOrder = binary.LittleEndian
	if strings.HasSuffix(datatype, "_be") {
		order = binary.BigEndian
	}
	for _, sample := range samples {
		for _, x := range []float64{scale * float64(real(sample)), scale * float64(imag(sample))} {
			switch name, _, _ := strings.Cut(datatype, "_"); name {
			case "cf64":
				raw = order.AppendUint64(raw, math.Float64bits(x))
			case "cf32":
				raw = order.AppendUint32(raw, math.Float32bits(float32(x)))
			case "ci32":
				raw = order.AppendUint32(raw, uint32(int32(x*(1<<31))))
			case "cu32":
				raw = order.AppendUint32(raw, uint32((x+1)*(1<<31)))
			case "ci24":
				raw = order.AppendUint32(raw, uint32(int32(x*(1<<23))))
				raw = raw[:len(raw)-1]
			case "ci16":
				raw = order.AppendUint16(raw, uint16(int16(x*(1<<15))))
			case "cu16":
				raw = order.AppendUint16(raw, uint16((x+1)*(1<<15)))
			case "ci8":
				raw = append(raw, byte(int8(x*128)))
			case "cu8":
				raw = append(raw, byte((x+1)*128))
			}
		}
	}
	return raw
}

var sigmfTypes = strings.Fields(`ci8 cu8 cf32_le cf32_be cf64_le cf64_be ci16_le ci16_be cu16_le cu16_be ci32_le ci32_be cu32_le cu32_be`)

func meta(global, captures string) []byte {
	return []byte(`{"annotations": [{"core:sample_start": 0}], "captures": [` + captures + `], "global": {"core:version": "1.0.0", ` + global + `}}`)
}

func plainMeta(datatype string) []byte {
	return meta(`"core:sample_rate": 2000000.0, "core:datatype": "`+datatype+`"`, `{"core:sample_start": 0}`)
}

func riffChunk(id string, body []byte) []byte {
	return slices.Concat(le.AppendUint32([]byte(id), uint32(len(body))), body, make([]byte, len(body)%2))
}

func wavFormat(encoding, channels, bits uint16, rateHz uint32) []byte {
	body, _ := binary.Append(nil, le, struct {
		Encoding, Channels uint16
		Rate, ByteRate     uint32
		Align, Bits        uint16
	}{encoding, channels, rateHz, rateHz * uint32(channels*bits/8), channels * bits / 8, bits})
	return body
}

func wav(format, data []byte) []byte {
	return riffChunk("RIFF", slices.Concat([]byte("WAVE"), riffChunk("fmt ", format), riffChunk("auxi", []byte("odd")), riffChunk("data", data)))
}

type namedFile struct {
	name    string
	content []byte
}

func tarOf(files ...namedFile) []byte {
	var out bytes.Buffer
	archive := tar.NewWriter(&out)
	for _, file := range files {
		_ = archive.WriteHeader(&tar.Header{Name: file.name, Size: int64(len(file.content))})
		_, _ = archive.Write(file.content)
	}
	_ = archive.Close()
	return out.Bytes()
}

// store writes files into a new folder and returns the path of the first.
func store(t testing.TB, files ...namedFile) string {
	t.Helper()
	dir := t.TempDir()
	for _, file := range files {
		if err := os.WriteFile(filepath.Join(dir, file.name), file.content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, files[0].name)
}

type contents struct {
	samples []complex64
	// breaks lists the chunks that have events or do not follow the one before.
	breaks []radio.Chunk
	info   Info
	health Health
}

func load(t testing.TB, path string, config ReadConfig, readSamples int) (c contents, err error) {
	t.Helper()
	r, err := Open(t.Context(), path, config)
	if err != nil {
		return c, err
	}
	defer r.Close()
	for buffer, next := make([]complex64, readSamples), int64(0); err == nil; {
		var chunk radio.Chunk
		if chunk, err = r.Read(t.Context(), buffer); err == nil && (chunk.At != next || chunk.Events != 0) {
			c.breaks = append(c.breaks, chunk)
		}
		c.samples, next = append(c.samples, buffer[:chunk.Len]...), chunk.At+int64(chunk.Len)
	}
	c.info, c.health = r.Info(), r.Health()
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return c, err
}

func mustLoad(t testing.TB, path string, config ReadConfig) contents {
	t.Helper()
	c, err := load(t, path, config, 5000)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// tones returns a sum of tones across the link's band.
func tones(n int, rateHz, offsetHz float64) []complex64 {
	samples := make([]complex64, n)
	for i := range samples {
		for _, hz := range []float64{-870e3, -123e3, 456e3, 860e3} {
			samples[i] += complex64(cmplx.Rect(0.1, 2*math.Pi*(hz+offsetHz)*float64(i)/rateHz))
		}
	}
	return samples
}

// errorDB compares two signals, leaving out the filters' edges.
func errorDB(got, want []complex64) float64 {
	var noise, signal float64
	for i := 500; i < min(len(got), len(want))-500; i++ {
		noise += math.Pow(cmplx.Abs(complex128(got[i]-want[i])), 2)
		signal += math.Pow(cmplx.Abs(complex128(want[i])), 2)
	}
	return 10 * math.Log10(noise/signal)
}
