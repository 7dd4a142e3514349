package frame

import (
	"fmt"
	"testing"

	"twrelay/internal/framing"
	"twrelay/phy/constellation"
)

// These are the test vectors of docs/reference/frame-format*.md. Recordings depend on them:
// a change here needs a new Version.
func TestVectors(t *testing.T) {
	f := newFormat(t, Config{})
	uplink, downlink := make([]byte, wireBytes(A)), make([]byte, wireBytes(Relay))
	marshal(uplink, A, Header{Identity: f.Identity(), Number: 258, Payload: true})
	marshal(downlink, Relay, Header{
		Identity: f.Identity(), Number: 5,
		Reports: [2]Report{{true, true, 258, -1.5, 0.25, 3}, {}},
		Blocks:  [MaxBlocks]BlockMapping{{Mapping: 4, Proven: true}},
	})
	sent := make([]uint8, f.BlockSymbols())
	word, info := make([]uint8, f.BlockSymbols()), make([]byte, f.Code(B).DataBytes())
	NewBlockCoder(f).Seal(word, BlockID{B, 258, 1}, make([]byte, f.BlockBytes()))
	f.Code(B).InfoBytes(info, word)
	head := NewModem(f.Layout).Modulate(make([]complex64, f.HeadSamples()), A, &Header{Identity: f.Identity(), Number: 258, Payload: true}, nil, Correction{})
	cells := make([]complex64, f.PayloadCells())
	for block := range f.Blocks() {
		NewBlockCoder(f).Seal(sent, BlockID{A, 258, block}, make([]byte, f.BlockBytes()))
		for i, label := range sent {
			f.Block(cells, block)[i] = constellation.QPSK.Point(label)
		}
	}
	samples := func(role Role, h Header) string {
		frame := NewModem(f.Layout).Modulate(make([]complex64, f.FrameSamples()), role, &h, cells, Correction{})
		return fmt.Sprintf("%.4f %.4f %.4f %.4f", frame[100], frame[1000], frame[2000], frame[7359])
	}
	broadcast := Header{Identity: f.Identity(), Number: 5, Reports: [2]Report{{true, true, 258, -1.5, 0.25, 3}, {}}}
	ladder := Identity{Version: ladderVersion}
	uplink2, downlink2 := make([]byte, wireBytes(A)), make([]byte, wireBytes(Relay))
	marshal(uplink2, B, Header{Identity: ladder, Number: 258, Payload: true})
	marshal(downlink2, Relay, Header{Identity: ladder, Number: 5, Control: 0x192480de000, Reports: [2]Report{{true, true, 258, -1.5, 0.5, 3}, {}}})
	training := framing.NewSequence(framing.ForTraining, uint8(A), 0)

	for _, v := range []struct{ name, got, want string }{
		{"geometry", fmt.Sprint(f.HeadSymbols(), f.PayloadSymbols(), f.SlotSamples(), f.Blocks(), f.BlockBytes()), "14 78 7392 8 59"},
		{"first word of A's training", fmt.Sprintf("%016x", training.Next()), "c9ed992411bbb661"},
		{"code fingerprint", fmt.Sprintf("%08x %02x", f.Codes().Fingerprint(), f.Identity().Code), "66053729 7d"},
		{"uplink header", fmt.Sprintf("%x", uplink), "1007d01028926dd2"},
		{"downlink header", fmt.Sprintf("%x", downlink), "1007d005c040bffe800400300000000000000090000000d6cd8d"},
		{"ends of a sealed block", fmt.Sprintf("%x %x", info[:4], info[len(info)-4:]), "1978ce60 cbe20067"},
		{"end of its codeword", fmt.Sprintf("%d", word[len(word)-8:]), "[1 3 0 1 3 2 2 0]"},
		{"samples 0 and 1000", fmt.Sprintf("%.4f %.4f", head[0], head[1000]), "(0.0000+0.4009i) (0.0945+0.0668i)"},
		{"a whole uplink frame", samples(A, Header{Identity: f.Identity(), Number: 258, Payload: true}), "(0.1313+0.1424i) (0.0945+0.0668i) (0.0000-0.0196i) (-0.0392-0.2272i)"},
		{"its broadcast", samples(Relay, broadcast), "(0.0469+0.1550i) (0.2070+0.0673i) (-0.0472+0.0000i) (-0.0775-0.1149i)"},
		{"version 2 uplink header", fmt.Sprintf("%x", uplink2), "200000102828ab80"},
		{"version 2 downlink header", fmt.Sprintf("%x", downlink2), "20000005c040bfa0001000000800020000c192480de00030032d"},
	} {
		if v.got != v.want {
			t.Errorf("%s: got %q, want %q", v.name, v.got, v.want)
		}
	}
}
