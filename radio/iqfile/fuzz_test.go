package iqfile

import (
	"bytes"
	"compress/gzip"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"twrelay/internal/dsp"
)

// fuzzFile reads any content under one name: it must end, without a panic, in finite samples.
func fuzzFile(f *testing.F, name string, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	path := filepath.Join(filepath.Dir(store(f, namedFile{"x.sigmf-data", fuzzData}, namedFile{"x.dat", fuzzData})), name)
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		got, _ := load(t, path, ReadConfig{RateHz: testRateHz}, 1000)
		if peak := dsp.MaxAbs(got.samples); !(peak <= math.MaxFloat32) {
			t.Fatalf("a sample is %v", peak)
		}
	})
}

var fuzzData = pack("cf32", eightBitNoise(20, 0.2), 1)

func FuzzFloats(f *testing.F) { fuzzFile(f, "x.cf32", fuzzData) }

func FuzzWAV(f *testing.F) {
	whole := wav(wavFormat(wavFloat, 2, 32, testRateHz), fuzzData)
	fuzzFile(f, "x.wav", whole, slices.Concat(whole, fuzzData), slices.Concat(whole, riffChunk("LIST", fuzzData)))
}

func FuzzArchive(f *testing.F) {
	fuzzFile(f, "x.sigmf", sigmfTar(fuzzData), compress(gzip.NewWriter, sigmfTar(fuzzData)))
}

func FuzzSigMFMetadata(f *testing.F) {
	fuzzFile(f, "x.sigmf-meta", meta(`"core:datatype": "cf64_be", "twr:settings": {}, "core:offset": 2`, `{"core:sample_start": 3, "core:global_index": 9, "core:header_bytes": 1}`))
}

func FuzzNPY(f *testing.F) {
	fuzzFile(f, "x.npy", npy("<c8", "20,", fuzzData), npy(">i2", "2, 40", fuzzData))
}

func FuzzMAT(f *testing.F) {
	fuzzFile(f, "x.mat", mat(le, matFive("a")), mat(le, matZipped(matFive("a"))))
}

func FuzzInlineHeaders(f *testing.F) {
	fuzzFile(f, "x.cfile", append(segment(testRateHz, 160, fuzzData), segment(testRateHz, 0, fuzzData)...))
}

func FuzzDetachedHeaders(f *testing.F) {
	fuzzFile(f, "x.dat.hdr", bytes.Repeat(segment(testRateHz, 80, nil), 2))
}

func FuzzNames(f *testing.F) {
	f.Add("gqrx_20260101_120000_915000000_1800000_fc.raw", "")
	f.Add("a-433_9MHz-2_048MSps_cs16.iq", "mat:x")
	f.Fuzz(func(t *testing.T, name, stated string) {
		_, _ = resolveFormat(name, stated)
		if rateHz, named := rateFromName(name), typeFromName(name); !(rateHz >= 0 && isFinite(rateHz)) || named.bits%8 != 0 {
			t.Fatalf("got %v Hz and %v", rateHz, named)
		}
	})
}
