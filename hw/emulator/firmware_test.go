package emulator

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"
)

// streaming returns a device at 8 Msps whose stream has started, with a host that has queued one large transfer.
func streaming(mode Mode, payload []byte) (*device, *transfer) {
	d := newDevice(context.Background(), Radio{Serial: "1"}, 0, 1)
	d.state.RateHz = 8e6
	d.setMode(mode)
	d.stream.delayBytes = 0
	t := &transfer{message: message{code: rxEndpoint, payload: payload}}
	if mode == Transmitting {
		t.code = txEndpoint
	}
	d.host = &host{pending: []*transfer{t}, finished: make(chan *transfer, 1)}
	return d, t
}

// numberedWords starts each word with its number, from one.
func numberedWords(count int) []byte {
	data := make([]byte, count*wordBytes)
	for i := range count {
		binary.LittleEndian.PutUint32(data[i*wordBytes:], uint32(i+1))
	}
	return data
}

func numbers(data []byte) (found []uint32) {
	for word := range slices.Chunk(data, wordBytes) {
		found = append(found, binary.LittleEndian.Uint32(word))
	}
	return found
}

const stallBytes, beforeStall = 3 * bufferBytes, 5 * blockBytes

func TestAnUnderrunDelaysAndLosesNothing(t *testing.T) {
	d, _ := streaming(Transmitting, numberedWords(1<<15))
	dac := make([]byte, 1<<19)
	d.convert(dac[:beforeStall])
	d.bus.stallBytes = stallBytes
	d.convert(dac[beforeStall:])

	all := numbers(dac)
	data := slices.DeleteFunc(slices.Clone(all), func(n uint32) bool { return n == 0 })
	zeroBytes := uint32(len(all)-len(data)) * wordBytes
	if !slices.Equal(data, numbers(numberedWords(len(data)))) {
		t.Error("words were lost or reordered")
	}
	if s := &d.stream; s.shortfalls != 1 || s.longest != zeroBytes || zeroBytes < stallBytes-bufferBytes || zeroBytes > stallBytes-blockBytes {
		t.Errorf("%d bytes of zeros, %d shortfalls, the longest %d", zeroBytes, s.shortfalls, s.longest)
	}
}

func TestAnOverrunLeavesAGapAndNoMark(t *testing.T) {
	d, transfer := streaming(Receiving, make([]byte, 1<<18))
	adc := numberedWords(1 << 14)
	d.convert(adc[:beforeStall])
	d.bus.stallBytes = stallBytes
	for rest := adc[beforeStall:]; len(d.host.pending) > 0; rest = rest[sliceBytes:] {
		d.convert(rest[:sliceBytes])
	}

	var gaps []uint32
	got := numbers(transfer.payload)
	for i := 1; i < len(got); i++ {
		if got[i] != got[i-1]+1 {
			gaps = append(gaps, (got[i]-got[i-1]-1)*wordBytes)
		}
	}
	if s := &d.stream; len(gaps) != 1 || s.shortfalls != 1 || s.longest != gaps[0] || gaps[0] < stallBytes-bufferBytes {
		t.Errorf("gaps %v, %d shortfalls, the longest %d", gaps, s.shortfalls, s.longest)
	}
}

func TestTheEndOfAStreamIsAShortfallOnlyPastTheLimit(t *testing.T) {
	for limit, want := range map[uint32]uint32{0: 0, blockBytes: 1} {
		d, _ := streaming(Transmitting, make([]byte, bufferBytes))
		d.stream.limit = limit
		d.convert(make([]byte, 3*bufferBytes))
		d.setMode(Off)
		if s := &d.stream; s.shortfalls != want || s.timedOut != (limit > 0) {
			t.Errorf("limit %d: %d shortfalls, timed out %v", limit, s.shortfalls, s.timedOut)
		}
	}
}

func TestEverySwitchHasItsOwnDelayAndClearsTheAmplifier(t *testing.T) {
	d, _ := streaming(Receiving, nil)
	delays := map[int64]bool{}
	for range 10 {
		d.state.Amp, d.state.AntennaPower = true, true
		d.setMode(Off)
		d.setMode(Transmitting)
		delays[d.stream.delayBytes] = true
		if d.state.Amp || d.state.AntennaPower {
			t.Errorf("%+v", d.state)
		}
	}
	if len(delays) < 9 {
		t.Errorf("delays %v", delays)
	}
}

func TestBadConfigsNameTheirCause(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"1 to 32 radios": func(c *Config) { c.Radios = nil },
		"two radios":     func(c *Config) { c.Radios[1].Serial = "0A" },
		"hexadecimal":    func(c *Config) { c.Radios[1].Serial = "relay" },
		"crystal":        func(c *Config) { c.Radios[1].CrystalPPM = math.NaN() },
		"frequencies":    func(c *Config) { c.DownlinkHz = 0 },
		"slowdown":       func(c *Config) { c.Slowdown = 0.5 },
	} {
		config := Config{Radios: []Radio{{Serial: "a"}, {Serial: "b"}}, UplinkHz: 1e9, DownlinkHz: 1e9}
		spoil(&config)
		if _, err := Start(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzControl checks that no series of control transfers makes a radio panic.
func FuzzControl(f *testing.F) {
	var seed bytes.Buffer
	for _, m := range []message{
		{code: typeVendor | requestSetRate<<8, payload: words(2e6, 1)},
		{code: typeVendor | requestSetFilter<<8, id: 1},
		{code: typeVendor | requestSetMode<<8, id: uint32(Transmitting)},
		{code: directionIn | typeVendor | requestM0State<<8},
		{code: typeVendor | requestSetMode<<8, id: uint32(Receiving)},
	} {
		_ = m.write(&seed)
	}
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		d, air := newDevice(t.Context(), Radio{Serial: "1"}, 0, 1), make([]complex64, 100)
		for m, r := new(message), bytes.NewReader(data); m.read(r) == nil; {
			d.control(m.request())
			d.receive(air, band{centreHz: 2.5e9, rateHz: 8e6})
			d.transmit(air, band{centreHz: 2.5e9, rateHz: 8e6})
		}
	})
}
