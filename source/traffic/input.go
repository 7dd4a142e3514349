package traffic

import (
	"errors"
	"fmt"
	"io"
	"os"
)

const inputChunkBytes = 32 << 10

var (
	errCannotRewind = errors.New("a pipe cannot be read again")
	errOtherMessage = errors.New("the input differs from what was received")
)

// input is the message that a transfer sends. Its tally is what has been
// handed to a connection or skipped.
type input struct {
	tally
	reader io.Reader
	pipe   *replay // either this or seeker is set
	seeker io.Seeker
	origin int64 // where the message starts in the seeker
	size   int64
	buffer [inputChunkBytes]byte
	unread []byte
	ended  bool
}

func newInput(reader io.Reader, windowBytes int) *input {
	in := &input{tally: newTally(), reader: reader, size: UnknownSize}
	if origin, size, ok := measure(reader); ok {
		in.seeker, _ = reader.(io.Seeker)
		in.origin, in.size = origin, size
	} else {
		in.pipe = newReplay(reader, windowBytes)
		in.reader = in.pipe
	}
	return in
}

// measure returns the position of a reader and what lies beyond it, if it is a
// regular file or the like, which can be read again and never stalls.
func measure(reader io.Reader) (position, size int64, ok bool) {
	seeker, ok := reader.(io.Seeker)
	if file, isFile := reader.(*os.File); !ok || isFile && !isRegular(file) {
		return 0, 0, false
	}
	position, errHere := seeker.Seek(0, io.SeekCurrent)
	end, errEnd := seeker.Seek(0, io.SeekEnd)
	_, errBack := seeker.Seek(position, io.SeekStart)
	return position, max(0, end-position), errors.Join(errHere, errEnd, errBack) == nil
}

func isRegular(file *os.File) bool {
	info, err := file.Stat()
	return err == nil && info.Mode().IsRegular()
}

// peek returns the next bytes, and none at the end.
func (in *input) peek(w *workers) ([]byte, error) {
	for len(in.unread) == 0 && !in.ended {
		if err := w.do(in.seeker != nil, in.read); err != nil {
			return nil, fmt.Errorf("reading the input: %w", err)
		}
	}
	return in.unread, nil
}

func (in *input) read() error {
	size, err := in.reader.Read(in.buffer[:])
	in.unread = in.buffer[:size]
	if in.ended = errors.Is(err, io.EOF); in.ended {
		return nil
	}
	return err
}

func (in *input) advance(size int) {
	in.add(in.unread[:size])
	in.unread = in.unread[size:]
}

// resume moves to the end of what the peer has if that is the start of this
// message, and otherwise to the message's own start.
func (in *input) resume(w *workers, peerHas holding) error {
	if in.pipe != nil && in.length == 0 && peerHas.canStartOver && peerHas.length > in.pipe.windowBytes {
		return nil // were the comparison to fail, there would be no way back
	}
	if in.length > peerHas.length {
		if err := in.rewind(peerHas.length); err != nil {
			return err
		}
	}
	for in.length < peerHas.length {
		data, err := in.peek(w)
		if err != nil {
			return err
		}
		if len(data) == 0 {
			break
		}
		in.advance(int(min(int64(len(data)), peerHas.length-in.length)))
	}
	switch {
	case in.prefix() == peerHas.prefix:
		return nil
	case peerHas.canStartOver:
		return in.rewind(0)
	default:
		return fmt.Errorf("%w: the peer holds %d bytes of another message", errOtherMessage, peerHas.length)
	}
}

// rewind goes back to offset or before it.
func (in *input) rewind(offset int64) (err error) {
	in.tally, in.unread, in.ended = newTally(), nil, false
	if in.pipe != nil {
		in.tally, err = in.pipe.rewind()
	} else {
		_, err = in.seeker.Seek(in.origin, io.SeekStart)
	}
	if err != nil {
		return fmt.Errorf("rewinding the input: %w", err)
	}
	if in.length > offset {
		return fmt.Errorf("the peer needs the input from byte %d on, and %w", offset, errCannotRewind)
	}
	return nil
}
