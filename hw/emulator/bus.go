package emulator

import (
	"sync/atomic"

	"twrelay/internal/frontend"
)

// bus is the state of one radio's USB link.
type bus struct {
	shared     *sharedBus
	stallBytes int64
	// limitBytesPerSecond is zero for no limit; creditBytes may be moved now.
	limitBytesPerSecond, creditBytes float64
	// demandBytesPerSecond is this radio's part of the shared bus's load.
	demandBytesPerSecond int64
}

// sharedBus is a USB 2.0 bus. When its radios ask for more than it carries, each gets the same fraction.
type sharedBus struct {
	number               uint8
	demandBytesPerSecond atomic.Int64
}

// wireBuses returns each radio's bus.
func wireBuses(radios []Radio) []*sharedBus {
	var numbered [256]*sharedBus
	buses := make([]*sharedBus, len(radios))
	for i, r := range radios {
		if r.USBBus != 0 && numbered[r.USBBus] == nil {
			numbered[r.USBBus] = &sharedBus{number: r.USBBus}
		}
		buses[i] = numbered[r.USBBus]
	}
	free := uint8(1)
	for i := range buses {
		for ; buses[i] == nil; free++ {
			if numbered[free] == nil {
				buses[i] = &sharedBus{number: free}
			}
		}
	}
	return buses
}

func (b *bus) demand(bytesPerSecond int64) {
	b.shared.demandBytesPerSecond.Add(bytesPerSecond - b.demandBytesPerSecond)
	b.demandBytesPerSecond = bytesPerSecond
}

// speedBytesPerSecond is zero while nothing holds the radio back.
func (b *bus) speedBytesPerSecond() float64 {
	load := float64(b.shared.demandBytesPerSecond.Load()) / frontend.USBBusBytesPerSecond
	share := float64(b.demandBytesPerSecond) / load
	if load > 1 && (b.limitBytesPerSecond == 0 || share < b.limitBytesPerSecond) {
		return share
	}
	return b.limitBytesPerSecond
}
