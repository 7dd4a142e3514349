package record

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"twrelay/internal/testkit/allocs"
	"twrelay/phy/report"
	"twrelay/radio"
)

func reportedFrame() *report.Frame {
	return &report.Frame{Sources: [2]report.Signal{{Heard: true, EsN0DB: 9}}, Blocks: []report.Block{{HA: 1i, Proven: true}, {Mapping: 3}}}
}

func TestALiveReportHasTheLinesOfAFileReport(t *testing.T) {
	var got, want bytes.Buffer
	live, plain := startReport(&got, func() error { return nil }, radio.Lockstep, zerolog.Nop()), NewReport(&want)
	for f := reportedFrame(); f.Slot < 2*queuedFrames; f.Slot++ {
		live.Observe(f)
		plain.Observe(f)
	}
	if err := live.Close(); err != nil || plain.Flush() != nil || want.Len() == 0 || !bytes.Equal(got.Bytes(), want.Bytes()) {
		t.Errorf("got %d bytes and %v, want %d", got.Len(), err, want.Len())
	}
}

func TestAStalledReportNeverHoldsUpARealTimeNode(t *testing.T) {
	reader, writer := io.Pipe()
	live, f := startReport(writer, writer.Close, radio.RealTime, zerolog.Nop()), reportedFrame()
	live.Observe(f)
	if _, err := reader.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	allocs.None(t, "a queue that fills up", func() {
		for range queuedFrames + 1 {
			live.Observe(f)
		}
	})
	go func() { _, _ = io.Copy(io.Discard, reader) }()
	if err := live.Close(); err == nil || !strings.Contains(err.Error(), "the report lacks") {
		t.Errorf("got %v", err)
	}
}
