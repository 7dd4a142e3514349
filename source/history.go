package source

import (
	"twrelay/phy/frame"
	"twrelay/sync/steer"
)

// history remembers the blocks of the frames sent, to remove them from the
// broadcast later.
type history struct {
	frameBytes int
	blocks     []byte
	// numbers holds each place's frame number, or -1, and sizes its bytes.
	numbers, sizes [steer.History]int32
}

func newHistory(f *frame.Format) *history {
	h := &history{frameBytes: f.Blocks() * f.BlockBytes()}
	h.blocks = make([]byte, steer.History*h.frameBytes)
	for i := range h.numbers {
		h.numbers[i] = -1
	}
	return h
}

// store returns the room for a frame's blocks.
func (h *history) store(number uint16, size int) []byte {
	h.numbers[number%steer.History], h.sizes[number%steer.History] = int32(number), int32(size)
	return h.recall(number, size)
}

func (h *history) forget(number uint16) { h.numbers[number%steer.History] = -1 }

// recall returns a frame's blocks, or nil if it sent none of that size.
func (h *history) recall(number uint16, size int) []byte {
	place := int(number % steer.History)
	if h.numbers[place] != int32(number) || h.sizes[place] != int32(size) {
		return nil
	}
	return h.blocks[place*h.frameBytes:][:size]
}
