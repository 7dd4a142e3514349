package frame

import (
	"fmt"

	"twrelay/internal/framing"
	"twrelay/internal/ladder"
	"twrelay/phy/ldpc"
)

// MaxBlockSymbols is the length of the longest code that fits a frame.
const MaxBlockSymbols = 4096

const (
	checkBytes = framing.CheckBytes
	// minSealedData is for programs with traffic of their own. Ours needs [framing.MinBlockBytes].
	minSealedData = 16
	// payloadCells is what shorter codes fill with as many blocks as fit.
	payloadCells = 4056
	// timedGapSamples is room to switch, and for two radios' unknown delays of up to 160 samples.
	timedGapSamples = 400
)

// Config is what the three nodes of a link must agree on.
type Config struct {
	Waveform Waveform
	// Codes are the sources' GF(4) codes. The zero value means the default code.
	Codes ldpc.Pair
	// Link tells this link's frames from a neighbour's.
	Link uint8
	// MCS is "paper" or empty for format 1. "auto" or a rung's name chooses format
	// 2, which brings its own codes and has one block a frame.
	MCS string
	// Timed has uplink and broadcast take turns on one frequency, which adds a gap to each slot.
	Timed bool
}

// Format is the shape of a link's slots. It never changes, so goroutines may
// share it.
type Format struct {
	*Layout
	codes          ldpc.Pair
	identity       Identity
	mcs            string
	blocks         int
	gapSamples     int
	blockSymbols   int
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
	f := &Format{Layout: layout, codes: cfg.Codes, mcs: "paper", blockSymbols: code.N(), sealedBytes: min(code.DataBytes(), cfg.Codes.B.DataBytes())}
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
	if cfg.Timed {
		f.gapSamples = timedGapSamples
	}
	hash := cfg.Codes.Fingerprint()
	f.identity = Identity{Version: Version, Link: cfg.Link, Code: uint8(hash ^ hash>>8 ^ hash>>16 ^ hash>>24)}
	if cfg.MCS != "" && cfg.MCS != f.mcs {
		if err := f.useLadder(cfg.MCS); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// useLadder turns format 1 with the default code into format 2, which has the same slot.
func (f *Format) useLadder(mcs string) (err error) {
	largest := ladder.Rung(ladder.Count() - 1)
	if mcs != "auto" {
		if largest, err = ladder.Parse(mcs); err != nil {
			return fmt.Errorf("--mcs takes paper, auto or a rung: %w", err)
		}
		mcs = largest.String()
	}
	if f.codes.Fingerprint() != ldpc.Default().Fingerprint() {
		return fmt.Errorf("--mcs %s brings its own codes: leave out --code, or use --mcs paper", mcs)
	}
	f.mcs, f.blocks, f.blockSymbols, f.sealedBytes = mcs, 1, ladder.WordCells, largest.Bytes()
	f.identity.Version, f.identity.Code = ladderVersion, 0
	return nil
}

// MCS returns "paper", "auto" or the name of the rung that is held.
func (f *Format) MCS() string { return f.mcs }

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
func (f *Format) BlockSymbols() int { return f.blockSymbols }

// BlockBytes returns the data that a block carries, without its check. With
// "auto" it is the most that any block carries.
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

// SlotSamples returns the length of a frame with the guard at each end, and in
// timed slots the gap after it.
func (f *Format) SlotSamples() int { return f.FrameSamples() + 2*f.GuardSamples() + f.gapSamples }

// Timed reports whether uplink and broadcast take turns on one frequency.
func (f *Format) Timed() bool { return f.gapSamples > 0 }
