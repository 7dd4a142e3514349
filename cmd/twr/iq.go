package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/signal"
	"slices"
	"syscall"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/iqjob"
	"twrelay/internal/lab/record"
	"twrelay/internal/units"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc/codes"
	"twrelay/radio/iqfile"
	"twrelay/relay"
)

type iqCommand struct {
	Send    iqSendCommand    `cmd:"" help:"Turn a message into one source's uplink."`
	Relay   iqRelayCommand   `cmd:"" help:"Turn an uplink, with both sources in it, into the relay's broadcast."`
	Receive iqReceiveCommand `cmd:"" help:"Take the other source's message out of a broadcast."`
	Inspect iqInspectCommand `cmd:"" help:"Say what a recording holds, and why it does not decode."`
}

func (iqCommand) Help() string {
	return `A file's format follows its first bytes or its extension: .cf32 .cfile, .cs16, .cs8, .cu8, .wav, .npy,
.sigmf-meta, .sigmf and, for reading, .mat, .sigmf.gz (.xz, .zip) and GNU Radio's File Meta Sink. The names
that gqrx, rtl_433 and URH give state type and rate. The name - is a pipe, which needs --in-format or
--out-format.

Examples:

    twr iq send --id a --in a.txt --out a.cf32 --rate 2M
    twr iq relay --in uplink.cf32 --out downlink.cf32 --rate 2M
    twr iq receive --id a --sent a.txt --in downlink.cf32 --out from-b.txt --rate 2M
    twr iq inspect uplink.cf32 --plot uplink.png`
}

// AfterApply is the parser's hook. It makes a reader that goes away an error,
// where the signal would kill the command before it had removed its drafts.
func (iqCommand) AfterApply() error {
	signal.Ignore(syscall.SIGPIPE)
	return nil
}

// iqLinkFlags are what the nodes must agree on. What is left out comes from
// the recording, if a node made it.
type iqLinkFlags struct {
	Code     string `group:"Link" placeholder:"NAME|FILE" help:"The sources' code: default, long, or a matrix file."`
	Link     *uint8 `group:"Link" placeholder:"N" help:"Link identifier (default: 0)."`
	Carriers int    `group:"Link" placeholder:"N" help:"OFDM carriers: 64 (the default), 128 or 256."`
	Prefix   int    `group:"Link" placeholder:"N" help:"Cyclic prefix in samples (default: a quarter of the carriers)."`
}

func (f *iqLinkFlags) format(mcs string, recorded record.Settings, log zerolog.Logger) (*frame.Format, error) {
	pair, notes, err := codes.OpenPairWithNotes(cmp.Or(f.Code, recorded.Code))
	if err != nil && f.Code == "" {
		err = fmt.Errorf("the recording's code cannot be opened, so name it with --code: %w", err)
	}
	if err != nil {
		return nil, err
	}
	waveform := frame.Waveform{Carriers: cmp.Or(f.Carriers, recorded.Carriers), Prefix: cmp.Or(f.Prefix, recorded.Prefix)}
	format, err := frame.New(frame.Config{Waveform: waveform, Codes: pair, Link: *cmp.Or(f.Link, &recorded.Link), MCS: mcs, Timed: recorded.Timed})
	if err != nil {
		return nil, usageError{err}
	}
	warnOfCodeNotes(notes, log)
	return format, nil
}

// iqDecoderFlags set up the relay's decoder, again with a recording's settings as defaults.
type iqDecoderFlags struct {
	Scheme  string `group:"Decoder" placeholder:"S" help:"How the relay decodes: pcd (the default), or another scheme of 'twr sim'."`
	Iters   int    `group:"Decoder" placeholder:"N" help:"Most iterations for a block (default: ${iterations})."`
	Workers int    `group:"Decoder" placeholder:"N" help:"Decoding threads (default: one for each core)."`
}

func (f *iqDecoderFlags) config(in *iqjob.Input) (relay.Config, error) {
	scheme, err := pcd.ParseScheme(cmp.Or(f.Scheme, in.Settings.Scheme, pcd.PCD.String()))
	if err != nil {
		return relay.Config{}, usageError{err}
	}
	config := relay.Config{
		Format: in.Format, Scheme: scheme, Mapping: in.Mapping, MaxIterations: cmp.Or(f.Iters, in.Settings.Iterations), Workers: f.Workers,
		// A live relay's slots were fixed, and its replay must meet the same samples in each.
		FollowSources: in.Settings.Node != record.RelayNode,
	}
	if err := config.Validate(); err != nil {
		return config, usageError{err}
	}
	return config, nil
}

type iqInputFlags struct {
	Rate     units.Hertz       `placeholder:"HZ" help:"The link's sample rate (default: the rate that the file states)."`
	InFormat string            `group:"Input" placeholder:"FORMAT" help:"Read as cf32, cs16, cs8, cu8, wav, sigmf, npy, gnuradio, mat, mat:VARIABLE or a SigMF type such as ci16_be, whatever the name says."`
	InRate   units.Hertz       `group:"Input" placeholder:"HZ" help:"The rate of the recording, to resample from (default: what the file states, or --rate)."`
	Offset   units.SignedHertz `group:"Input" placeholder:"HZ" help:"How far above the recording's centre the link lies."`
	SwapIQ   bool              `group:"Input" name:"swap-iq" help:"Exchange I and Q."`
	MCS      string            `group:"Link" name:"mcs" placeholder:"paper|auto" help:"The frame format: paper, or auto for any rung (default: that of the first header)."`
	mappingFlag
}

// open returns a recording that is ready for a job. Close its Reader.
func (f *iqInputFlags) open(ctx context.Context, path string, link *iqLinkFlags, wanted inspect.Wanted, log zerolog.Logger) (*iqjob.Input, error) {
	in, err := iqjob.Open(ctx, path, iqfile.ReadConfig{
		Format: f.InFormat, RateHz: float64(f.Rate), FileRateHz: float64(f.InRate), OffsetHz: float64(f.Offset), SwapIQ: f.SwapIQ, Log: log,
	}, wanted)
	if err != nil {
		return nil, iqError(err)
	}
	if err := f.chooseLink(ctx, in, link, log); err != nil {
		return nil, errors.Join(err, in.Reader.Close())
	}
	in.Paths = slices.Concat(in.Paths, codeFiles(cmp.Or(link.Code, in.Settings.Code)), []string{f.Mapping})
	return in, nil
}

// chooseLink sets the input's format and mapping: from the flags, else from the
// recording's settings, else from its first header.
func (f *iqInputFlags) chooseLink(ctx context.Context, in *iqjob.Input, link *iqLinkFlags, log zerolog.Logger) (err error) {
	mcs := cmp.Or(f.MCS, in.Settings.MCS)
	if in.Format, err = link.format(mcs, in.Settings, log); err != nil {
		return err
	}
	if mcs == "" && in.Settings.Node == "" && link.Code == "" && in.HasOtherVersion(ctx, in.Format) {
		mcs = "auto"
	}
	// Each frame names its rung, so a receiver is ready for all.
	if mcs != "" && mcs != "paper" {
		if in.Format, err = link.format("auto", in.Settings, log); err != nil {
			return err
		}
	}
	if in.Mapping, err = f.ownMapping(in.Format); f.Mapping == "" {
		in.Mapping = (*pcd.TwoStage)(in.Settings.Mapping)
	}
	return err
}

type iqOutputFlags struct {
	Force     bool              `help:"Replace existing output files."`
	OutFormat string            `group:"Output" placeholder:"FORMAT" help:"Write this format, whatever the name says; or this sample type inside a WAV, SigMF or NumPy file."`
	OutRate   units.Hertz       `group:"Output" placeholder:"HZ" help:"Resample the output to this rate."`
	OutOffset units.SignedHertz `group:"Output" placeholder:"HZ" help:"Put the link this far above the output's centre."`
}

func (f *iqOutputFlags) output(path string) iqjob.Output {
	return iqjob.Output{Path: path, Format: f.OutFormat, Rate: f.OutRate, Offset: f.OutOffset, Force: f.Force}
}

// iqError gives a job's error its exit status.
func iqError(err error) error {
	if errors.As(err, &iqjob.UsageError{}) {
		return usageError{err}
	}
	return err
}
