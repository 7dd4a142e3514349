package source

import (
	"twrelay/internal/dsp"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
)

// uplink builds a source's frames.
type uplink struct {
	cfg     Config
	history *history
	coder   *frame.BlockCoder
	modem   *frame.Modem
	word    []uint8
	cells   []complex64
	// slot is the last frame built, between silent guards.
	slot []complex64
	sent int64
}

func newUplink(cfg Config) *uplink {
	f := cfg.Format
	return &uplink{
		cfg: cfg, history: newHistory(f), coder: frame.NewBlockCoder(f), modem: frame.NewModem(f.Layout),
		word: make([]uint8, f.BlockSymbols()), cells: make([]complex64, f.PayloadCells()), slot: make([]complex64, f.SlotSamples()),
	}
}

// fill takes a frame's blocks from the endpoint into the history.
func (u *uplink) fill(number uint16) []byte {
	blocks, size := u.history.store(number), u.cfg.Format.BlockBytes()
	for i := range u.cfg.Format.Blocks() {
		u.cfg.Endpoint.Fill(blocks[i*size:][:size:size])
	}
	return blocks
}

// build returns a frame without its guards, valid until the next call.
func (u *uplink) build(number uint16, payload bool, correction frame.Correction) []complex64 {
	f := u.cfg.Format
	header := frame.Header{Identity: f.Identity(), Number: number, Payload: payload}
	var cells []complex64
	if payload {
		blocks := u.fill(number)
		if u.cfg.OnSend != nil {
			u.cfg.OnSend(number, blocks)
		}
		for i := range f.Blocks() {
			u.coder.Seal(u.word, frame.BlockID{Source: u.cfg.ID, Number: number, Index: i}, blocks[i*f.BlockBytes():][:f.BlockBytes()])
			dsp.Lookup(f.Block(u.cells, i), u.word, constellation.QPSK.Table())
		}
		cells = u.cells
		u.sent++
	} else {
		u.history.forget(number)
	}
	return u.modem.Modulate(u.slot[f.GuardSamples():], u.cfg.ID, &header, cells, correction)
}
