package frame

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/framing"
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

func FuzzHeader(f *testing.F) {
	f.Add([]byte{0x10, 0, 0, 0, 0}, false)
	f.Add(bytes.Repeat([]byte{0x2b}, downlinkBytes), true)
	f.Add(bytes.Repeat([]byte{0x1b}, downlinkBytes), true)
	f.Fuzz(func(t *testing.T, body []byte, downlink bool) {
		role := A
		if downlink {
			role = Relay
		}
		wire := make([]byte, wireBytes(role))
		end := len(wire) - crcBytes
		copy(wire[:end], body)
		framing.PutCRC(wire)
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
