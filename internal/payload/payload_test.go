package payload

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"twrelay/internal/framing"
	"twrelay/internal/ladder"
	"twrelay/internal/testkit/property"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/sync/track"
)

func newFormat(t testing.TB, w frame.Waveform) *frame.Format {
	t.Helper()
	f, err := frame.New(frame.Config{MCS: "auto", Waveform: w})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func drawRung(t *rapid.T) ladder.Rung {
	return ladder.Rung(rapid.IntRange(0, ladder.Count()-1).Draw(t, "rung"))
}

func TestControlSurvivesItsBits(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		want := Control{
			Order:     Order{Way(rapid.IntRange(0, int(Paired)).Draw(t, "way")), [2]ladder.Rung{drawRung(t), drawRung(t)}},
			LeadSlots: rapid.Uint16Max(MaxLeadSlots).Draw(t, "lead"), RatioKnown: rapid.Bool().Draw(t, "known"), Paired: rapid.Bool().Draw(t, "paired"),
			PhaseRadians: rapid.Float64Range(-math.Pi, math.Pi).Draw(t, "phase"),
		}
		got := Unpack(want.Pack())
		if math.Abs(got.PhaseRadians-want.PhaseRadians) > 2*math.Pi/2048+1e-9 {
			t.Fatalf("got phase %v, want %v", got.PhaseRadians, want.PhaseRadians)
		}
		if got.PhaseRadians = want.PhaseRadians; got != want || want.Pack()>>controlBits != 0 {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

// Two sources' frames are added, read as the relay does, and the sum is opened by each.
func TestCollidingFramesKeepTheirContents(t *testing.T) {
	for _, waveform := range []frame.Waveform{{}, {Carriers: 256, Prefix: 32}} {
		f := newFormat(t, waveform)
		c := NewCodec(f, nil)
		property.Check(t, func(t *rapid.T) {
			rung, random := drawRung(t), rand.NewChaCha8([32]byte{rapid.Byte().Draw(t, "seed")})
			ones := slices.Repeat([]complex64{1}, f.PayloadCells())
			air := track.Payload{Cells: make([]complex64, f.PayloadCells()), Gains: [3][]complex64{ones, ones}, NoiseVar: 1e-4}
			var (
				sent  [2]Content
				data  [2][]byte
				words [2][]uint8
			)
			for source := frame.A; source <= frame.B; source++ {
				sent[source] = Content{Way: Aligned, Rung: rung, Feedback: Feedback{
					Delivered: rapid.Bool().Draw(t, "delivered"), Held: rapid.Bool().Draw(t, "held"), BackoffDB: float64(rapid.IntRange(0, 16*MaxBackoffDB).Draw(t, "backoff")) / 16,
					EchoSlot: rapid.Uint16Max(MaxLeadSlots).Draw(t, "echo"), DownlinkDB: float64(rapid.IntRange(4*NoDownlinkDB, 200).Draw(t, "downlink")) / 4,
				}}
				data[source], words[source] = make([]byte, c.BlockBytes(rung)), make([]uint8, ladder.WordCells)
				_, _ = random.Read(data[source])
				c.Seal(words[source], frame.BlockID{Source: source, Number: 7}, rung, data[source])
				cells := make([]complex64, f.PayloadCells())
				c.Write(cells, &frame.Header{}, source, &sent[source], [][]uint8{words[source]})
				for i, cell := range cells {
					air.Cells[i] += cell
				}
			}
			p, sum, other := c.InWordOrder(&air), make([]uint8, ladder.WordCells), make([]uint8, ladder.WordCells)
			c.Ladder.DecodeSum(sum, rung, f.Block(p.Cells, 0), f.Block(p.Gains[frame.A], 0), f.Block(p.Gains[frame.B], 0), p.NoiseVar, ladder.Limit{MaxIterations: 5})
			for source := frame.A; source <= frame.B; source++ {
				if got, ok := c.Read(p, &frame.Header{}, source); !ok || got != sent[source] {
					t.Fatalf("%v: read %+v, %v, want %+v", source, got, ok, sent[source])
				}
				ladder.Subtract(other, sum, words[source.Other()], rung)
				if got, ok := c.Open(other, frame.BlockID{Source: source, Number: 7}, rung); !ok || !bytes.Equal(got, data[source]) {
					t.Fatalf("%v's block on %v came back wrong; its check says %v", source, rung, ok)
				}
				if _, ok := c.Open(other, frame.BlockID{Source: source, Number: 8}, rung); ok {
					t.Fatal("a block opened under another frame's number")
				}
			}
		})
	}
}

func TestLabelsUndoTheMapping(t *testing.T) {
	c, random := NewCodec(newFormat(t, frame.Waveform{}), nil), rand.New(rand.NewPCG(1, 1))
	want, got, points := make([]uint8, ladder.WordCells), make([]uint8, ladder.WordCells), make([]complex64, ladder.WordCells)
	for rung := range ladder.Rung(ladder.Count()) {
		for i := range want {
			want[i] = uint8(random.IntN(1 << (2 * rung.AxisBits())))
		}
		c.Ladder.Modulate(points, rung, want)
		if c.Label(got, points, &Content{Rung: rung}); !slices.Equal(got, want) {
			t.Errorf("%v: got %v, want %v", rung, got[:8], want[:8])
		}
	}
}

func FuzzExtension(f *testing.F) {
	f.Add([]byte{0x41, 0x20, 0, 0, 0}, true)
	f.Add([]byte{0x62, 0xff, 1, 2, 3}, false)
	f.Add([]byte{0x42, 0xe4, 0, 0, 0}, true) // a user's mapping without a table
	f.Fuzz(func(t *testing.T, body []byte, downlink bool) {
		role, wire := frame.A, make([]byte, extensionBytes)
		if downlink {
			role = frame.Relay
		}
		copy(wire, body)
		framing.PutCRC(wire)
		c, ok := unmarshal(wire, role)
		if !ok {
			return
		}
		// Whatever is accepted must be safe to look up.
		if _ = c.Way.String() + c.Rung.String(); c.Way == Free {
			// A source goes on only if its own mapping, or none, has the table's hash.
			var codec Codec
			if c.TableHash != 0 {
				codec.custom = &pcd.TwoStage{Hard: pcd.Hard(0)}
			}
			codec.constellation(c.Blocks[0].Mapping)
			c.Rung.Codes()
		}
		c.marshal(wire, role)
		if again, ok := unmarshal(wire, role); !ok || again != c {
			t.Fatalf("got %+v, want %+v", again, c)
		}
	})
}

// These are the test vectors of docs/reference/frame-format-2.md. Recordings depend on them.
func TestVersion2Vectors(t *testing.T) {
	f := newFormat(t, frame.Waveform{})
	c := NewCodec(f, nil)
	rung, err := ladder.Parse("qpsk-1.00")
	if err != nil {
		t.Fatal(err)
	}
	control := Control{Order: Order{Aligned, [2]ladder.Rung{9, 9}}, LeadSlots: 6, RatioKnown: true, PhaseRadians: -math.Pi / 4}
	up := Content{Way: Free, Rung: rung, Feedback: Feedback{Held: true, Delivered: true, BackoffDB: 1.5, EchoSlot: 5, DownlinkDB: 12.25}}
	down := Content{Way: Free, Rung: rung, Blocks: [frame.MaxBlocks]frame.BlockMapping{{Mapping: 4, Proven: true}}}
	wire := func(content Content, role frame.Role) string {
		bytes := make([]byte, extensionBytes)
		content.marshal(bytes, role)
		return fmt.Sprintf("%x", bytes)
	}
	word := make([]uint8, ladder.WordCells)
	c.Seal(word, frame.BlockID{Source: frame.B, Number: 258}, rung, make([]byte, c.BlockBytes(rung)))
	samples := func(role frame.Role, h frame.Header, content Content) string {
		cells := make([]complex64, f.PayloadCells())
		c.Write(cells, &h, role, &content, [][]uint8{word})
		sent := frame.NewModem(f.Layout).Modulate(make([]complex64, f.FrameSamples()), role, &h, cells, frame.Correction{})
		return fmt.Sprintf("%.4f %.4f %.4f", sent[1000], sent[2000], sent[7359])
	}
	uplink := frame.Header{Identity: f.Identity(), Number: 258, Payload: true}
	downlink := frame.Header{Identity: f.Identity(), Number: 5, Control: control.Pack(), Reports: [2]frame.Report{
		{Heard: true, Payload: true, Number: 258, LateSamples: -1.5, CarrierSpacings: 0.5, ExcessDB: 3},
	}}
	for _, v := range []struct{ name, got, want string }{
		{"geometry", fmt.Sprint(f.SlotSamples(), f.Blocks(), int(rung), c.BlockBytes(rung)), "7392 1 5 476"},
		{"interleaver", fmt.Sprint(c.places[:4], c.places[ladder.WordCells]), "[2836 1016 1183 1073] 3188"},
		{"control", fmt.Sprintf("%011x", control.Pack()), "192480de000"},
		{"uplink extension", wire(up, frame.A), "42e3002f0cbf6d9f"},
		{"downlink extension", wire(down, frame.Relay), "42a400000055c637"},
		{"table hash", fmt.Sprintf("%04x", TableHash(&pcd.TwoStage{Hard: pcd.Hard(2)})), "69d1"},
		{"ends of the word", fmt.Sprintf("%d %d", word[:8], word[ladder.WordCells-8:]), "[0 1 3 2 0 1 1 0] [2 1 0 0 3 2 1 2]"},
		{"uplink samples", samples(frame.B, uplink, up), "(0.0668+0.2167i) (0.0432+0.0513i) (0.1210+0.0850i)"},
		{"downlink samples", samples(frame.Relay, downlink, down), "(0.0094+0.2310i) (-0.0726+0.1164i) (0.0615-0.1577i)"},
	} {
		if v.got != v.want {
			t.Errorf("%s: got %q, want %q", v.name, v.got, v.want)
		}
	}
}
