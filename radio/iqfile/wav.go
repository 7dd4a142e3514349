package iqfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
)

const (
	wavPCM        = 1
	wavFloat      = 3
	wavExtensible = 0xfffe
	// wavMaxBytes is the most that the 32-bit sizes can describe.
	wavMaxBytes = math.MaxUint32 - 64
	// wavOpenEnded is the least of the sizes that streaming writers put for "unknown".
	wavOpenEnded = 0x7fff0000
	// wavMaxTagBytes bounds a chunk after the samples. Samples read as a size are mostly larger.
	wavMaxTagBytes = 1 << 26
)

var le = binary.LittleEndian

var (
	wavMagic   = regexp.MustCompile(`^(RIFF|RF64|BW64)$`)
	wavChunkID = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9 _]{3}$`)
)

func isWAV(head []byte) bool {
	return len(head) >= 12 && wavMagic.Match(head[:4]) && string(head[8:12]) == "WAVE"
}

// openWAV consumes everything up to the first sample.
func (in *input) openWAV() (layout, error) {
	var (
		found     layout
		buffer    [40]byte
		position  int64 = 12
		rf64Bytes int64
	)
	if _, err := io.ReadFull(in, buffer[:12]); err != nil {
		return found, cutOff("WAV header", err)
	}
	if !isWAV(buffer[:]) {
		return found, errors.New("not a WAV file: it does not start with RIFF and WAVE" + rawAdvice)
	}
	for {
		if _, err := io.ReadFull(in, buffer[:8]); err != nil {
			return found, cutOff("WAV header", err)
		}
		id, size := string(buffer[:4]), int64(le.Uint32(buffer[4:]))
		position += 8
		if id == "data" {
			if found.samples == (sampleType{}) {
				return found, errors.New("the WAV file has no format chunk before its data")
			}
			found.dataBytes = wavDataBytes(size, rf64Bytes, in.file == nil)
			in.atDataEnd = func() bool { return in.samplesFollowWAV(position+found.dataBytes, found.dataBytes) }
			return found, nil
		}
		size += size & 1
		position += size
		body := buffer[:min(size, int64(len(buffer)))]
		if _, err := io.ReadFull(in, body); err != nil {
			return found, cutOff("WAV header", err)
		}
		if _, err := io.CopyN(io.Discard, in, size-int64(len(body))); err != nil {
			return found, cutOff("WAV header", err)
		}
		switch {
		case id == "ds64" && len(body) >= 16:
			rf64Bytes = int64(min(le.Uint64(body[8:]), math.MaxInt64))
		case id == "fmt " && len(body) >= 16:
			var err error
			if found.samples, err = wavSampleType(body); err != nil {
				return found, err
			}
			found.rateHz = float64(le.Uint32(body[4:]))
		}
	}
}

// wavDataBytes knows the sizes that stand for "unknown". hackrf_transfer leaves
// a zero when it is killed.
func wavDataBytes(stated, rf64 int64, isPipe bool) int64 {
	switch {
	case rf64 > 0 && rf64 <= maxCount:
		return rf64
	case stated == 0, stated == math.MaxUint32, isPipe && stated >= wavOpenEnded:
		return untilEnd
	}
	return stated
}

// samplesFollowWAV looks at what comes at position, after the stated samples.
// It is more samples if the recorder was killed between two updates of its
// header, or let the size wrap past 4 GiB. Otherwise it is chunks of tags.
func (in *input) samplesFollowWAV(position, statedBytes int64) bool {
	for tags := 0; ; tags++ {
		head, _ := in.buffer.Peek(12)
		if len(head) == 0 {
			return false
		}
		size := int64(math.MaxUint32)
		if len(head) >= 8 && wavChunkID.Match(head[:4]) {
			size = 8 + int64(le.Uint32(head[4:]))
		}
		isTag := size <= wavMaxTagBytes && (in.file == nil || position+size <= in.size)
		switch {
		case isWAV(head), !isTag && tags > 0:
			in.warn("more data follows the end of the WAV file, and is left out")
			return false
		case !isTag:
			in.warn(fmt.Sprintf("the WAV header states only %d bytes of samples, but more follow; all were read", statedBytes))
			return true
		}
		size += size & 1
		position += size
		_, _ = in.buffer.Discard(int(size)) // A tag that is cut off loses no sample.
	}
}

func wavSampleType(chunk []byte) (sampleType, error) {
	encoding, channels, bits := le.Uint16(chunk), le.Uint16(chunk[2:]), int(le.Uint16(chunk[14:]))
	if encoding == wavExtensible && len(chunk) >= 26 {
		encoding = le.Uint16(chunk[24:])
	}
	switch {
	case channels == 1:
		return sampleType{}, errors.New("the WAV file has one channel, so it is real-valued; twr needs two, I and Q")
	case channels != 2:
		return sampleType{}, fmt.Errorf("the WAV file has %d channels; twr needs two, I and Q", channels)
	case encoding == wavPCM && bits == 8:
		return cu8, nil
	case encoding == wavPCM && (bits == 16 || bits == 24 || bits == 32):
		return sampleType{kind: signed, bits: bits}, nil
	case encoding == wavFloat && (bits == 32 || bits == 64):
		return sampleType{kind: floating, bits: bits}, nil
	}
	return sampleType{}, fmt.Errorf("the WAV file has encoding %#x with %d bits; twr reads PCM and float", encoding, bits)
}

// wavHeader describes dataBytes of samples, or an open-ended stream.
func wavHeader(t sampleType, rateHz float64, dataBytes int64) ([]byte, error) {
	if t != cu8 && t != ci16 && t != cf32 {
		return nil, FormatError(fmt.Sprintf("a WAV file holds cu8, cs16 or cf32 samples, not %s", t))
	}
	if rateHz != math.Round(rateHz) || rateHz > math.MaxUint32 {
		return nil, FormatError(fmt.Sprintf("a WAV header cannot state a rate of %v Hz; use SigMF", rateHz))
	}
	size := func(value int64) uint32 {
		if dataBytes == untilEnd {
			return math.MaxUint32
		}
		return uint32(value)
	}
	encoding, formatBytes := uint16(wavPCM), uint32(16)
	if t == cf32 {
		encoding, formatBytes = wavFloat, 18
	}
	chunks := le.AppendUint32([]byte("WAVEfmt "), formatBytes)
	chunks = le.AppendUint16(le.AppendUint16(chunks, encoding), 2)
	chunks = le.AppendUint32(le.AppendUint32(chunks, uint32(rateHz)), uint32(min(rateHz*float64(t.bytes()), math.MaxUint32)))
	chunks = le.AppendUint16(le.AppendUint16(chunks, uint16(t.bytes())), uint16(t.bits))
	if encoding != wavPCM {
		// Other encodings need the size of their extension (cbSize), and a count of samples.
		chunks = le.AppendUint32(append(le.AppendUint16(chunks, 0), "fact"...), 4)
		chunks = le.AppendUint32(chunks, size(dataBytes/int64(t.bytes())))
	}
	chunks = le.AppendUint32(append(chunks, "data"...), size(dataBytes))
	return append(le.AppendUint32([]byte("RIFF"), size(int64(len(chunks))+dataBytes)), chunks...), nil
}
