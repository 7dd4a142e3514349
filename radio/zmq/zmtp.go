package zmq

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
)

// This file speaks the part of ZMTP 3.0 (rfc.zeromq.org/spec/23) that GNU Radio
// uses. go-zeromq/zmq4 allocates every message, at whatever size the peer
// claims, and must know the socket type before it connects.

// Flags of a frame.
const (
	flagMore    = 1
	flagLong    = 2
	flagCommand = 4
)

const (
	greetingBytes = 64
	// maxControlBytes bounds frames that are read whole: all but samples.
	maxControlBytes = 1024
	readyCommand    = "\x05READY"
	socketTypeName  = "Socket-Type"
)

// setupError is a fault that reconnecting will not mend.
type setupError string

func (e setupError) Error() string { return string(e) }

// wire is one ZMTP connection.
type wire struct {
	in      *bufio.Reader
	out     io.Writer
	control [maxControlBytes]byte
	// peerType is the other side's socket type, such as "PUSH".
	peerType string
}

// handshake greets the peer, learns its socket type and answers with the one
// that partners gives for it. For any other it fails, with want as the remedy.
func handshake(conn io.ReadWriter, partners map[string]string, want string) (*wire, error) {
	w := &wire{in: bufio.NewReaderSize(conn, 1<<16), out: conn}
	greeting := [greetingBytes]byte{0: 0xff, 9: 0x7f, 10: 3, 12: 'N', 'U', 'L', 'L'}
	if _, err := conn.Write(greeting[:]); err != nil {
		return nil, err
	}
	theirs := w.control[:greetingBytes]
	if _, err := io.ReadFull(w.in, theirs); err != nil {
		return nil, err
	}
	if theirs[0] != 0xff || theirs[9]&1 == 0 || theirs[10] < 3 {
		return nil, errNotZeroMQ
	}
	if !bytes.Equal(theirs[12:32], greeting[12:32]) {
		return nil, setupError("the peer wants ZeroMQ security, which GNU Radio's blocks do not use")
	}
	flags, body, err := w.readControl()
	if err != nil {
		return nil, err
	}
	properties, ok := bytes.CutPrefix(body, []byte(readyCommand))
	if !ok || flags&flagCommand == 0 {
		return nil, errNotZeroMQ
	}
	w.peerType = socketType(properties)
	ours, ok := partners[w.peerType]
	if !ok {
		return nil, setupError(fmt.Sprintf("the flowgraph has a %q socket there; use %s", w.peerType, want))
	}
	ready := append([]byte(readyCommand), byte(len(socketTypeName)))
	ready = binary.BigEndian.AppendUint32(append(ready, socketTypeName...), uint32(len(ours)))
	_, err = conn.Write(appendFrame(nil, flagCommand, append(ready, ours...)))
	return w, err
}

const errNotZeroMQ = setupError("the peer does not speak ZeroMQ 3 or later")

// socketType finds the socket type among a READY command's properties.
func socketType(properties []byte) string {
	for len(properties) > 0 {
		nameEnd := 1 + int(properties[0])
		if len(properties) < nameEnd+4 {
			break
		}
		name, rest := properties[1:nameEnd], properties[nameEnd+4:]
		size := uint64(binary.BigEndian.Uint32(properties[nameEnd:]))
		if size > uint64(len(rest)) {
			break
		}
		if bytes.EqualFold(name, []byte(socketTypeName)) {
			return string(rest[:size])
		}
		properties = rest[size:]
	}
	return ""
}

func (w *wire) readHeader() (flags byte, size int64, err error) {
	header := w.control[:9]
	if _, err := io.ReadFull(w.in, header[:2]); err != nil {
		return 0, 0, err
	}
	if header[0]&flagLong == 0 {
		return header[0], int64(header[1]), nil
	}
	if _, err := io.ReadFull(w.in, header[2:]); err != nil {
		return 0, 0, err
	}
	long := binary.BigEndian.Uint64(header[1:])
	if long > math.MaxInt64 {
		return 0, 0, errNotZeroMQ
	}
	return header[0], int64(long), nil
}

// readControl returns a short frame, valid until the next read.
func (w *wire) readControl() (flags byte, body []byte, err error) {
	flags, size, err := w.readHeader()
	if err != nil {
		return 0, nil, err
	}
	if size > maxControlBytes {
		return 0, nil, setupError(fmt.Sprintf("the peer sent %d bytes where a short control message belongs", size))
	}
	_, err = io.ReadFull(w.in, w.control[:size])
	return flags, w.control[:size], err
}

// nextPayload skips commands and the keys that lead a message, and returns the
// size of the message's last frame, which the caller must read from w.in.
func (w *wire) nextPayload() (size int64, err error) {
	for {
		flags, size, err := w.readHeader()
		if err != nil || flags&(flagMore|flagCommand) == 0 {
			return size, err
		}
		if _, err := io.CopyN(io.Discard, w.in, size); err != nil {
			return 0, err
		}
	}
}

func appendFrame(dst []byte, flags byte, body []byte) []byte {
	if len(body) > math.MaxUint8 {
		dst = binary.BigEndian.AppendUint64(append(dst, flags|flagLong), uint64(len(body)))
	} else {
		dst = append(dst, flags, byte(len(body)))
	}
	return append(dst, body...)
}
