package main

import (
	"context"
	"encoding/json"
	"os"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/units"
	"twrelay/radio/airlink"
	"twrelay/sim/air"
)

type airCommand struct {
	Rig       string      `placeholder:"FILE" type:"path" help:"Take the address, rate, frequencies and waveform from this rig file; the flags here override it."`
	Listen    string      `placeholder:"ADDR" help:"HOST:PORT, or the path of a Unix socket (default: 127.0.0.1:7392)."`
	Rate      units.Hertz `placeholder:"HZ" help:"Sample rate (default: 2M)."`
	Frequency units.Hertz `placeholder:"HZ" help:"Carrier, which turns crystal errors into offsets (default: 915M)."`
	Seed      uint64      `default:"1" placeholder:"N" help:"Seed of the radios, fades, noise and random faults (default: ${default})."`

	EsN0        float64 `group:"Links" name:"esn0" default:"20" placeholder:"DB" help:"Es/N0 at unit gain; inf for no noise (default: ${default})."`
	SlotSamples uint32  `group:"Links" placeholder:"N" help:"Slot length of the nodes' waveform (default: the rig's, or as the relay's frames show)."`
	airModel

	Paced         bool          `group:"Time" help:"Follow the wall clock and lose late samples, in place of lockstep."`
	Slowdown      float64       `group:"Time" placeholder:"X" help:"Pace, this many times slower than real time."`
	Step          uint32        `group:"Time" placeholder:"N" help:"Samples in each step (default: 2 ms; 1 ms if paced and timed)."`
	Lead          uint32        `group:"Time" placeholder:"N" help:"Samples that the nodes write ahead (default: one step, or 20 ms when paced)."`
	WaitForAll    bool          `group:"Time" help:"Hold time until all three nodes have joined, which makes lockstep repeatable."`
	StopWhenEmpty bool          `group:"Time" help:"Stop when the last node leaves."`
	Duration      time.Duration `group:"Time" placeholder:"TIME" help:"Stop after this much air time, such as 10s."`
}

func (*airCommand) Help() string {
	return `The relay and the two sources join it, in any order. When it stops it prints
what it counted, as JSON.

Examples:

	twr air
	twr air --channel 0.5,0.5 --esn0 12 --ppm 0,20,-20
	twr air --oscillator tcxo --channel epa --doppler 5
	twr air --channel 0.5,0.5 --hold --fault spur:relay:0:forever:10:-300k
	twr air --paced --rate 8M --listen /tmp/air.sock
	twr air --radios ideal --fault fade:a:2s:500ms:40`
}

func (c *airCommand) Run(ctx context.Context, log zerolog.Logger) error {
	config, err := c.config(ctx)
	if err != nil {
		return usageError{err}
	}
	config.Log = log
	channel, err := air.New(config)
	if err != nil {
		return usageError{err}
	}
	listener, err := airlink.Listen(ctx, c.Listen)
	if err != nil {
		return err
	}
	log.Info().Stringer("address", listener.Addr()).Stringer("rate", units.Hertz(config.RateHz)).Bool("paced", config.Paced).Msg("the air is listening")
	stats, err := channel.Serve(ctx, listener)
	if err != nil {
		return err
	}
	if stats.StalledSeconds > 0 {
		log.Warn().Float64("seconds", stats.StalledSeconds).Msg("the air fell behind the wall clock: lower --rate or raise --slowdown")
	}
	return json.NewEncoder(os.Stdout).Encode(struct {
		Version int `json:"version"`
		air.Stats
	}{1, stats})
}
