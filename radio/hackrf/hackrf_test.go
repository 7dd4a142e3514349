package hackrf

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"twrelay/internal/frontend"
	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/property"
	"twrelay/radio"
)

// These tests need no library. Package emulator tests the driver through libhackrf.

func validSettings() Settings {
	return Settings{RxSerial: "a0", TxSerial: "A1", LinkRateHz: 2e6, RxHz: 925e6, TxHz: 905e6, TxGainDB: new(0), Emulated: true}
}

func TestBadSettingsAreRefusedBeforeTheLibraryIsLoaded(t *testing.T) {
	if err := validSettings().Validate(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		want  string
		spoil func(*Settings)
	}{
		{"explicit frequency", func(s *Settings) { s.TxHz = 0 }},
		{"explicit frequency and transmit gain", func(s *Settings) { s.TxGainDB = nil }},
		{"transmit gain of 48", func(s *Settings) { s.TxGainDB = new(48) }},
		{"receive gain of 41", func(s *Settings) { s.RxGainDB = new(41) }},
		{"transmit frequency of 0.000915 MHz", func(s *Settings) { s.TxHz = 915 }},
		{"receive frequency of NaN", func(s *Settings) { s.RxHz = math.NaN() }},
		{"no serial number", func(s *Settings) { s.RxSerial, s.TxSerial = "", "" }},
		{"not a serial number", func(s *Settings) { s.TxSerial = "0xa1" }},
		{"a0 and 00A0 end alike", func(s *Settings) { s.TxSerial = "00A0" }},
		{"link rate of 25", func(s *Settings) { s.LinkRateHz = 25e6 }},
		{"filter of 2.5 MHz", func(s *Settings) { s.FilterHz = 2.5e6 }},
		{"back-off of -1", func(s *Settings) { s.BackoffDB = -1 }},
		{"transfer time of 1s", func(s *Settings) { s.TransferTime = time.Second }},
	} {
		s := validSettings()
		c.spoil(&s)
		if _, err := Open(s); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestEveryReceiveGainSplitsIntoStepsThatTheRadioHas(t *testing.T) {
	for dB := 0; dB <= MaxRxGainDB; dB += 2 {
		if lna, vga := splitRxGain(dB); int(lna+vga) != dB || lna%8 != 0 || lna > 40 || vga > 62 {
			t.Errorf("%d dB: LNA %d, VGA %d", dB, lna, vga)
		}
	}
}

// detached returns a radio at its own rate, whose callbacks the test makes.
func detached() *Radio {
	s := validSettings()
	s.LinkRateHz = 8e6
	r := newRadio(&library{}, s, frontend.Plan{LinkRateHz: s.LinkRateHz, Factor: 1})
	r.txDevice.present.Store(true)
	return r
}

func TestEachSampleLeavesAtItsCountOrIsReportedLate(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		const unit, queue = 30, 500
		plan := frontend.Plan{LinkRateHz: 8e6, Factor: 1}
		r := &Radio{txDevice: new(device), tx: &transmitter{
			info: radio.TxInfo{QueueSamples: queue}, transferBytes: 128, ring: newSampleRing(queue, 1),
			up: frontend.NewUp(plan, 0), scratch: make([]int8, 4*unit),
		}}
		var sent, want []int8
		var at, lost int64
		for step := range rapid.IntRange(1, 12).Draw(t, "steps") {
			at += unit * rapid.Int64Range(0, 12).Draw(t, "gap")
			burst := slices.Repeat([]complex64{complex(float32(step+1)/128, 0)}, rapid.IntRange(0, 2*unit).Draw(t, "length"))
			want = append(want, make([]int8, 2*(int(at)+len(burst))-len(want))...)
			for n := at; n < at+int64(len(burst)); n++ {
				if n >= r.Earliest() && n < r.Earliest()+r.TxInfo().QueueSamples {
					want[2*n] = int8(step + 1)
				} else {
					lost++
				}
			}
			if err := r.Write(burst, at); err != nil {
				t.Fatal(err)
			}
			at += int64(len(burst))
			for range rapid.IntRange(0, 5).Draw(t, "transfers") {
				sent = append(sent, slices.Repeat([]int8{-1}, r.tx.transferBytes)...)
				r.tx.fill(sent[len(sent)-r.tx.transferBytes:])
			}
		}
		want = append(want, make([]int8, len(sent))...)
		late := radio.Events(r.events.Load())&radio.Late != 0
		if !slices.Equal(sent, want[:len(sent)]) || r.tx.late.Load() != lost || late != (lost > 0) {
			t.Fatalf("the stream is wrong, or %d samples are late in place of %d", r.tx.late.Load(), lost)
		}
		if at > 0 && r.Write(nil, at-1) == nil {
			t.Fatal("an overlapping write was taken")
		}
	})
}

func TestASlowReaderGetsFreshSamplesAtTheirTrueCount(t *testing.T) {
	r := detached()
	const transfers, samples = 40, rxTransferBytes / 2
	for n := range transfers {
		r.received(slices.Repeat([]int8{int8(n)}, rxTransferBytes))
	}
	dst := make([]complex64, 10)
	chunk, err := r.Read(t.Context(), dst)
	if err != nil || chunk.Events != radio.Overflow || chunk.At < (transfers-16)*samples ||
		real(dst[0])*128 != float32(chunk.At/samples) || r.Status().DroppedSamples != chunk.At {
		t.Errorf("%+v with %v: %v", chunk, dst[0], err)
	}
}

func TestStreamingAllocatesNothing(t *testing.T) {
	r, raw, samples, ctx := detached(), make([]int8, 16384), make([]complex64, 8192), t.Context()
	allocs.None(t, "a transfer each way", func() {
		r.received(raw)
		_, err := r.Read(ctx, samples)
		if err != nil || r.Write(samples, r.Earliest()) != nil || !r.tx.fill(raw) {
			t.Fatal("streaming failed")
		}
	})
}
