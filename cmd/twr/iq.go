package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/rs/zerolog"

	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/record"
	"twrelay/internal/units"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc/codes"
	"twrelay/phy/report"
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
	return `A file's format follows its extension: .cf32 .cfile .fc32, .cs16 .ci16 .sc16, .cs8 .ci8, .cu8, .wav,
.sigmf-meta .sigmf-data .sigmf. The name - is a pipe, which needs --in-format or --out-format.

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

// defaultIQRate stands in where a rate only labels the results.
const defaultIQRate = 2e6

// iqLinkFlags are what the nodes must agree on. What is left out comes from
// the recording, if a node made it.
type iqLinkFlags struct {
	Code     string `group:"Link" placeholder:"NAME|FILE" help:"The sources' code: default, long, or an alist or .qc file."`
	Link     *uint8 `group:"Link" placeholder:"N" help:"Link identifier (default: 0)."`
	Carriers int    `group:"Link" placeholder:"N" help:"OFDM carriers: 64 (the default), 128 or 256."`
	Prefix   int    `group:"Link" placeholder:"N" help:"Cyclic prefix in samples (default: a quarter of the carriers)."`
}

func (f *iqLinkFlags) format(recorded record.Settings, log zerolog.Logger) (*frame.Format, error) {
	pair, notes, err := codes.OpenPairWithNotes(cmp.Or(f.Code, recorded.Code))
	if err != nil && f.Code == "" {
		err = fmt.Errorf("the recording's code cannot be opened, so name it with --code: %w", err)
	}
	if err != nil {
		return nil, err
	}
	waveform := frame.Waveform{Carriers: cmp.Or(f.Carriers, recorded.Carriers), Prefix: cmp.Or(f.Prefix, recorded.Prefix)}
	format, err := frame.New(frame.Config{Waveform: waveform, Codes: pair, Link: *cmp.Or(f.Link, &recorded.Link)})
	if err != nil {
		return nil, usageError{err}
	}
	warnOfCodeNotes(notes, log)
	return format, nil
}

// iqDecoderFlags set up the relay's decoder, again with a recording's settings as defaults.
type iqDecoderFlags struct {
	Scheme  string `group:"Decoder" placeholder:"S" help:"How the relay decodes: pcd (the default), or another scheme of 'twr sim'."`
	Iters   int    `group:"Decoder" placeholder:"N" help:"Most iterations for a block (default: 30)."`
	Workers int    `group:"Decoder" placeholder:"N" help:"Decoding threads (default: one for each core)."`
}

func (f *iqDecoderFlags) config(in *iqInput) (relay.Config, error) {
	scheme, err := pcd.ParseScheme(cmp.Or(f.Scheme, in.settings.Scheme, pcd.PCD.String()))
	if err != nil {
		return relay.Config{}, usageError{err}
	}
	config := relay.Config{
		Format: in.Format, Scheme: scheme, MaxIterations: cmp.Or(f.Iters, in.settings.Iterations), Workers: f.Workers,
		// A live relay's slots were fixed, and its replay must meet the same samples in each.
		FollowSources: in.settings.Node != record.RelayNode,
	}
	if err := config.Validate(); err != nil {
		return config, usageError{err}
	}
	return config, nil
}

type iqInputFlags struct {
	Rate     units.Hertz       `placeholder:"HZ" help:"The link's sample rate (default: the rate that the file states)."`
	InFormat string            `group:"Input" placeholder:"FORMAT" help:"Read as cf32, cs16, cs8, cu8, wav, sigmf or a SigMF type such as ci16_be, whatever the name says."`
	InRate   units.Hertz       `group:"Input" placeholder:"HZ" help:"The rate of the recording, to resample from (default: what the file states, or --rate)."`
	Offset   units.SignedHertz `group:"Input" placeholder:"HZ" help:"How far above the recording's centre the link lies."`
	SwapIQ   bool              `group:"Input" name:"swap-iq" help:"Exchange I and Q."`
}

// iqInput is an open recording with a watch on it. Close its Reader.
type iqInput struct {
	inspect.Pass
	watch inspect.Watch
	// settings is zero unless a node made the recording.
	settings record.Settings
	// paths lists the recording's files and the code's, which no output may replace.
	paths []string
}

func (f *iqInputFlags) open(ctx context.Context, path string, link *iqLinkFlags, wanted inspect.Wanted, log zerolog.Logger) (*iqInput, error) {
	in := &iqInput{}
	in.Wanted = wanted
	in.Config = iqfile.ReadConfig{
		Format: f.InFormat, RateHz: float64(f.Rate), FileRateHz: float64(f.InRate), OffsetHz: float64(f.Offset), SwapIQ: f.SwapIQ,
		Tap: in.watch.Tap, Log: log,
	}
	if wanted == inspect.Either {
		in.Config.FallbackRateHz = defaultIQRate
	}
	var err error
	if in.Reader, err = iqfile.Open(ctx, path, in.Config); err != nil {
		return nil, iqFileError(err, "--in-format")
	}
	if settings := in.Reader.Info().Settings; settings != nil {
		in.settings, err = record.ParseSettings(settings)
		log.Info().Str("recorded_by", in.settings.Node).Msg("replaying; any radio faults that follow are those of the recorded run")
	}
	if err == nil {
		in.Format, err = link.format(in.settings, log)
	}
	if err != nil {
		return nil, errors.Join(err, in.Reader.Close())
	}
	in.paths = slices.Concat(in.Reader.Info().Paths, codeFiles(cmp.Or(link.Code, in.settings.Code)))
	return in, nil
}

// failure words a verdict as an error.
func (in *iqInput) failure(what string, verdict inspect.Verdict) error {
	return fmt.Errorf("%s: %s: %s", in.Reader.Info().Name, what, verdict)
}

// iqFileError points to the flag that would mend an error, if there is one.
func iqFileError(err error, formatFlag string) error {
	switch {
	case errors.Is(err, iqfile.ErrNoRate):
		return usageError{fmt.Errorf("%w; pass --rate", err)}
	case errors.As(err, new(iqfile.FormatError)):
		return usageError{fmt.Errorf("%w (%s)", err, formatFlag)}
	}
	return err
}

type iqOutputFlags struct {
	Out       string            `required:"" placeholder:"IQ" help:"The IQ file to write, or - for standard output."`
	Force     bool              `help:"Replace existing output files."`
	OutFormat string            `group:"Output" placeholder:"FORMAT" help:"Write this format, whatever the name says; or this sample type inside a WAV or SigMF file."`
	OutRate   units.Hertz       `group:"Output" placeholder:"HZ" help:"Resample the output to this rate."`
	OutOffset units.SignedHertz `group:"Output" placeholder:"HZ" help:"Put the link this far above the output's centre."`
}

func (f *iqOutputFlags) create(format *frame.Format, rateHz float64, inputs []string) (*iqfile.Writer, error) {
	if err := f.checkBand(format, rateHz); err != nil {
		return nil, usageError{err}
	}
	if f.Out == os.DevNull {
		f.OutFormat = cmp.Or(f.OutFormat, "cs8")
	}
	writer, err := iqfile.Create(f.Out, iqfile.WriteConfig{
		Format: f.OutFormat, RateHz: rateHz, FileRateHz: float64(f.OutRate), OffsetHz: float64(f.OutOffset), Force: f.Force, Inputs: inputs,
	})
	return writer, iqFileError(err, "--out-format")
}

// checkBand refuses an output whose rate would cut off the link's outer
// carriers, or fold them over to its other edge.
func (f *iqOutputFlags) checkBand(format *frame.Format, rateHz float64) error {
	edgeHz := rateHz * (float64(format.EdgeCarrier()) + 0.5) / float64(format.Carriers)
	neededHz := math.Ceil(2 * (edgeHz + math.Abs(float64(f.OutOffset))))
	if fileRate := cmp.Or(f.OutRate, units.Hertz(rateHz)); (f.OutRate != 0 || f.OutOffset != 0) && float64(fileRate) < neededHz {
		return fmt.Errorf("an output at %v cannot hold a link at %v that lies %v from its centre; pass an --out-rate of %v or more",
			fileRate, units.Hertz(rateHz), f.OutOffset, units.Hertz(max(neededHz, rateHz)))
	}
	return nil
}

// iqReport is a report file that may not have been asked for.
type iqReport struct {
	file  *outfile.File
	lines *record.Report
}

func createIQReport(path string, policy outfile.Policy, otherOutputs ...string) (iqReport, error) {
	if path == "" {
		return iqReport{}, nil
	}
	for _, other := range otherOutputs {
		if outfile.Same(path, other) {
			return iqReport{}, usageError{errors.New("--report and --out name the same file")}
		}
	}
	file, err := outfile.Create(path, policy)
	if err != nil {
		return iqReport{}, err
	}
	return iqReport{file, record.NewReport(file)}, nil
}

func (r iqReport) observer() report.Observer {
	if r.file == nil {
		return nil
	}
	return r.lines.Observe
}

func (r iqReport) commit() error {
	if r.file == nil {
		return nil
	}
	if err := r.lines.Flush(); err != nil {
		return err
	}
	return r.file.Commit()
}

func (r iqReport) discard() {
	if r.file != nil {
		r.file.Discard()
	}
}

// summaryStream returns standard output, unless one of the outputs goes there.
func summaryStream(outputs ...string) io.Writer {
	for _, path := range outputs {
		if outfile.IsStandardOutput(path) {
			return os.Stderr
		}
	}
	return os.Stdout
}
