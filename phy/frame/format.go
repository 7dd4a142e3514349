package frame

import (
	"fmt"

	"twrelay/internal/framing"
	"twrelay/phy/ldpc"
)

// MaxBlockSymbols is the length of the longest code that fits a frame.
const MaxBlockSymbols = 4096

const (
	checkBytes = 4
	// minSealedData is for programs with traffic of their own. Ours needs [framing.MinBlockBytes].
	minSealedData = 16
	// payloadCells is what shorter codes fill with as many blocks as fit.
	payloadCells = 4056
)

// Config is what the three nodes of a link must agree on.
type Config struct {
	Waveform Waveform
	// Codes are the sources' GF(4) codes. The zero value means the default code.
	Codes ldpc.Pair
	// Link tells this link's frames from a neighbour's.
	Link uint8
}

// Format is the shape of a link's slots. It never changes, so goroutines may
// share it.
type Format struct {
	*Layout
	codes          ldpc.Pair
	identity       Identity
	blocks         int
	sealedBytes    int
	payloadSymbols int
}

// New checks that the codes fit a frame and returns the format.
func New(cfg Config) (*Format, error) {
	layout, err := NewLayout(cfg.Waveform)
	if err != nil {
		return nil, err
	}
	if cfg.Codes.A == nil && cfg.Codes.B == nil {
		cfg.Codes = ldpc.Default()
	}
	if err := cfg.Codes.Validate(); err != nil {
		return nil, err
	}
	code := cfg.Codes.A
	f := &Format{Layout: layout, codes: cfg.Codes, sealedBytes: min(code.DataBytes(), cfg.Codes.B.DataBytes())}
	switch {
	case code.Matrix().Q != 4:
		return nil, fmt.Errorf("a frame carries codes over GF(4), not GF(%d)", code.Matrix().Q)
	case code.N() > MaxBlockSymbols:
		return nil, fmt.Errorf("the code has %d symbols, but a frame holds at most %d", code.N(), MaxBlockSymbols)
	case f.BlockBytes() < minSealedData:
		return nil, framing.CheckBlockBytes(f.BlockBytes())
	}
	f.blocks = max(1, min(MaxBlocks, payloadCells/code.N()))
	// Pilots pair up over two symbols, and the search for a stray head needs
	// half a slot to hold one.
	f.payloadSymbols = max(2*ceilDiv(f.blocks*code.N(), 2*f.DataCarriers()), f.HeadSymbols()+2)
	hash := cfg.Codes.Fingerprint()
	f.identity = Identity{Version: Version, Link: cfg.Link, Code: uint8(hash ^ hash>>8 ^ hash>>16 ^ hash>>24)}
	return f, nil
}

// Identity returns what this link's headers open with.
func (f *Format) Identity() Identity { return f.identity }

// Codes returns the two sources' codes.
func (f *Format) Codes() ldpc.Pair { return f.codes }

// Code returns one source's code.
func (f *Format) Code(source Role) *ldpc.Code {
	if source == A {
		return f.codes.A
	}
	return f.codes.B
}

// Blocks returns the number of code blocks in a frame.
func (f *Format) Blocks() int { return f.blocks }

// BlockSymbols returns the length of a code block.
func (f *Format) BlockSymbols() int { return f.codes.A.N() }

// BlockBytes returns the data that a block carries, without its check.
func (f *Format) BlockBytes() int { return f.sealedBytes - checkBytes }

// PayloadSymbols returns the number of OFDM symbols after the head.
func (f *Format) PayloadSymbols() int { return f.payloadSymbols }

// PayloadCells returns the number of data cells in them, the blocks' and filler.
func (f *Format) PayloadCells() int { return f.payloadSymbols * f.DataCarriers() }

// Block returns one block's part of a payload's cells, or nil for nil.
func (f *Format) Block(cells []complex64, index int) []complex64 {
	if cells == nil {
		return nil
	}
	return cells[index*f.BlockSymbols():][:f.BlockSymbols()]
}

// FrameSamples returns the length of a frame with payload.
func (f *Format) FrameSamples() int { return f.HeadSamples() + f.payloadSymbols*f.SymbolSamples() }

// SlotSamples returns the length of a frame with the guard at each end.
func (f *Format) SlotSamples() int { return f.FrameSamples() + 2*f.GuardSamples() }
