package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/rs/zerolog"

	"twrelay/internal/files/infile"
	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/record"
	"twrelay/source"
	"twrelay/source/traffic"
)

// partialExtension marks what arrived of an incomplete message.
const partialExtension = ".partial"

type iqReceiveCommand struct {
	ID     *string      `enum:"a,b" placeholder:"a|b" help:"Which source this is."`
	Sent   string       `placeholder:"MESSAGE" help:"The file that this source sent."`
	In     string       `required:"" placeholder:"IQ" help:"The downlink, or - for standard input."`
	Input  iqInputFlags `embed:""`
	Out    string       `placeholder:"FILE" help:"The file for the other source's message, or - for standard output."`
	Force  bool         `help:"Replace existing output files."`
	Report string       `placeholder:"FILE.jsonl" help:"Write a line for each block."`
	Link   iqLinkFlags  `embed:""`
}

func (iqReceiveCommand) Help() string {
	return `--out appears only if the whole message arrived and matches its hash. Otherwise the missing
byte ranges are listed, and what did arrive is kept in FILE.partial with zeros in their place.

A recording made by 'twr source --record' brings its own --id and --sent, and needs no --out.

Examples:

    twr iq receive --id a --sent a.txt --in downlink.cf32 --out from-b.txt --rate 2M
    twr iq receive --in run-a.sigmf-meta --report blocks.jsonl`
}

func (c *iqReceiveCommand) Run(ctx context.Context, log zerolog.Logger) error {
	if c.Sent == infile.Stream && c.In == infile.Stream {
		return usageError{errors.New("only one of --sent and --in can be standard input")}
	}
	in, err := c.Input.open(ctx, c.In, &c.Link, inspect.Downlink, log)
	if err != nil {
		return err
	}
	defer in.Reader.Close()
	config := source.Config{Format: in.Format, Log: log}
	ends := &messageEnds{}
	sent, sentPath, err := c.openSent(ctx, in, &config, ends)
	if err != nil {
		return err
	}
	defer sent.Close()

	policy := outfile.Policy{Force: c.Force, Inputs: append(in.paths, sentPath)}
	lines, err := createIQReport(c.Report, policy, c.Out, c.Out+partialExtension)
	if err != nil {
		return err
	}
	defer lines.discard()
	if c.Out != "" {
		if ends.out, err = outfile.Create(c.Out, policy); err != nil {
			return err
		}
		defer ends.out.Discard()
		if ends.receiver, err = traffic.NewRawReceiver(ends.out, in.Format.BlockBytes()); err != nil {
			return err
		}
	}

	config.Endpoint, config.Observer = ends, combineObservers(in.watch.Observe, lines.observer())
	stats, err := source.Receive(ctx, config, in.Reader)
	if err == nil {
		_, err = ends.Tick(traffic.Link{})
	}
	if err == nil && stats.PeerFrames > 0 {
		err = lines.commit()
	}
	if err != nil {
		return err
	}
	in.CutOff, in.Stranger, in.BlocksUnexplained = stats.CutOff, stats.Stranger, stats.BlocksUnexplained
	return c.conclude(in, ends, stats, log)
}

// openSent tells config who this source is and what it sent.
func (c *iqReceiveCommand) openSent(ctx context.Context, in *iqInput, config *source.Config, ends *messageEnds) (io.Closer, string, error) {
	if node := in.settings.Node; node != "" && node != record.RelayNode {
		if *cmp.Or(c.ID, &node) != node {
			return nil, "", usageError{fmt.Errorf("the recording was made by source %s; leave out --id", node)}
		}
		if c.Sent != "" {
			config.Log.Warn().Msg("ignoring --sent: the recording has its own log of what was sent")
		}
		sentLog, err := record.OpenSentLog(c.In)
		if err != nil {
			return nil, "", fmt.Errorf("replaying a source needs the blocks that it sent: %w", err)
		}
		config.ID = sourceRole(node)
		config.Recall = func(number uint16, blocks []byte) bool { return sentLog.Lookup(blocks, number, in.Reader.Position()) }
		return sentLog, sentLog.Path(), nil
	}
	if c.ID == nil || c.Sent == "" || c.Out == "" {
		return nil, "", usageError{errors.New("--id, --sent and --out are needed, except to replay a source's own recording")}
	}
	message, err := infile.Open(ctx, c.Sent)
	if err != nil {
		return nil, "", err
	}
	config.ID = sourceRole(*c.ID)
	if ends.sender, err = traffic.NewRawSender(message, in.Format.BlockBytes()); err != nil {
		return nil, "", errors.Join(err, message.Close())
	}
	return message, c.Sent, nil
}

func (c *iqReceiveCommand) conclude(in *iqInput, ends *messageEnds, stats source.Stats, log zerolog.Logger) error {
	summary := summaryStream(c.Out, c.Report)
	blocks := fmt.Sprintf("%d of %d blocks in %d frames", stats.BlocksDelivered, stats.BlocksDelivered+stats.BlocksFailed, stats.PeerFrames)
	if stats.BlocksDelivered == 0 {
		return in.failure("nothing received, so all bytes from 0 on are missing", in.watch.Judge(in.Pass))
	}
	if ends.receiver == nil {
		_, err := fmt.Fprintln(summary, "received", blocks)
		return err
	}
	err := ends.receiver.Close()
	if incomplete, ok := errors.AsType[*traffic.IncompleteError](err); ok {
		for _, gap := range incomplete.Missing {
			fmt.Fprintln(summary, "missing bytes", gap)
		}
		if !incomplete.EndSeen {
			fmt.Fprintf(summary, "missing bytes %d-end\n", incomplete.Length)
		}
		return explainIncomplete(in, ends.out, incomplete)
	}
	if errors.Is(err, traffic.ErrMismatch) && in.settings.Node != "" {
		return errors.New("only a recording of --raw traffic can be turned back into a file; leave out --out to replay the blocks")
	}
	if err == nil {
		err = ends.out.Commit()
	}
	if err != nil {
		return err
	}
	mentionOldPartial(ends.out, log)
	_, err = fmt.Fprintf(summary, "received %d bytes, whole: %s\n", ends.receiver.Received(), blocks)
	return err
}

func explainIncomplete(in *iqInput, out *outfile.File, incomplete *traffic.IncompleteError) error {
	var err error = incomplete
	if verdict := in.watch.Judge(in.Pass); verdict.Stage != "" {
		err = fmt.Errorf("%w\n%s", err, verdict)
	} else if len(incomplete.Missing) > 0 {
		err = fmt.Errorf("%w\nevery block in the recording decoded, so whole frames are absent from it", err)
	}
	if !incomplete.EndSeen {
		err = fmt.Errorf("%w\nthe recording is cut off before the end of the message, or its last blocks were lost", err)
	}
	if !out.Seekable() {
		return err
	}
	if keepErr := out.CommitBeside(partialExtension); keepErr != nil {
		return fmt.Errorf("%w\nwhat did arrive was not kept: %w", err, keepErr)
	}
	return fmt.Errorf("%w\nwhat did arrive is in %s", err, out.Path()+partialExtension)
}

// mentionOldPartial leaves the file alone: nothing shows that it holds this
// message, or that twr wrote it.
func mentionOldPartial(out *outfile.File, log zerolog.Logger) {
	partial := out.Path() + partialExtension
	if _, err := os.Lstat(partial); err == nil && out.Seekable() {
		log.Info().Msgf("%s is not from this run; delete it if you no longer need it", partial)
	}
}

// messageEnds is an endpoint that makes this source's blocks again and writes
// the other's message. A replay has no sender, and need not have a receiver.
type messageEnds struct {
	sender   *traffic.RawSender
	receiver *traffic.RawReceiver
	out      *outfile.File
}

func (m *messageEnds) Tick(link traffic.Link) (done bool, err error) {
	if m.sender != nil {
		_, err = m.sender.Tick(link)
	}
	return false, err
}

func (m *messageEnds) Fill(block []byte) { m.sender.Fill(block) }

func (m *messageEnds) Deliver(block []byte) {
	if m.receiver != nil {
		m.receiver.Deliver(block)
	}
}
