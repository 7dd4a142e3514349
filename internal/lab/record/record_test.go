package record

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"twrelay/internal/testkit/allocs"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/radio/iqfile"
)

const (
	slotSamples   = 7392
	blocksPerSlot = 8
	firstCount    = 123456
)

// node stands in for a source whose every sample holds its own count.
type node struct {
	radio.Radio
	recorder *Recorder
	tapped   radio.Radio
	at       int64
	events   radio.Events
	buffer   []complex64
	frame    report.Frame
	sent     [4]byte
}

func sampleAt(count int64) complex64 { return complex(float32(count>>16), float32(count&0xffff)) }

func (n *node) Read(_ context.Context, dst []complex64) (radio.Chunk, error) {
	chunk := radio.Chunk{At: n.at, Len: len(dst), Events: n.events}
	for i := range dst {
		dst[i] = sampleAt(n.at + int64(i))
	}
	n.at, n.events = n.at+int64(len(dst)), 0
	return chunk, nil
}

func newNode(r *Recorder, samplesPerSlot int) *node {
	n := &node{recorder: r, at: firstCount, buffer: make([]complex64, samplesPerSlot)}
	n.tapped = r.Radio(n)
	n.frame = report.Frame{Relay: report.Signal{Heard: true, EsN0DB: math.Inf(1)}, Blocks: make([]report.Block, blocksPerSlot)}
	return n
}

func (n *node) run(slots int) {
	for range slots {
		n.sent[0], n.sent[1], n.sent[2] = byte(n.frame.Slot), byte(n.frame.Slot>>8), byte(n.frame.Slot>>16)
		n.recorder.Sent(uint16(n.frame.Slot), n.sent[:])
		chunk, _ := n.tapped.Read(context.Background(), n.buffer)
		n.frame.At, n.frame.Len = chunk.At, chunk.Len
		n.recorder.Observe(&n.frame)
		n.frame.Slot++
	}
}

// awaitDisk returns once the recorder has stored all that was queued.
func (n *node) awaitDisk() {
	for len(n.recorder.free) < batchCount-1 {
		time.Sleep(time.Millisecond)
	}
}

func configAt(path string) Config {
	return Config{Path: path, RateHz: 2e6, FrequencyHz: 915e6, Settings: Settings{Node: "a", Code: "default"}}
}

type metadata struct {
	Global      global
	Captures    []capture
	Annotations []annotation
}

// checkMetadata holds a recording to SigMF's rules, and to the published
// schema if TWR_SIGMF_SCHEMA names a copy of it.
func checkMetadata(t *testing.T, base string) (meta metadata) {
	t.Helper()
	text, err := os.ReadFile(base + ".sigmf-meta")
	if err != nil {
		t.Fatal(err)
	}
	var keys struct {
		Global                map[string]json.RawMessage
		Captures, Annotations []map[string]json.RawMessage
	}
	strict := json.NewDecoder(bytes.NewReader(text))
	strict.DisallowUnknownFields()
	if err := errors.Join(json.Unmarshal(text, &meta), strict.Decode(&keys)); err != nil || keys.Captures == nil || keys.Annotations == nil {
		t.Fatalf("the metadata lacks a list or is malformed: %v", err)
	}
	declared := regexp.MustCompile(`^(core|twr):[a-z_]+$`)
	for i, object := range append(append(keys.Captures, keys.Annotations...), keys.Global) {
		for key := range object {
			if i < 100 && !declared.MatchString(key) {
				t.Fatalf("%q is in no declared namespace", key)
			}
		}
		if object["core:sample_start"] == nil && (object["core:datatype"] == nil || object["core:version"] == nil) {
			t.Fatalf("a required key is missing from %s", object)
		}
	}
	for i := 1; i < len(meta.Annotations); i++ {
		if meta.Annotations[i].Start < meta.Annotations[i-1].Start {
			t.Fatalf("annotation %d is out of order", i)
		}
	}
	if schema := os.Getenv("TWR_SIGMF_SCHEMA"); schema != "" {
		if output, err := exec.CommandContext(t.Context(), "/usr/bin/python3", "-m", "jsonschema", "-i", base+".sigmf-meta", schema).CombinedOutput(); err != nil {
			t.Errorf("the schema rejects the metadata: %v\n%.2000s", err, output)
		}
	}
	return meta
}

// checkRecording verifies that every sample replays at the count at which it
// was received, and that every annotation points at its slot.
func checkRecording(t *testing.T, base string) (meta metadata, samples int64, events radio.Events) {
	t.Helper()
	meta = checkMetadata(t, base)
	reader, err := iqfile.Open(t.Context(), base+".sigmf-meta", iqfile.ReadConfig{})
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	if settings, err := ParseSettings(reader.Info().Settings); err != nil || settings.Node != "a" {
		t.Errorf("settings: %+v, %v", settings, err)
	}
	unchecked := meta.Annotations
	for buffer := make([]complex64, 10000); ; {
		chunk, err := reader.Read(t.Context(), buffer)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		for i, sample := range buffer[:chunk.Len] {
			if count := chunk.At + int64(i); sample != sampleAt(count) {
				t.Fatalf("count %d holds %v", count, sample)
			}
		}
		for ; len(unchecked) > 0 && unchecked[0].Start < samples+int64(chunk.Len); unchecked = unchecked[1:] {
			if a := unchecked[0]; chunk.At+a.Start-samples != a.Block.Sample {
				t.Fatalf("the slot at count %d is annotated at count %d", a.Block.Sample, chunk.At+a.Start-samples)
			}
		}
		samples, events = samples+int64(chunk.Len), events|chunk.Events
	}
	if len(unchecked) > 0 {
		t.Errorf("%d annotations lie past the samples", len(unchecked))
	}
	return meta, samples, events
}

func TestRecordingKeepsCountsEventsAndBlocks(t *testing.T) {
	base := filepath.Join(t.TempDir(), "run")
	r, err := Start(configAt(base + ".sigmf-meta"))
	if err != nil {
		t.Fatal(err)
	}
	n := newNode(r, 500)
	// Enough breaks and blocks that both lists outgrow their first room.
	const slots = 900
	for range slots / 3 {
		n.run(3)
		n.at, n.events = n.at+1000, radio.Replugged|radio.Clipped
		n.awaitDisk()
	}
	if err := r.Close(); err != nil {
		t.Fatal(err)
	}
	meta, samples, events := checkRecording(t, base)
	if want := (totals{Samples: slots * 500, Annotations: slots * blocksPerSlot}); *meta.Global.Totals != want ||
		samples != want.Samples || len(meta.Annotations) != slots*blocksPerSlot || events != radio.Replugged {
		t.Errorf("got %+v, %d samples, %d annotations and events %v", meta.Global.Totals, samples, len(meta.Annotations), events)
	}
	if _, err := Start(configAt(base)); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("recording over it: got %v", err)
	}
}

// stalledDisk takes no write until it is released.
type stalledDisk struct {
	io.WriteCloser
	reached, released chan struct{}
	err               error
}

func (d stalledDisk) Write(p []byte) (int, error) {
	select {
	case d.reached <- struct{}{}:
	default:
	}
	if <-d.released; d.err != nil {
		return 0, d.err
	}
	return d.WriteCloser.Write(p)
}

func startStalled(t *testing.T, base string, err error) (*node, stalledDisk) {
	t.Helper()
	s, createErr := createStore(configAt(base))
	if createErr != nil {
		t.Fatal(createErr)
	}
	disk := stalledDisk{s.data, make(chan struct{}, 1), make(chan struct{}), err}
	s.data = disk
	return newNode(start(s), slotSamples), disk
}

func TestSlowDiskCostsAMarkedGap(t *testing.T) {
	base := filepath.Join(t.TempDir(), "run")
	n, disk := startStalled(t, base, nil)
	// The store may allocate, so it must be stuck before the node is watched.
	n.run(10)
	<-disk.reached
	allocs.None(t, "a recorded node", func() { n.run(745) })
	close(disk.released)
	n.awaitDisk()
	n.run(10)
	if err := n.recorder.Close(); err != nil {
		t.Fatal(err)
	}
	meta, samples, events := checkRecording(t, base)
	const lost = 1500*slotSamples - batchCount*batchSamples
	final := meta.Global.Totals
	if len(meta.Captures) != 2 || meta.Captures[1].LostSamples != lost || final.LostSamples != lost || samples != 1510*slotSamples-lost || events != radio.Overflow {
		t.Errorf("got captures %+v, %d samples and events %v; want one gap of %d", meta.Captures, samples, events, lost)
	}
	if final.Annotations+final.LostAnnotations != 1510*blocksPerSlot || meta.Annotations[len(meta.Annotations)-1].Block.Slot != 1509 {
		t.Errorf("annotations are unaccounted for: %+v", final)
	}
}

func TestFullDiskEndsOnlyTheRecording(t *testing.T) {
	base := filepath.Join(t.TempDir(), "run")
	n, disk := startStalled(t, base, syscall.ENOSPC)
	close(disk.released)
	n.run(100)
	if err := n.recorder.Close(); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v, want the disk's error", err)
	}
	checkMetadata(t, base)
}

func TestReadableAfterKill(t *testing.T) {
	const variable = "TWR_TEST_RECORD_UNTIL_KILLED"
	if base := os.Getenv(variable); base != "" {
		r, err := Start(configAt(base))
		if err != nil {
			t.Fatal(err)
		}
		// Short slots keep the recorder busy with metadata, where a kill could hurt.
		for n := newNode(r, 400); ; n.awaitDisk() {
			n.run(200)
			_, _ = os.Stdout.WriteString("running\n")
		}
	}
	for round := range 4 {
		base := filepath.Join(t.TempDir(), "run")
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestReadableAfterKill$")
		child.Env = append(os.Environ(), variable+"="+base)
		output, _ := child.StdoutPipe()
		if err := child.Start(); err != nil {
			t.Fatal(err)
		}
		lines := bufio.NewScanner(output)
		for range 2 + round {
			lines.Scan()
		}
		time.Sleep(time.Duration(round) * time.Millisecond)
		_, _ = child.Process.Kill(), child.Wait()
		if meta, samples, _ := checkRecording(t, base); samples == 0 || len(meta.Annotations) == 0 || meta.Global.Totals != nil {
			t.Errorf("got %d samples, %d annotations and totals %v", samples, len(meta.Annotations), meta.Global.Totals)
		}
	}
}

func TestSentLogFollowsWrappingNumbers(t *testing.T) {
	base := filepath.Join(t.TempDir(), "run")
	log := []byte(sentMagic)
	const frames = 1<<16 + 10
	for i := range frames {
		if i != frames-3 {
			f := sentFrame{at: int64(i), number: uint16(i), size: 1, blocks: [maxFrameBytes]byte{byte(i >> 16)}}
			log = f.appendTo(log)
		}
	}
	if err := os.WriteFile(base+sentExtension, log[:len(log)-1], 0o600); err != nil {
		t.Fatal(err)
	}
	l, err := OpenSentLog(base + ".sigmf-data")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	for i, got := 0, make([]byte, 1); i < frames; i++ {
		want := i != frames-3 && i != frames-1 // One was dropped, and one is cut off.
		if found := l.Lookup(got, uint16(i), int64(i+20)); found != want || found && got[0] != byte(i>>16) {
			t.Fatalf("frame %d: found %v with %v", i, found, got)
		}
	}
}

func TestReportLine(t *testing.T) {
	var out strings.Builder
	r := NewReport(&out)
	r.Observe(&report.Frame{Slot: 1})
	r.Observe(&report.Frame{
		Slot: 2, At: 14784,
		Sources: [2]report.Signal{{Heard: true, Number: 7, EsN0DB: 15.126, TimingSamples: -0.5, CarrierHz: math.NaN()}},
		Blocks:  []report.Block{{HA: 0.5 - 2i, Mapping: 3, SoftMapping: -1, Iterations: 4, Proven: true}},
	})
	want := `{"version":1,"slot":2,"sample":14784,"block":0,"a":{"frame":7,"h":[0.5,-2],"esn0_db":15.13,"timing_samples":-0.5,"carrier_hz":0},` +
		`"mapping":3,"iterations":4,"proven":true}` + "\n"
	if err := r.Flush(); err != nil || out.String() != want {
		t.Errorf("got %s (%v)\nwant %s", &out, err, want)
	}
}
