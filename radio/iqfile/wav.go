package iqfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

const (
	wavHeaderBytes = 44
	wavPCM         = 1
	wavFloat       = 3
	wavExtensible  = 0xfffe
	// wavMaxBytes is the most that the 32-bit sizes can describe.
	wavMaxBytes = math.MaxUint32 - wavHeaderBytes
	// wavOpenEnded is the least of the sizes that streaming writers put for "unknown".
	wavOpenEnded = 0x7fff0000
)

var le = binary.LittleEndian

// readWAVHeader consumes everything up to the first sample. fileBytes is
// negative for a pipe.
func readWAVHeader(in io.Reader, fileBytes int64) (layout, error) {
	var (
		found     layout
		buffer    [40]byte
		position  int64 = 12
		rf64Bytes int64
	)
	if _, err := io.ReadFull(in, buffer[:12]); err != nil {
		return found, cutOff("WAV header", err)
	}
	if magic := string(buffer[:4]); magic != "RIFF" && magic != "RF64" || string(buffer[8:12]) != "WAVE" {
		return found, errors.New("not a WAV file: it does not start with RIFF and WAVE")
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
			found.dataBytes = wavDataBytes(size, rf64Bytes, fileBytes-position)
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
			rf64Bytes = int64(le.Uint64(body[8:]))
		case id == "fmt " && len(body) >= 16:
			var err error
			if found.samples, err = wavSampleType(body); err != nil {
				return found, err
			}
			found.rateHz = float64(le.Uint32(body[4:]))
		}
	}
}

// wavDataBytes decides how far to trust the stated size. hackrf_transfer leaves
// it zero when it is killed, and lets it wrap past 4 GiB.
func wavDataBytes(stated, rf64, present int64) int64 {
	switch {
	case rf64 > 0:
		return rf64
	case stated == 0, stated == math.MaxUint32:
		return untilEnd
	case present < 0 && stated >= wavOpenEnded, present-stated > math.MaxUint32:
		return untilEnd
	}
	return stated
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
	encoding, riffSize, dataSize := uint16(wavPCM), uint32(dataBytes+wavHeaderBytes-8), uint32(dataBytes)
	if t == cf32 {
		encoding = wavFloat
	}
	if dataBytes == untilEnd {
		riffSize, dataSize = math.MaxUint32, math.MaxUint32
	}
	header := le.AppendUint32([]byte("RIFF"), riffSize)
	header = le.AppendUint32(append(header, "WAVEfmt "...), 16)
	header = le.AppendUint16(le.AppendUint16(header, encoding), 2)
	header = le.AppendUint32(le.AppendUint32(header, uint32(rateHz)), uint32(min(rateHz*float64(t.bytes()), math.MaxUint32)))
	header = le.AppendUint16(le.AppendUint16(header, uint16(t.bytes())), uint16(t.bits))
	return le.AppendUint32(append(header, "data"...), dataSize), nil
}
