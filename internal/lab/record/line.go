package record

import (
	"bufio"
	"encoding/json"
	"io"
	"math"

	"twrelay/phy/report"
)

// Version is the version of a block's line and of the log of sent blocks.
const Version = 1

// Line describes one block, as a line of a report or inside an annotation.
type Line struct {
	Version int   `json:"version"`
	Slot    int64 `json:"slot"`
	// Sample is where the slot starts, in the node's count.
	Sample int64 `json:"sample"`
	Block  int   `json:"block"`
	// A and B are absent for a silent source, and Relay at the relay.
	A     *Signal `json:"a,omitempty"`
	B     *Signal `json:"b,omitempty"`
	Relay *Signal `json:"relay,omitempty"`

	Mapping     int  `json:"mapping"`
	SoftMapping *int `json:"soft_mapping,omitempty"`
	Iterations  int  `json:"iterations"`
	Proven      bool `json:"proven"`
	// Delivered is absent at the relay.
	Delivered *bool  `json:"delivered,omitempty"`
	Late      bool   `json:"late,omitempty"`
	Events    string `json:"events,omitempty"`

	// These are absent in frame format 1. Bytes is the block's data.
	Way   string `json:"way,omitempty"`
	Rung  string `json:"rung,omitempty"`
	Bytes int    `json:"bytes,omitempty"`
	// PhaseDegrees is the phase of H_BC/H_AC, in a collision.
	PhaseDegrees *float32 `json:"phase_degrees,omitempty"`
}

// Signal is one transmitter in a [Line]. A source knows of the sources only
// what the relay's header says, which leaves out H and EsN0DB.
type Signal struct {
	Frame uint16 `json:"frame"`
	// H is the channel gain's real and imaginary part.
	H             *[2]float32 `json:"h,omitempty"`
	EsN0DB        *float32    `json:"esn0_db,omitempty"`
	TimingSamples float32     `json:"timing_samples"`
	CarrierHz     float32     `json:"carrier_hz"`
}

func newLine(f *report.Frame, index int) Line {
	block := &f.Blocks[index]
	line := Line{
		Version: Version, Slot: f.Slot, Sample: f.At, Block: index,
		A: newSignal(f.Sources[0]), B: newSignal(f.Sources[1]), Relay: newSignal(f.Relay),
		Mapping: block.Mapping, Iterations: block.Iterations, Proven: block.Proven,
		Late: f.Late || f.Shed, Events: f.Events.String(),
	}
	if f.Rung != "" {
		line.Way, line.Rung, line.Bytes = f.Way, f.Rung, f.BlockBytes
		if f.Collided() {
			line.PhaseDegrees = new(rounded(f.PhaseDegrees))
		}
	}
	if block.SoftMapping >= 0 {
		line.SoftMapping = &block.SoftMapping
	}
	if line.Relay != nil {
		line.Relay.setMeasured(block.HA, f.Relay)
		line.Delivered = &block.Delivered
	} else {
		line.A.setMeasured(block.HA, f.Sources[0])
		line.B.setMeasured(block.HB, f.Sources[1])
	}
	return line
}

func newSignal(s report.Signal) *Signal {
	if !s.Heard {
		return nil
	}
	return &Signal{Frame: s.Number, TimingSamples: rounded(s.TimingSamples), CarrierHz: rounded(s.CarrierHz)}
}

func (s *Signal) setMeasured(h complex64, measured report.Signal) {
	if s != nil {
		s.H = &[2]float32{finite(float64(real(h))), finite(float64(imag(h)))}
		s.EsN0DB = new(rounded(measured.EsN0DB))
	}
}

func rounded(x float64) float32 { return finite(math.Round(x*100) / 100) }

// finite makes a number fit for JSON, which has no NaN and no infinity.
func finite(x float64) float32 {
	if math.IsNaN(x) {
		return 0
	}
	return float32(min(max(x, -math.MaxFloat32), math.MaxFloat32))
}

// Report writes a [Line] of JSON for every block. It waits for its writer, so
// it suits nodes that run on files.
type Report struct {
	out     *bufio.Writer
	encoder *json.Encoder
}

// NewReport returns a report that goes to w.
func NewReport(w io.Writer) *Report {
	out := bufio.NewWriterSize(w, 1<<16)
	return &Report{out: out, encoder: json.NewEncoder(out)}
}

// Observe is a [report.Observer].
func (r *Report) Observe(f *report.Frame) {
	for i := range f.Blocks {
		_ = r.encoder.Encode(newLine(f, i)) // The buffer keeps its first error for Flush.
	}
}

// Flush writes what is buffered, and returns the first error of any write.
func (r *Report) Flush() error { return r.out.Flush() }
