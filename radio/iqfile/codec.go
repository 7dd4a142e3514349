package iqfile

import (
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"twrelay/internal/dsp"
)

// word returns the bits of the number that raw starts with.
func (t sampleType) word(raw []byte) (word uint64) {
	size := t.bits / 8
	for i, b := range raw[:size] {
		if t.bigEndian {
			i = size - 1 - i
		}
		word |= uint64(b) << (8 * i)
	}
	return word
}

// value turns a word into a number whose full scale is 1.
func (t sampleType) value(word uint64) float64 {
	switch {
	case t.kind == floating && t.bits == 32:
		return float64(math.Float32frombits(uint32(word)))
	case t.kind == floating:
		return math.Float64frombits(word)
	case t.kind == unsigned:
		word ^= 1 << (t.bits - 1)
	}
	return float64(int64(word<<(64-t.bits))) / (1 << 63)
}

// put is the inverse of word and value. It rounds to the nearest and saturates.
func (t sampleType) put(raw []byte, value float32) {
	var word uint64
	switch scale := float64(int64(1) << (min(t.bits, 32) - 1)); {
	case t.kind == floating && t.bits == 32:
		word = uint64(math.Float32bits(value))
	case t.kind == floating:
		word = math.Float64bits(float64(value))
	default:
		word = uint64(int64(min(max(math.RoundToEven(float64(value)*scale), -scale), scale-1)))
		if t.kind == unsigned {
			word += uint64(scale)
		}
	}
	size := t.bits / 8
	for i := range size {
		if t.bigEndian {
			raw[size-1-i] = byte(word >> (8 * i))
		} else {
			raw[i] = byte(word >> (8 * i))
		}
	}
}

// littleEndian is set where memory holds numbers as the usual files do.
var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// view shows bytes as numbers in the machine's order, without copying.
func view[T int8 | int16](raw []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/int(unsafe.Sizeof(T(0))))
}

func (t sampleType) encode(raw []byte, src []complex64) {
	switch {
	case t.bits == 8:
		dsp.ToInt8(view[int8](raw), src)
		if t == cu8 {
			flipSigns(raw)
		}
	case t == ci16 && littleEndian:
		dsp.ToInt16(view[int16](raw), src)
	case t == cf32 && littleEndian:
		copy(raw, dsp.Bytes(src))
	default:
		for _, sample := range src {
			t.put(raw, real(sample))
			t.put(raw[t.bits/8:], imag(sample))
			raw = raw[t.bytes():]
		}
	}
}

// flipSigns converts between signed and unsigned bytes.
func flipSigns(raw []byte) {
	for ; len(raw) >= 8; raw = raw[8:] {
		le.PutUint64(raw, le.Uint64(raw)^0x8080808080808080)
	}
	for i := range raw {
		raw[i] ^= 0x80
	}
}

// Peaks between these bounds are left as they are. Far outside them, the
// powers that a receiver sums in single precision would overflow or vanish.
const (
	lowestPeak  = 1.0 / (1 << 40)
	highestPeak = 1 << 40
	// levelJump is a change of peak between blocks that no frame can span.
	levelJump = 1 << 8
	// spikeRatio is more than the range of any converter, so a lone sample this
	// far above its block is damage. Smaller spikes are left to the receiver.
	spikeRatio = 1 << 24
)

// decoder turns blocks of bytes into finite samples at a workable level.
type decoder struct {
	samples sampleType
	// exact turns the levelling off.
	exact bool
	// gain is a power of two, so it costs no precision.
	gain      float64
	lastPeak  float64
	notFinite int64
	spikes    int64
	wide      []float64
}

// decode fills dst, and may change raw.
func (d *decoder) decode(dst []complex64, raw []byte) {
	switch t := d.samples; {
	case t.bits == 8:
		if t == cu8 {
			flipSigns(raw)
		}
		dsp.FromInt8(dst, view[int8](raw))
	case t == ci16 && littleEndian:
		dsp.FromInt16(dst, view[int16](raw))
	case t == cf32 && littleEndian && d.decodePlainFloats(dst, raw):
	default:
		d.decodeAny(dst, raw)
	}
}

// decodePlainFloats fails if the block holds a NaN or an infinity, or may hold a spike.
func (d *decoder) decodePlainFloats(dst []complex64, raw []byte) bool {
	copy(dsp.Bytes(dst), raw)
	peak := float64(dsp.MaxAbs(dst))
	if !isFinite(peak) || d.mayBeSpike(peak) {
		return false
	}
	if d.level(peak); d.gain != 1 {
		for i, sample := range dst {
			dst[i] = complex(float32(float64(real(sample))*d.gain), float32(float64(imag(sample))*d.gain))
		}
	}
	return true
}

func (d *decoder) decodeAny(dst []complex64, raw []byte) {
	t := d.samples
	d.wide = slices.Grow(d.wide[:0], 2*len(dst))[:2*len(dst)]
	var peak float64
	for i := range dst {
		re, im := t.value(t.word(raw)), t.value(t.word(raw[t.bits/8:]))
		raw = raw[t.bytes():]
		if !isFinite(re) || !isFinite(im) {
			re, im = 0, 0
			d.notFinite++
		}
		peak = max(peak, math.Abs(re), math.Abs(im))
		d.wide[2*i], d.wide[2*i+1] = re, im
	}
	if t.bits > 16 {
		d.levelPastSpikes(peak)
	}
	for i := range dst {
		dst[i] = complex(float32(d.wide[2*i]*d.gain), float32(d.wide[2*i+1]*d.gain))
	}
}

func (d *decoder) mayBeSpike(peak float64) bool {
	return peak/levelJump > d.lastPeak && (!d.exact || peak > math.MaxFloat32)
}

// levelPastSpikes chooses the gain for d.wide so that a spike does not scale
// the rest of the block away.
func (d *decoder) levelPastSpikes(peak float64) {
	sustained := 0.0
	if d.mayBeSpike(peak) {
		sustained = dsp.SustainedLevel(d.wide)
	}
	if sustained == 0 || peak/levelJump <= sustained {
		d.level(peak)
		return
	}
	const crest = 4
	d.level(crest * sustained)
	ceiling := min(sustained*spikeRatio, highestPeak*levelJump/d.gain)
	for pair := range slices.Chunk(d.wide, 2) {
		if max(math.Abs(pair[0]), math.Abs(pair[1])) > ceiling {
			clear(pair)
			d.spikes++
		}
	}
}

// level chooses the gain for a block. It changes only where the level leaps,
// unless the level has crept to where single precision ends.
func (d *decoder) level(peak float64) {
	if peak == 0 || d.exact && peak <= math.MaxFloat32 {
		return
	}
	leap := peak/levelJump > d.lastPeak || peak < d.lastPeak/levelJump
	d.lastPeak = peak
	switch scaled := peak * d.gain; {
	case scaled >= lowestPeak && scaled <= highestPeak:
	case !leap && scaled >= lowestPeak/levelJump && scaled <= highestPeak*levelJump:
	case peak >= lowestPeak && peak <= highestPeak:
		d.gain = 1
	default:
		_, exponent := math.Frexp(peak)
		d.gain = math.Ldexp(1, min(-exponent, 1023))
	}
}

func isFinite(x float64) bool { return x-x == 0 }
