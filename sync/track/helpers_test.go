package track_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"twrelay/internal/dsp"
	"twrelay/internal/testkit/impair"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/sync/acquire"
	"twrelay/sync/track"
)

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

func newFormat(t testing.TB, waveform frame.Waveform) *frame.Format {
	t.Helper()
	f, err := frame.New(frame.Config{Waveform: waveform})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// recording is a run of slots whose data cells are 256QAM.
type recording struct {
	format  *frame.Format
	random  *rand.Rand
	samples []complex64
	// sent holds each role's cells, slot after slot.
	sent [3][]complex64
}

func newRecording(f *frame.Format, slots int) *recording {
	return &recording{format: f, random: rand.New(rand.NewPCG(1, 1)), samples: make([]complex64, slots*f.SlotSamples())}
}

// add puts a role's frame in every slot, and passes that signal through stages.
func (r *recording) add(role frame.Role, c frame.Correction, stages ...impair.Stage) {
	f := r.format
	level := func() float32 { return float32(2*r.random.IntN(16)-15) / float32(math.Sqrt(170)) }
	signal, modem := make([]complex64, len(r.samples)), frame.NewModem(f.Layout)
	header := frame.Header{Identity: f.Identity(), Payload: true}
	header.Reports[frame.A].Payload = true
	for at := 0; at < len(signal); at += f.SlotSamples() {
		cells := make([]complex64, f.PayloadCells())
		for i := range cells {
			cells[i] = complex(level(), level())
		}
		header.Number++
		modem.Modulate(signal[at+f.GuardSamples():], role, &header, cells, c)
		r.sent[role] = append(r.sent[role], cells...)
	}
	impair.Apply(signal, r.random, stages...)
	dsp.AddScaled(r.samples, signal, 1)
}

func (r *recording) spoil(stages ...impair.Stage) { impair.Apply(r.samples, r.random, stages...) }

// noise gives an Es/N0 at unit gain.
func (r *recording) noise(esN0DB float64) impair.Stage {
	return impair.Noise(decibels(r.format.SymbolEnergy()/(frame.TransmitRMS*frame.TransmitRMS)) - esN0DB)
}

// track calls each with every slot's payload, and what its gains leave of its cells.
func (r *recording) track(t *testing.T, each func(p *track.Payload, errors []complex64)) {
	t.Helper()
	f, mode := r.format, acquire.FixedUplink
	if r.sent[frame.Relay] != nil {
		mode = acquire.FollowDownlink
	}
	scanner, slot, tracker := acquire.NewScanner(f, mode, radio.Unpaced), acquire.NewSlot(f), track.NewTracker(f)
	errors, part, frames := make([]complex64, f.PayloadCells()), make([]complex64, f.PayloadCells()), 0
	for at := 0; at < len(r.samples); {
		n := copy(scanner.Space(), r.samples[at:])
		scanner.Commit(radio.Chunk{At: int64(at), Len: n})
		if at += n; at == len(r.samples) {
			scanner.End()
		}
		for scanner.Next(slot) && slot.HasPayload() {
			p := tracker.Track(slot)
			copy(errors, p.Cells)
			for role, sent := range r.sent {
				if sent != nil && p.Gains[role] == nil {
					t.Fatalf("%v was lost in slot %d", frame.Role(role), slot.Index)
				} else if sent != nil {
					dsp.Mul(part, p.Gains[role], sent[frames*len(errors):])
					dsp.AddScaled(errors, part, -1)
				}
			}
			each(p, errors)
			frames++
		}
	}
	if want := len(r.samples) / f.SlotSamples(); frames != want {
		t.Fatalf("%d frames were found, want %d", frames, want)
	}
}

// quality returns the Es/N0 of the first role that the errors amount to, and
// the mean and the worst of a frame's NoiseVar over its errors. All are in dB.
func (r *recording) quality(t *testing.T) (esN0DB, biasDB, worstDB float64) {
	t.Helper()
	role := frame.A
	if r.sent[role] == nil {
		role = frame.Relay
	}
	var ratio, frames float64
	r.track(t, func(p *track.Payload, errors []complex64) {
		off := decibels(float64(p.NoiseVar) * float64(len(errors)) / float64(dsp.Energy(errors)))
		ratio += float64(dsp.Energy(errors) / dsp.Energy(p.Gains[role]))
		biasDB, worstDB, frames = biasDB+off, max(worstDB, math.Abs(off)), frames+1
	})
	return -decibels(ratio / frames), biasDB / frames, worstDB
}
