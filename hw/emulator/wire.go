package emulator

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"time"
)

// The messages between standin/libusb.c and the bench. Both come from one
// build, so the protocol needs no version. A connection's first message is
// kindList, kindOpen or kindClaim, and says what the connection is for.
const (
	// kindList is answered with the slowdown in thousandths as size, and for
	// each device its address, its descriptor, its bus and a byte of padding.
	kindList = iota + 1
	// kindOpen names a device's address in id. Control transfers follow.
	kindOpen
	// kindClaim names a device's address in id. Bulk transfers follow.
	kindClaim
	// kindControl holds wValue and wIndex in id, bmRequestType, bRequest and the
	// time-out in milliseconds in code, and wLength in size. The reply's code is libusb's result.
	kindControl
	// kindSubmit holds a slot in id, the endpoint in code and the length in size.
	// Its completion holds the status in code, and the bytes moved in size.
	kindSubmit
	// kindCancel holds a slot in id.
	kindCancel
	// kindIdle says that the host has dealt with id completions.
	kindIdle
)

// libusb's results and transfer statuses.
const (
	errorAccess   = -3
	errorNoDevice = -4
	errorBusy     = -6
	errorTimeout  = -7
	errorPipe     = -9

	transferCompleted = 0
	transferCancelled = 3
)

const (
	directionIn      = 0x80
	maxDevices       = 32
	maxPending       = 16
	maxTransferBytes = 1 << 20
	headerBytes      = 20
)

type message struct {
	kind, id uint32
	code     int32
	size     uint32
	payload  []byte
	header   [headerBytes]byte
}

// read fills m, reusing its payload's storage.
func (m *message) read(r io.Reader) error {
	if _, err := io.ReadFull(r, m.header[:]); err != nil {
		return err
	}
	word := func(i int) uint32 { return binary.LittleEndian.Uint32(m.header[4*i:]) }
	m.kind, m.id, m.code, m.size = word(0), word(1), int32(word(2)), word(3)
	if max(m.size, word(4)) > maxTransferBytes {
		return fmt.Errorf("emulator: a transfer of more than %d bytes", maxTransferBytes)
	}
	m.resize(int(word(4)))
	_, err := io.ReadFull(r, m.payload)
	return err
}

func (m *message) resize(bytes int) { m.payload = slices.Grow(m.payload[:0], bytes)[:bytes] }

func (m *message) write(w io.Writer) error {
	for i, word := range [...]uint32{m.kind, m.id, uint32(m.code), m.size, uint32(len(m.payload))} {
		binary.LittleEndian.PutUint32(m.header[4*i:], word)
	}
	_, err := (&net.Buffers{m.header[:], m.payload}).WriteTo(w)
	return err
}

// timeout is zero for a control transfer that waits for ever.
func (m *message) timeout() time.Duration { return time.Duration(m.code>>16) * time.Millisecond }

func (m *message) request() request {
	return request{kind: uint8(m.code), number: uint8(m.code >> 8), value: uint16(m.id), index: uint16(m.id >> 16), data: m.payload}
}

// words returns its arguments in the radio's byte order.
func words(values ...uint32) []byte {
	var bytes []byte
	for _, value := range values {
		bytes = binary.LittleEndian.AppendUint32(bytes, value)
	}
	return bytes
}
