package source

import (
	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/sync/steer"
)

// outgoing is a frame to send.
type outgoing struct {
	steer.Plan
	payload.Content
	hasPayload bool
}

// uplink builds a source's frames.
type uplink struct {
	cfg     Config
	history *history
	codec   *payload.Codec
	modem   *frame.Modem
	words   [][]uint8
	cells   []complex64
	// slot is the last frame built, between silent guards.
	slot []complex64
	sent int64
}

func newUplink(cfg Config) *uplink {
	f := cfg.Format
	return &uplink{
		cfg: cfg, history: newHistory(f), codec: payload.NewCodec(f, nil), modem: frame.NewModem(f.Layout),
		words: newWords(f), cells: make([]complex64, f.PayloadCells()), slot: make([]complex64, f.SlotSamples()),
	}
}

func newWords(f *frame.Format) (words [][]uint8) {
	for range f.Blocks() {
		words = append(words, make([]uint8, f.BlockSymbols()))
	}
	return words
}

// fill takes a frame's blocks, of the given bytes in all, from the endpoint into the history.
func (u *uplink) fill(number uint16, frameBytes int) []byte {
	blocks, size := u.history.store(number, frameBytes), frameBytes/len(u.words)
	for i := range u.words {
		u.cfg.Endpoint.Fill(blocks[i*size:][:size:size])
	}
	return blocks
}

// build returns a frame without its guards, valid until the next call.
func (u *uplink) build(out *outgoing) []complex64 {
	f := u.cfg.Format
	header := frame.Header{Identity: f.Identity(), Number: out.Number, Payload: out.hasPayload}
	if u.cfg.Routed {
		header.Control = payload.RoutedFlag
	}
	var cells []complex64
	if out.hasPayload {
		size := u.codec.BlockBytes(out.Rung)
		blocks := u.fill(out.Number, size*len(u.words))
		if u.cfg.OnSend != nil {
			u.cfg.OnSend(out.Number, blocks)
		}
		for i, word := range u.words {
			u.codec.Seal(word, frame.BlockID{Source: u.cfg.ID, Number: out.Number, Index: i}, out.Rung, blocks[i*size:][:size])
		}
		cells = u.cells
		u.codec.Write(cells, &header, u.cfg.ID, &out.Content, u.words)
		u.sent++
	} else {
		u.history.forget(out.Number)
	}
	return u.modem.Modulate(u.slot[f.GuardSamples():], u.cfg.ID, &header, cells, out.Correction)
}
