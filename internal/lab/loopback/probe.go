package loopback

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"

	"twrelay/phy/frame"
	"twrelay/source/traffic"
)

// Probe is an endpoint that sends numbered pseudo-random blocks and checks
// those that arrive.
type Probe struct {
	ID frame.Role
	// Limit, if not zero, is the number of blocks after which the probe is done.
	Limit uint64
	// Link is the state at the last tick.
	Link traffic.Link

	Sent, Received uint64
	// Wrong counts the blocks with wrong bytes or out of order, and Skipped
	// those missing between the first and the last one received.
	Wrong, Skipped uint64

	next     uint64
	expected []byte
}

func pattern(block []byte, source frame.Role, number uint64) {
	var random rand.PCG
	random.Seed(uint64(source), number)
	var word [8]byte
	for i := 0; i < len(block); i += len(word) {
		binary.LittleEndian.PutUint64(word[:], random.Uint64())
		copy(block[i:], word[:])
	}
	binary.LittleEndian.PutUint64(block, number)
}

// Tick implements traffic.Endpoint.
func (p *Probe) Tick(link traffic.Link) (done bool, err error) {
	p.Link = link
	return p.Limit != 0 && p.Sent >= p.Limit, nil
}

// Fill implements traffic.Endpoint.
func (p *Probe) Fill(block []byte) {
	pattern(block, p.ID, p.Sent)
	p.Sent++
}

// Deliver implements traffic.Endpoint.
func (p *Probe) Deliver(block []byte) {
	number := binary.LittleEndian.Uint64(block)
	p.expected = append(p.expected[:0], block...)
	if pattern(p.expected, p.ID.Other(), number); number < p.next || !bytes.Equal(block, p.expected) {
		p.Wrong++
		return
	}
	if p.Received > 0 {
		p.Skipped += number - p.next
	}
	p.Received++
	p.next = number + 1
}
