package emulator

// The firmware's buffer is two blocks. The M0 core moves words between it and
// the converters; the M4 core moves whole blocks between it and the USB.
const (
	wordBytes   = 32
	blockBytes  = 16384
	bufferBytes = 2 * blockBytes
	// sliceBytes is how finely the work of the two cores is interleaved.
	sliceBytes = 2048
)

const (
	rxEndpoint = directionIn | 1
	txEndpoint = 2
)

// stream is the firmware's state from one change of mode to the next. Its counts are in bytes.
type stream struct {
	buffer     [bufferBytes]byte
	delayBytes int64
	// No trigger is wired, so an armed stream never starts.
	awaitsTrigger, timedOut bool
	// converted counts what has passed the converter, and carried the USB.
	converted, carried int64

	shortfalls, longest, limit uint32
	// missing is the length of the shortfall under way, and longestBefore the record until then.
	missing, longestBefore uint32
	// staleShortfalls is the last stream's count, which shows until this one has started.
	staleShortfalls uint32
}

// settled counts the bytes in blocks that the USB has finished.
func (s *stream) settled() int64 { return s.carried / blockBytes * blockBytes }

// convert passes whole words of samples through the converter: from the ADC
// while receiving, and to the DAC, which sends zeros when starved, while transmitting.
func (d *device) convert(samples []byte) {
	s, transmitting := &d.stream, d.state.Mode == Transmitting
	if transmitting {
		clear(samples)
	}
	delay := min(s.delayBytes, int64(len(samples)))
	s.delayBytes -= delay
	for samples = samples[delay:]; len(samples) > 0; {
		slice := samples[:min(len(samples), sliceBytes)]
		samples = samples[len(slice):]
		d.carry(len(slice))
		room := s.settled() - s.converted
		switch {
		case s.awaitsTrigger, s.timedOut, transmitting && s.settled() < bufferBytes:
			continue
		case !transmitting:
			room += bufferBytes
		}
		n := min(len(slice), int(room))
		s.exchange(slice[:n], s.converted, !transmitting)
		s.converted += int64(n)
		if n > 0 {
			s.missing = 0
		}
		s.fallShort(uint32(len(slice) - n))
	}
}

// exchange copies into or out of the buffer at a position in the stream.
func (s *stream) exchange(data []byte, position int64, intoBuffer bool) {
	for len(data) > 0 {
		var n int
		if place := s.buffer[position%bufferBytes:]; intoBuffer {
			n = copy(place, data)
		} else {
			n = copy(data, place)
		}
		data, position = data[n:], position+int64(n)
	}
}

// carry serves the host's transfers for as long as elapsedBytes take to convert.
func (d *device) carry(elapsedBytes int) {
	s, b := &d.stream, &d.bus
	if b.stallBytes > 0 {
		b.stallBytes -= int64(elapsedBytes)
		return
	}
	endpoint, ready := int32(rxEndpoint), s.converted/blockBytes*blockBytes-s.carried
	if d.state.Mode == Transmitting {
		endpoint, ready = txEndpoint, ready+bufferBytes
	}
	if speed := b.speedBytesPerSecond(); speed > 0 {
		b.creditBytes = min(b.creditBytes+speed*float64(elapsedBytes)/(2*d.state.RateHz), blockBytes)
		ready = min(ready, int64(b.creditBytes))
	}
	for h := d.host; ready > 0 && h != nil && len(h.pending) > 0 && h.pending[0].code == endpoint; {
		t := h.pending[0]
		n := min(int(ready), len(t.payload)-t.moved)
		s.exchange(t.payload[t.moved:t.moved+n], s.carried, endpoint == txEndpoint)
		s.carried, ready, b.creditBytes = s.carried+int64(n), ready-int64(n), max(b.creditBytes-float64(n), 0)
		if t.moved += n; t.moved == len(t.payload) {
			h.complete(0, transferCompleted)
		}
	}
}

func (s *stream) fallShort(bytes uint32) {
	if bytes == 0 {
		return
	}
	if s.missing == 0 {
		s.shortfalls++
		s.longestBefore = s.longest
	}
	s.missing += bytes
	s.longest = max(s.longest, s.missing)
	s.timedOut = s.limit > 0 && s.missing >= s.limit
}

// rollBack forgets a shortfall that is only the end of the stream, as the firmware does.
func (s *stream) rollBack() {
	if s.missing > 0 && !s.timedOut {
		s.shortfalls, s.longest, s.missing = s.shortfalls-1, s.longestBefore, 0
	}
}

// m0State returns the firmware's m0_state structure.
func (s *stream) m0State(mode Mode) []byte {
	const idle, rx, txStart, txRun = 0, 2, 3, 4
	var requested, active, timeoutError uint32
	if mode != Off && s.delayBytes > 0 {
		return words(idle, idle, 0, 0, s.staleShortfalls, 0, 0, 0, 0, 0)
	}
	switch mode {
	case Off:
	case Receiving:
		requested, active = rx, rx
	case Transmitting:
		if requested, active = txStart, txStart; s.converted > 0 {
			active = txRun
		}
	}
	if s.timedOut {
		active, timeoutError = idle, active/2
	}
	return words(requested, active, uint32(s.converted), uint32(s.settled()),
		s.shortfalls, s.longest, s.limit, 0, 0, timeoutError)
}
