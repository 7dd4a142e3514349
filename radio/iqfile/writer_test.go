package iqfile

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// save writes samples after some silence.
func save(path string, config WriteConfig, samples []complex64, silence int) error {
	config.RateHz = testRateHz
	w, err := Create(path, config)
	if err != nil {
		return err
	}
	defer w.Discard()
	if err := errors.Join(w.Write(samples[:7], int64(silence)), w.Write(samples[7:], w.Earliest())); err != nil {
		return err
	}
	return w.Commit()
}

func TestWrittenBytesMatchAnIndependentEncoder(t *testing.T) {
	const silence = blockSamples + 3
	samples := eightBitNoise(blockSamples, 0.2)
	want := append(make([]complex64, silence), samples...)
	for _, datatype := range sigmfTypes {
		path := filepath.Join(t.TempDir(), "x.sigmf-data")
		if err := save(path, WriteConfig{Format: datatype}, samples, silence); err != nil {
			t.Fatal(err)
		}
		if raw, _ := os.ReadFile(path); !bytes.Equal(raw, pack(datatype, want, 1)) {
			t.Errorf("%s: the bytes differ", datatype)
		}
		if info := mustLoad(t, path, ReadConfig{}).info; info.Type != datatype || info.FileRateHz != testRateHz {
			t.Errorf("%s: the metadata says %+v", datatype, info)
		}
	}
}

func TestContainersRoundTrip(t *testing.T) {
	want := eightBitNoise(1001, 0.2)
	for name, format := range map[string]string{"a.wav": "", "b.wav": "cu8", "c.wav": "wav:cf32", "d.sigmf": "", "e.sigmf": "ci8"} {
		path := filepath.Join(t.TempDir(), name)
		if err := save(path, WriteConfig{Format: format}, want, 0); err != nil {
			t.Fatal(err)
		}
		if got := mustLoad(t, path, ReadConfig{}); !slices.Equal(got.samples, want) || got.health.CutOff != "" {
			t.Errorf("%s: got %+v, %+v", name, got.info, got.health)
		}
		if raw, _ := os.ReadFile(path); strings.HasSuffix(name, ".sigmf") {
			var err error
			for archive := tar.NewReader(bytes.NewReader(raw)); err == nil; {
				_, err = archive.Next()
			}
			if !errors.Is(err, io.EOF) || len(raw)%512 != 0 {
				t.Errorf("%s is no whole tar file: %v", name, err)
			}
		}
	}
}

func TestArchiveHeaderHasRoomForAnySize(t *testing.T) {
	w := &Writer{name: "x", format: format{container: sigmfArchive, samples: cf32}}
	small, _ := w.header(0)
	if large, err := w.header(1 << 40); err != nil || len(large) != len(small) {
		t.Errorf("the header grows from %d to %d bytes (%v)", len(small), len(large), err)
	}
}

func TestOverloadSaturates(t *testing.T) {
	loud := slices.Repeat([]complex64{3 - 3i}, 8)
	for _, datatype := range []string{"ci8", "cu8", "ci16_le", "cu16_be", "ci32_le"} {
		path := filepath.Join(t.TempDir(), "x."+datatype)
		if err := save(path, WriteConfig{}, loud, 0); err != nil {
			t.Fatal(err)
		}
		if got := mustLoad(t, path, ReadConfig{RateHz: testRateHz}).samples[0]; real(got) < 0.99 || imag(got) != -1 {
			t.Errorf("%s: got %v, want full scale", datatype, got)
		}
	}
}

func TestWriterResamplesAndShifts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.sigmf")
	if err := save(path, WriteConfig{FileRateHz: 8e6, OffsetHz: 2e6}, tones(20000, testRateHz, 0), 0); err != nil {
		t.Fatal(err)
	}
	got := mustLoad(t, path, ReadConfig{})
	if e := errorDB(got.samples, tones(80000, 8e6, 2e6)); got.info.FileRateHz != 8e6 || len(got.samples) != 80000 || e > -45 {
		t.Errorf("got %+v with an error of %.1f dB", got.info, e)
	}
}

func TestNothingIsLostOrLeftHalfDone(t *testing.T) {
	samples := eightBitNoise(2*blockSamples, 0.2)
	precious := store(t, namedFile{"x.sigmf-data", []byte("precious")})
	dir := filepath.Dir(precious)
	link := filepath.Join(t.TempDir(), "link.cf32")
	if err := os.Symlink(precious, link); err != nil {
		t.Fatal(err)
	}
	if err := save(filepath.Join(dir, "x.sigmf-meta"), WriteConfig{}, samples, 0); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("over an existing dataset: got %v", err)
	}
	if err := save(link, WriteConfig{Force: true, Inputs: []string{precious}}, samples, 0); err == nil || !strings.Contains(err.Error(), "also an input") {
		t.Errorf("over the input: got %v", err)
	}
	w, err := Create(precious, WriteConfig{RateHz: testRateHz, Force: true})
	if err != nil {
		t.Fatal(err)
	}
	if err := w.Write(samples, 0); err != nil {
		t.Fatal(err)
	}
	w.Discard()
	left, _ := os.ReadDir(dir)
	if content, _ := os.ReadFile(precious); string(content) != "precious" || len(left) != 1 {
		t.Errorf("after failures the folder holds %v, and the old file %d bytes", left, len(content))
	}
	if err := save(precious, WriteConfig{Force: true}, samples, 0); err != nil || !slices.Equal(mustLoad(t, precious, ReadConfig{}).samples, samples) {
		t.Errorf("with Force: %v", err)
	}
}
