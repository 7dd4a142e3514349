package hackrf

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// answerTime is how long a radio may take over a few requests, which need a millisecond.
const answerTime = 3 * time.Second

var errNoAnswer = errors.New("it does not answer: unplug it and plug it in again")

// connection is an open radio, used by one goroutine at a time. Up to 2026.01.3,
// libhackrf waits for ever for an answer, so every request goes through ask.
type connection struct {
	lib    *library
	handle handle
	// freed is made when a request is given up, and closed once the radio is.
	freed chan struct{}
}

// ask runs requests, and gives the radio up if they take too long. They may then
// still be running, so they must touch nothing that the caller goes on to use.
func (c *connection) ask(requests func(handle) error) error {
	return c.await(requests, func() { c.lib.close(c.handle) })
}

// shut switches the radio off and closes it.
func (c *connection) shut() error {
	return c.await(func(h handle) error { return c.lib.check(c.lib.close(h)) }, func() {})
}

func (c *connection) await(requests func(handle) error, afterLateAnswer func()) error {
	if c.freed != nil {
		return errNoAnswer
	}
	var err error
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		err = requests(c.handle)
	}()
	select {
	case <-answered:
		return err
	case <-time.After(answerTime):
	}
	c.freed = make(chan struct{})
	go func() {
		<-answered
		afterLateAnswer()
		close(c.freed)
	}()
	return errNoAnswer
}

// stuck tells whether a request that was given up is still inside libhackrf.
func (c *connection) stuck() bool {
	if c == nil || c.freed == nil {
		return false
	}
	select {
	case <-c.freed:
		return false
	default:
		return true
	}
}

// read asks for one value.
func read[T any](c *connection, request func(handle, *T) int32) (value T, err error) {
	answer := new(T)
	if err = c.ask(func(h handle) error { return c.lib.check(request(h, answer)) }); err == nil {
		value = *answer
	}
	return value, err
}

// describe fills in the board and its firmware.
func (c *connection) describe(info *Info) error {
	lib := c.lib
	board, boardErr := read(c, lib.boardID)
	firmware, firmwareErr := read(c, func(h handle, text *[256]byte) int32 { return lib.firmware(h, &text[0], uint8(len(text)-1)) })
	api, apiErr := read(c, lib.apiVersion)
	if err := cmp.Or(boardErr, firmwareErr, apiErr); err != nil {
		return err
	}
	info.Board, info.Firmware, info.APIVersion = lib.boardName(int32(board)), unix.ByteSliceToString(firmware[:]), api
	if api < oldestAPI {
		return fmt.Errorf("firmware %s is too old: write 2022.09.1 or later with `hackrf_spiflash -w`", info.Firmware)
	}
	return nil
}

// awaitIdle waits out the firmware's main loop, which acts on a stop only after
// it has been acknowledged. A Pro that is tuned meanwhile is tuned for the old direction.
func (c *connection) awaitIdle() error {
	const tries, pause = 100, 200 * time.Microsecond
	for range tries {
		if state, err := read(c, c.lib.m0State); err != nil || state.activeMode == m0Idle {
			return err
		}
		time.Sleep(pause)
	}
	return errors.New("it does not stop its stream")
}
