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
	"twrelay/internal/lab/liveview"
	"twrelay/internal/lab/summary"
	"twrelay/radio"
	"twrelay/source"
)

type sourceCommand struct {
	ID string `name:"id" required:"" enum:"a,b" placeholder:"a|b" help:"Which of the two sources this is."`
	trafficFlags
	rigFlags
	mappingFlag
	recordFlags
	viewFlags
	Summary string `placeholder:"FILE" help:"Write the run's counts here as JSON."`
}

func (*sourceCommand) Help() string {
	return `A source waits for the relay's beacon, then sends its input and writes out what
the other source sends. It exits with status 0 once both have arrived whole.

Examples:

    twr source --id a --in photo.jpg --out from-b.bin
    twr source --id b --mcs auto
    twr source --id a --udp 5000
    twr source --id b --tun twr0 --tun-address 10.77.0.2/24`
}

func (c *sourceCommand) Run(ctx context.Context, log zerolog.Logger, logs *logFlags) error {
	id := sourceRole(c.ID)
	if err := c.check(); err != nil {
		return err
	}
	data := c.Out
	if c.usesStandardOutput() {
		data = outfile.Stream
	}
	if outfile.IsStandardOutput(data) && (outfile.Same(c.Summary, data) || outfile.Same(c.Report, data)) {
		return usageError{errors.New("standard output carries the peer's data: give --out, or files for --summary and --report")}
	}
	r, err := c.rig(id)
	if err != nil {
		return err
	}
	format, err := linkFormat(r, log)
	if err != nil {
		return err
	}
	mapping, err := c.ownMapping(format)
	if err != nil {
		return err
	}
	if c.In != "" && c.In != infile.Stream {
		if _, err := os.Stat(c.In); err != nil {
			return fmt.Errorf("opening the input: %w", err)
		}
	}
	policy := c.outputPolicy(r, c.Force, c.Mapping, cmp.Or(c.In, infile.Stream))
	if err := checkNodeOutputs(policy, &c.recordFlags, c.Summary, c.Out); err != nil {
		return err
	}
	view, err := c.openView(logs.showsProgress() && !c.usesTerminal(), log)
	if err != nil {
		return err
	}
	defer view.Close()
	device, err := openRadio(ctx, r, id, log)
	if err != nil {
		return err
	}
	// This stops the transmitter even on a panic; closing twice is harmless.
	defer device.Close()
	info := device.RxInfo()
	endpoint, err := c.open(format, info.Pacing != radio.RealTime, log)
	if err != nil {
		return err
	}
	cfg := source.Config{Format: format, ID: id, Endpoint: endpoint, Mapping: mapping, Routed: r.Link.Routed, BalancePower: r.Link.BalancePower, Log: log}
	settings := summary.SourceSettings(r, cfg, info.Pacing)
	settings.Mapping = c.Mapping
	c.warnOfUnusedFlags(settings, log)
	c.warnOfVirtualTime(info, log)
	taps, err := c.startTaps(liveNode{r, format, mapping, id, settings, device, log}, policy)
	if err != nil {
		_ = endpoint.Close() // It can only add that nothing was sent.
		return err
	}
	monitor := view.Watch(liveview.Node{Role: id, Radio: info, Traffic: endpoint.Counters, Interference: taps.diagnosis.Interference})
	cfg.Observer, cfg.WantPoints, cfg.OnSend = combineObservers(monitor, taps.observer), view.WantsPoints(), taps.onSend
	log.Info().Float64("rate_hz", info.RateHz).Msgf("source %v is waiting for the relay", id)

	stats, err := r.RunSource(ctx, cfg, taps.radio)
	closeErr := errors.Join(device.Close(), taps.close())
	if err = cmp.Or(explainStop(err, endpoint.Close()), closeErr); err != nil && stats.Headers == 0 && stats.Stranger != "" && err.Error() != stats.Stranger {
		err = errors.Join(err, errors.New(stats.Stranger))
	}
	view.Finish()
	counts := summary.OfTraffic(endpoint.Counters())
	log.Info().Int64("sent_bytes", counts.SentBytes).Int64("received_bytes", counts.ReceivedBytes).
		Int64("failed_blocks", stats.BlocksFailed).Stringer("settings", settings).Msgf("source %v has stopped", id)
	result := taps.summary()
	result.Source, result.Traffic = &stats, counts
	return errors.Join(err, result.Write(c.Summary, policy))
}

// explainStop returns a run's failure. A stop from outside is one only if it
// left the traffic unfinished.
func explainStop(stop, unfinished error) error {
	switch {
	case !endsNormally(stop):
		return cmp.Or(stop, unfinished)
	case unfinished == nil:
		return nil
	case errors.Is(stop, io.EOF):
		return fmt.Errorf("the virtual air has stopped: %w", unfinished)
	}
	return fmt.Errorf("interrupted: %w", unfinished)
}
