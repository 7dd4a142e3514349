package liveview

import "sync/atomic"

// latest passes the newest value from one writer to one reader, and neither
// ever waits. Of its three cells each side owns one, and they swap for the third.
type latest[T any] struct {
	cells [3]T
	// spare is the index of the third cell, plus unread if the writer left it.
	spare            atomic.Uint32
	writing, reading uint32
}

const unread = 4

func newLatest[T any]() *latest[T] { return &latest[T]{writing: 1, reading: 2} }

func (l *latest[T]) store(value *T) {
	l.cells[l.writing] = *value
	l.writing = l.spare.Swap(l.writing|unread) &^ unread
}

func (l *latest[T]) load() T {
	if l.spare.Load()&unread != 0 {
		l.reading = l.spare.Swap(l.reading) &^ unread
	}
	return l.cells[l.reading]
}
