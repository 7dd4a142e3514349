package iqjob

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
	"twrelay/internal/lab/record"
	"twrelay/phy/frame"
	"twrelay/source"
	"twrelay/source/traffic"
)

// partialExtension marks what arrived of an incomplete message.
const partialExtension = ".partial"

var sourceRoles = map[string]frame.Role{"a": frame.A, "b": frame.B}

// Reception takes the other source's message out of a broadcast.
type Reception struct {
	// ID is "a" or "b", and Sent the path of what that source sent. A source's
	// own recording needs neither.
	ID, Sent string
	// Out and Report are paths to write, which Force allows to exist.
	Out, Report string
	Force       bool
}

// Run reads the downlink to its end.
func (r Reception) Run(ctx context.Context, in *Input, log zerolog.Logger) error {
	config := source.Config{Format: in.Format, Mapping: in.Mapping, Log: log}
	ends := &messageEnds{}
	sent, sentPath, err := r.openSent(ctx, in, &config, ends)
	if err != nil {
		return err
	}
	defer sent.Close()

	policy := outfile.Policy{Force: r.Force, Inputs: append(in.Paths, sentPath)}
	lines, err := createReport(r.Report, policy, r.Out, r.Out+partialExtension)
	if err != nil {
		return err
	}
	defer lines.discard()
	if r.Out != "" {
		if ends.out, err = outfile.Create(r.Out, policy); err != nil {
			return err
		}
		defer ends.out.Discard()
		if ends.receiver, err = traffic.NewRawReceiver(ends.out, in.Format.BlockBytes()); err != nil {
			return err
		}
	}

	config.Endpoint, config.Observer = ends, lines.observer(&in.watch)
	stats, err := source.Receive(ctx, config, &in.samples)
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
	return r.conclude(in, ends, stats, log)
}

// openSent tells config who this source is and what it sent.
func (r Reception) openSent(ctx context.Context, in *Input, config *source.Config, ends *messageEnds) (io.Closer, string, error) {
	if node := in.Settings.Node; node != "" && node != record.RelayNode {
		if cmp.Or(r.ID, node) != node {
			return nil, "", UsageError{fmt.Errorf("the recording was made by source %s; leave out --id", node)}
		}
		if r.Sent != "" {
			config.Log.Warn().Msg("ignoring --sent: the recording has its own log of what was sent")
		}
		sentLog, err := record.OpenSentLog(in.Reader.Info().Paths[0])
		if err != nil {
			return nil, "", fmt.Errorf("replaying a source needs the blocks that it sent: %w", err)
		}
		config.ID = sourceRoles[node]
		config.Recall = func(number uint16, blocks []byte) bool { return sentLog.Lookup(blocks, number, in.Reader.Position()) }
		return sentLog, sentLog.Path(), nil
	}
	if r.ID == "" || r.Sent == "" || r.Out == "" {
		return nil, "", UsageError{errors.New("--id, --sent and --out are needed, except to replay a source's own recording")}
	}
	message, err := infile.Open(ctx, r.Sent)
	if err != nil {
		return nil, "", err
	}
	config.ID = sourceRoles[r.ID]
	if ends.sender, err = traffic.NewRawSender(message, in.Format.BlockBytes()); err != nil {
		return nil, "", errors.Join(err, message.Close())
	}
	return message, r.Sent, nil
}

func (r Reception) conclude(in *Input, ends *messageEnds, stats source.Stats, log zerolog.Logger) error {
	summary := summaryStream(r.Out, r.Report)
	blocks := fmt.Sprintf("%d of %d blocks in %d frames%s", stats.BlocksDelivered, stats.BlocksDelivered+stats.BlocksFailed, stats.PeerFrames,
		in.watch.DescribeBlocks(frame.Relay))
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
	if errors.Is(err, traffic.ErrMismatch) && in.Settings.Node != "" {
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

func explainIncomplete(in *Input, out *outfile.File, incomplete *traffic.IncompleteError) error {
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
