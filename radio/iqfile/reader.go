package iqfile

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/rs/zerolog"

	"twrelay/radio"
)

// blockSamples is how much is converted at once. It is fixed so that the
// samples do not depend on the sizes of the reads.
const blockSamples = 1 << 14

// ReadConfig says how to read a recording.
type ReadConfig struct {
	// Format overrides the extension and the type in a header: "cs8",
	// "ci16_be", "wav", "sigmf", "npy", "gnuradio", "mat", or "mat:NAME" for
	// one of several variables. A pipe needs it.
	Format string
	// GuessType lets the data decide where nothing states the sample type.
	GuessType bool
	// RateHz is the rate to deliver. Zero means the file's own.
	RateHz float64
	// FileRateHz is the rate at which the file was made. Zero means what its
	// header or its name states, or else RateHz.
	FileRateHz float64
	// FallbackRateHz is assumed where nothing else gives a rate.
	FallbackRateHz float64
	// OffsetHz is how far above the file's centre the wanted signal lies,
	// after any swap.
	OffsetHz float64
	SwapIQ   bool
	// Tap sees each block as stored, before it is swapped, shifted or resampled,
	// but multiplied by gain, a power of two that keeps any scale workable.
	Tap func(samples []complex64, gain float64)
	Log zerolog.Logger
}

// Info describes an open recording.
type Info struct {
	// Name is the file's name for use in messages.
	Name string
	// Paths lists the files that make up the recording.
	Paths []string
	// Type is SigMF's name for the sample type.
	Type string
	// TypeGuessed is set if only the data speaks for it.
	TypeGuessed bool
	// Step is the distance between an integer type's levels, and zero for floats.
	Step       float64
	FileRateHz float64
	// RateAssumed is set if that is only the fallback.
	RateAssumed bool
	// Settings is set in a recording made by a twr node.
	Settings json.RawMessage
}

// Health is what a reader has met so far.
type Health struct {
	// Samples counts at the file's rate.
	Samples int64
	// NotFinite counts the NaN and infinite samples, which were read as zero.
	NotFinite int64
	// Spikes counts the samples that were read as zero because they are millions
	// of times larger than those around them.
	Spikes int64
	// Warning says what else is wrong with the container, once it has been read.
	Warning string
	// CutOff says how the file ends early, if it does.
	CutOff string
	// Misfit says what the data looks like, if not like the stated type.
	Misfit string
}

// ErrNoRate means that neither the file nor the configuration states a sample rate.
var ErrNoRate = errors.New("the file does not state its sample rate")

// Reader streams a recording. It implements [radio.Receiver].
//
// Counts run on from zero, and a break in a SigMF recording shows as an
// overflow. Only a twr node's recording, read as it is, keeps its own counts
// and events, so that a node can meet them again.
type Reader struct {
	config ReadConfig
	info   Info
	health Health
	in     *input
	layout layout

	decoder decoder
	tuner   *tuner
	raw     []byte
	block   []complex64

	consumedBytes int64
	// indexShift is the recorder's count less the file's, in the current capture.
	indexShift int64
	probed     bool

	pending []complex64
	at      int64
	events  radio.Events
	err     error
}

// Open reads a recording's header. The path "-" is standard input, and ending
// ctx ends a wait on it.
func Open(ctx context.Context, path string, config ReadConfig) (*Reader, error) {
	f, err := resolveFormat(path, config.Format)
	if err != nil {
		return nil, err
	}
	in, found, err := openSamples(ctx, path, f, config.GuessType)
	if err != nil {
		return nil, err
	}
	r, err := newReader(displayName(path), in, found, config)
	if err != nil {
		_ = in.close()
		return nil, fmt.Errorf("%s: %w", displayName(path), err)
	}
	return r, nil
}

func newReader(name string, in *input, found layout, config ReadConfig) (*Reader, error) {
	if config.FileRateHz == 0 && found.rateHz != 0 && found.rateFrom != "" {
		config.Log.Info().Str("file", name).Float64("rate_hz", found.rateHz).Msg("taking the sample rate from " + found.rateFrom)
	}
	config.FileRateHz = cmp.Or(config.FileRateHz, found.rateHz, config.RateHz)
	assumed := config.FileRateHz == 0
	config.FileRateHz = cmp.Or(config.FileRateHz, config.FallbackRateHz)
	if config.FileRateHz == 0 {
		return nil, ErrNoRate
	}
	config.RateHz = cmp.Or(config.RateHz, config.FileRateHz)
	tuner, err := newTuner(config.FileRateHz, config.RateHz, -config.OffsetHz, 0)
	if err != nil {
		return nil, err
	}
	if config.RateHz != config.FileRateHz {
		config.Log.Info().Str("file", name).Float64("from_hz", config.FileRateHz).Float64("to_hz", config.RateHz).Msg("resampling")
	}
	t := found.samples
	info := Info{
		Name: name, Paths: in.paths, Type: t.String(), TypeGuessed: found.typeGuessed,
		FileRateHz: config.FileRateHz, RateAssumed: assumed, Settings: found.settings,
	}
	if t.kind != floating {
		info.Step = math.Ldexp(1, 1-t.bits)
	}
	return &Reader{
		config: config, info: info, in: in, layout: found, tuner: tuner,
		decoder: decoder{samples: t, gain: 1, exact: found.settings != nil && config.RateHz == config.FileRateHz},
		raw:     make([]byte, blockSamples*t.bytes()),
		block:   make([]complex64, blockSamples),
	}, nil
}

// Info describes the recording.
func (r *Reader) Info() Info { return r.info }

// Health reports on the samples read so far.
func (r *Reader) Health() Health { return r.health }

// Position returns the count of the next sample.
func (r *Reader) Position() int64 { return r.at }

// Close closes the file.
func (r *Reader) Close() error { return r.in.close() }

// RxInfo implements [radio.Receiver].
func (r *Reader) RxInfo() radio.RxInfo {
	return radio.RxInfo{RateHz: r.config.RateHz, Pacing: radio.Unpaced}
}

// Read implements [radio.Receiver]. A file without one finite sample ends in
// an error that says so, in place of io.EOF.
func (r *Reader) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	for len(r.pending) == 0 {
		if r.err != nil {
			return radio.Chunk{}, r.err
		}
		if err := ctx.Err(); err != nil {
			return radio.Chunk{}, err
		}
		if r.err = r.fill(); r.err != nil && r.err != io.EOF { //nolint:errorlint // fill returns io.EOF itself.
			r.err = fmt.Errorf("%s: %w", r.info.Name, r.err)
		}
	}
	chunk := radio.Chunk{At: r.at, Len: copy(dst, r.pending), Events: r.events}
	r.pending, r.at, r.events = r.pending[chunk.Len:], r.at+int64(chunk.Len), 0
	return chunk, nil
}

// fill converts the next block into r.pending.
func (r *Reader) fill() error {
	most, err := r.enterCaptures()
	if err != nil {
		return err
	}
	size := r.layout.samples.bytes()
	raw := r.raw[:most*int64(size)]
	n, err := r.readData(raw)
	if err != nil {
		return err
	}
	if !r.probed {
		r.probe(raw[:n])
	}
	block := r.block[:n/size]
	r.decoder.decode(block, raw[:n-n%size])
	r.health.Samples += int64(len(block))
	r.health.NotFinite, r.health.Spikes = r.decoder.notFinite, r.decoder.spikes
	if r.config.Tap != nil {
		r.config.Tap(block, r.decoder.gain)
	}
	if r.config.SwapIQ {
		for i, sample := range block {
			block[i] = complex(imag(sample), real(sample))
		}
	}
	ended := n < len(raw)
	r.pending = r.tuner.process(block, ended)
	if ended {
		return r.finish(n % size)
	}
	return nil
}

// readData fills raw unless the samples end first.
func (r *Reader) readData(raw []byte) (int, error) {
	stated := raw
	if r.layout.dataBytes != untilEnd {
		stated = raw[:min(int64(len(raw)), r.layout.dataBytes-r.consumedBytes)]
	}
	n, err := io.ReadFull(r.in, stated)
	r.consumedBytes += int64(n)
	if err == nil && n < len(raw) && r.in.atDataEnd != nil && r.in.atDataEnd() {
		r.layout.dataBytes = untilEnd
		more, err := r.readData(raw[n:])
		return n + more, err
	}
	if isEnd(err) {
		err = nil
	}
	return n, err
}

// enterCaptures applies the captures that start here, and returns how many
// samples may be read before the next.
func (r *Reader) enterCaptures() (int64, error) {
	for ; len(r.layout.captures) > 0; r.layout.captures = r.layout.captures[1:] {
		next := r.layout.captures[0]
		if ahead := int64(next.Start) - r.health.Samples; ahead > 0 {
			return min(ahead, blockSamples), nil
		}
		for left := int64(next.HeaderBytes); left > 0; {
			n, err := r.readData(r.raw[:min(left, int64(len(r.raw)))])
			if err != nil || n == 0 {
				return 0, errors.Join(err, errors.New("core:header_bytes runs past the end of the data"))
			}
			left -= int64(n)
		}
		if next.GlobalIndex != nil {
			shift := int64(*next.GlobalIndex - next.Start)
			switch {
			case r.decoder.exact && (int64(*next.GlobalIndex) < r.at || *next.GlobalIndex > maxCount):
				return 0, fmt.Errorf("core:global_index %d cannot follow sample %d", *next.GlobalIndex, r.at)
			case r.decoder.exact:
				r.at = int64(*next.GlobalIndex)
			case shift != r.indexShift && next.Start > 0:
				r.events |= radio.Overflow
			}
			r.indexShift = shift
		}
		r.events |= next.Events
	}
	return blockSamples, nil
}

// maxCount is 14 years at 20 Msps.
const maxCount = 1 << 53

// probe judges the sample type by the first stretch that is not silence.
func (r *Reader) probe(raw []byte) {
	if stretch := firstBusyStretch(raw); stretch != nil {
		r.probed, r.health.Misfit = true, misfit(stretch, r.layout.samples)
	}
}

// finish returns io.EOF, or an error if there was nothing to read.
func (r *Reader) finish(strayBytes int) error {
	if r.in.checksummed != nil {
		if _, err := io.Copy(io.Discard, r.in.checksummed); err != nil && !isEnd(err) {
			return fmt.Errorf("the compressed data is damaged: %w", err)
		}
	}
	h, size := &r.health, r.layout.samples.bytes()
	h.Warning = r.in.warning
	switch missing := r.layout.dataBytes - r.consumedBytes; {
	case missing > 0:
		h.CutOff = fmt.Sprintf("the file is cut off: it lacks %d of the %d bytes that its header promises", missing, r.layout.dataBytes)
	case strayBytes > 0:
		h.CutOff = fmt.Sprintf("the file is cut off: its last sample has only %d of %d bytes", strayBytes, size)
	}
	switch {
	case h.Samples == 0 && h.CutOff != "":
		return errors.New(h.CutOff)
	case h.Samples == 0:
		return errEmpty
	case h.NotFinite == h.Samples:
		r.pending = nil
		return fmt.Errorf("all %d samples are NaN or infinite", h.Samples)
	}
	for _, fault := range []string{h.CutOff, h.Warning} {
		if fault != "" {
			r.config.Log.Warn().Str("file", r.info.Name).Msg(fault)
		}
	}
	if h.NotFinite > 0 {
		r.config.Log.Warn().Str("file", r.info.Name).Msgf("%d of %d samples are NaN or infinite, and were read as zero", h.NotFinite, h.Samples)
	}
	if h.Spikes > 0 {
		r.config.Log.Warn().Str("file", r.info.Name).Msgf("%d of %d samples are far larger than the rest, and were read as zero", h.Spikes, h.Samples)
	}
	return io.EOF
}
