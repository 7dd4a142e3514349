package frame

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/testkit/property"
)

func drawHeader(t *rapid.T, role Role) Header {
	h := Header{Identity: Identity{Version, rapid.Uint8().Draw(t, "link"), rapid.Uint8().Draw(t, "code")}}
	if role != Relay {
		h.Number, h.Payload = rapid.Uint16().Draw(t, "number"), rapid.Bool().Draw(t, "payload")
		return h
	}
	h.Number = rapid.Uint16Max(SlotModulus-1).Draw(t, "slot")
	for i := range h.Reports {
		h.Reports[i] = Report{
			Heard: rapid.Bool().Draw(t, "heard"), Payload: rapid.Bool().Draw(t, "payload"), Number: rapid.Uint16().Draw(t, "number"),
			LateSamples:     float64(rapid.IntRange(-1<<19, 1<<19-1).Draw(t, "late")) / 64,
			CarrierSpacings: float64(rapid.Int16().Draw(t, "carrier")) / 1024,
			ExcessDB:        float64(rapid.IntRange(-32, 31).Draw(t, "excess")),
		}
		h.Payload = h.Payload || h.Reports[i].Payload
	}
	for i := range h.Blocks {
		h.Blocks[i] = BlockMapping{rapid.Uint8Max(mappingCount-1).Draw(t, "mapping"), rapid.Bool().Draw(t, "proven")}
	}
	return h
}

func TestHeaderSurvivesItsGrid(t *testing.T) {
	for _, waveform := range Waveforms() {
		l, err := NewLayout(waveform)
		if err != nil {
			t.Fatal(err)
		}
		grid, sent := make([]complex64, l.HeadSymbols()*l.Carriers), make([]complex64, l.HeadSymbols()*l.Carriers)
		property.Check(t, func(t *rapid.T) {
			role := Role(rapid.IntRange(0, 2).Draw(t, "role"))
			want := drawHeader(t, role)
			l.WriteHead(grid, role, &want)
			if got, ok := l.ReadHead(sent, grid, role); !ok || got != want {
				t.Fatalf("%v: got %+v, %v, want %+v", waveform, got, ok, want)
			}
		})
	}
}

func TestReportsSaturate(t *testing.T) {
	wire := make([]byte, wireBytes(Relay))
	marshal(wire, Relay, Header{Identity: Identity{Version: Version}, Reports: [2]Report{{ExcessDB: 90}, {ExcessDB: -90}}})
	h, _ := unmarshal(wire, Relay)
	if h.Reports[A].ExcessDB != 31 || h.Reports[B].ExcessDB != -32 {
		t.Errorf("got %+v, want 31 and -32 dB", h.Reports)
	}
}

func TestSourcesShareNoCellOfTheHead(t *testing.T) {
	l, _ := NewLayout(Waveform{})
	a, b := make([]complex64, l.HeadSymbols()*l.Carriers), make([]complex64, l.HeadSymbols()*l.Carriers)
	l.WriteHead(a, A, &Header{})
	l.WriteHead(b, B, &Header{})
	for i := range a {
		carrier := l.Carrier(i % l.Carriers)
		used := carrier != 0 && max(carrier, -carrier) <= l.EdgeCarrier()
		if a[i] != 0 && b[i] != 0 || (a[i] != 0 || b[i] != 0) != used {
			t.Fatalf("symbol %d carrier %d: A sends %v and B %v", i/l.Carriers, carrier, a[i], b[i])
		}
	}
}

func TestCRC24CheckValue(t *testing.T) {
	if got, want := crc24([]byte("123456789")), uint32(0x21CF02); got != want {
		t.Errorf("got %06x, want %06x", got, want)
	}
}

// The code's free distance is 15, so any seven wrong bits must be mended.
func TestViterbiMendsSevenErrors(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	want, got := make([]byte, maxWireBytes), make([]byte, maxWireBytes)
	coded, soft := make([]uint8, maxCodedBits), make([]float32, maxCodedBits)
	for range 300 {
		for i := range want {
			want[i] = byte(random.Uint32())
		}
		convolve(coded, want)
		for i, bit := range coded {
			soft[i] = sign(bit)
		}
		burst := random.IntN(len(soft) - 20)
		for _, i := range random.Perm(20)[:7] {
			soft[burst+i] *= -1
		}
		if deconvolve(got, soft); !bytes.Equal(got, want) {
			t.Fatalf("burst at %d: got %x, want %x", burst, got, want)
		}
	}
}

func FuzzHeader(f *testing.F) {
	f.Add([]byte{0x10, 0, 0, 0, 0}, false)
	f.Add(bytes.Repeat([]byte{0x1b}, downlinkBytes), true)
	f.Fuzz(func(t *testing.T, body []byte, downlink bool) {
		role := A
		if downlink {
			role = Relay
		}
		wire := make([]byte, wireBytes(role))
		end := len(wire) - crcBytes
		copy(wire[:end], body)
		crc := crc24(wire[:end])
		wire[end], wire[end+1], wire[end+2] = byte(crc>>16), byte(crc>>8), byte(crc)
		h, ok := unmarshal(wire, role)
		if !ok {
			return
		}
		for _, block := range h.Blocks {
			if block.Mapping >= mappingCount {
				t.Fatalf("accepted mapping %d", block.Mapping)
			}
		}
		marshal(wire, role, h)
		if again, ok := unmarshal(wire, role); !ok || again != h {
			t.Fatalf("got %+v, want %+v", again, h)
		}
		wire[len(body)%len(wire)] ^= 1
		if _, ok := unmarshal(wire, role); ok {
			t.Fatal("accepted a flipped bit")
		}
	})
}
