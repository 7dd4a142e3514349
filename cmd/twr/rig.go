package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/internal/lab/summary"
	"twrelay/phy/frame"
)

// linkFlags name a rig file and override what its nodes share.
type linkFlags struct {
	Rig               string   `group:"Rig" placeholder:"FILE" type:"path" help:"Rig file; the flags here override it."`
	Rate              string   `group:"Rig" placeholder:"HZ" help:"Sample rate of the link (default: 2M, or that of the virtual air)."`
	Carriers          string   `group:"Rig" placeholder:"N" help:"OFDM carriers: 64 (default), 128 or 256."`
	Prefix            string   `group:"Rig" placeholder:"N" help:"Cyclic prefix in samples (default: a quarter of the carriers)."`
	Code              string   `group:"Rig" placeholder:"NAME|FILE" help:"LDPC code: default, long, or a matrix file."`
	MCS               string   `group:"Rig" name:"mcs" placeholder:"paper|auto|RUNG" help:"paper (default): QPSK with --code. auto: adapt the rate to the channel. A rung, such as 16qam-2.50, holds one rate. Give all nodes the same."`
	Scheme            string   `group:"Rig" placeholder:"NAME" help:"The relay's decoder: pcd (default), joint, auto (default with --mcs auto), pcd-one-stage or xor-bp."`
	Link              string   `group:"Rig" placeholder:"0..255" help:"Link identifier, which keeps neighbouring links apart."`
	Mode              string   `group:"Rig" placeholder:"MODE" help:"coded (default), or routed for ordinary four-slot relaying. Give it to both sources; the relay follows them."`
	BalancePower      *bool    `group:"Rig" negatable:"" help:"Turn down the source that arrives stronger (default: on with real radios)."`
	Duplex            string   `group:"Rig" placeholder:"KIND" help:"full (default): two frequencies. half: one HackRF for each node, in turns. timed: one frequency, slot by slot."`
	Deadline          string   `group:"Rig" placeholder:"TIME" help:"The relay's time for a frame, such as 4ms."`
	Frequency         string   `group:"Rig" placeholder:"HZ" help:"Frequency of a half-duplex or timed link, such as 915MHz."`
	UplinkFrequency   string   `group:"Rig" placeholder:"HZ" help:"Frequency on which the sources transmit."`
	DownlinkFrequency string   `group:"Rig" placeholder:"HZ" help:"Frequency on which the relay transmits."`
	TxGain            string   `group:"Rig" placeholder:"DB" help:"Transmit gain; 0 to 47 on a HackRF."`
	RxGain            string   `group:"Rig" placeholder:"DB" help:"Receive gain; on a HackRF 0 to 102, or auto (default)."`
	Set               []string `group:"Rig" placeholder:"KEY=VALUE" sep:"none" help:"Set any key of a rig file, as in relay.rx_amp=true."`
}

// rigFlags add the choice of one node's back end.
type rigFlags struct {
	linkFlags
	Air         string `group:"Rig" placeholder:"ADDR" xor:"air-receive,air-transmit" help:"Join the virtual air at this address. Without a rig file, a node joins it at its default address."`
	ZMQReceive  string `group:"Rig" name:"zmq-receive" placeholder:"URL" xor:"air-receive" help:"Receive from this ZeroMQ sink of a GNU Radio flowgraph."`
	ZMQTransmit string `group:"Rig" name:"zmq-transmit" placeholder:"URL" xor:"air-transmit" help:"Transmit to this ZeroMQ source of the flowgraph."`
	ZMQClock    string `group:"Rig" name:"zmq-clock" placeholder:"CLOCK" help:"What paces the flowgraph: shared (default), separate or none."`
}

// override is a flag and the key that it sets. An empty value sets nothing.
type override struct{ flag, key, value string }

// rig returns the settings for one node, ready to open its radio.
func (f *rigFlags) rig(role frame.Role) (*rig.Rig, error) {
	node := rig.Section(role) + "."
	overrides := []override{
		{"--air", node + "address", f.Air},
		{"--zmq-receive", node + "receive", f.ZMQReceive},
		{"--zmq-transmit", node + "transmit", f.ZMQTransmit},
		{"--zmq-clock", node + "clock", f.ZMQClock},
	}
	if f.Air != "" {
		overrides = append(overrides, override{"--air", node + "backend", string(rig.Air)})
	} else if f.ZMQReceive+f.ZMQTransmit != "" {
		overrides = append(overrides, override{"--zmq-receive", node + "backend", string(rig.GNURadio)})
	}
	r, err := f.load(overrides, role)
	if err != nil {
		return nil, err
	}
	if err := r.Ready(role); err != nil {
		return nil, usageError{err}
	}
	return r, nil
}

// load merges the file and the flags. The gain flags apply to the given nodes.
func (f *linkFlags) load(more []override, roles ...frame.Role) (*rig.Rig, error) {
	r := rig.Default()
	if f.Rig != "" {
		var err error
		if r, err = rig.Load(f.Rig); err != nil {
			return nil, usageError{err}
		}
	}
	for _, o := range append(f.overrides(roles), more...) {
		if o.value == "" {
			continue
		}
		if err := r.Set(o.flag, o.key, o.value); err != nil {
			return nil, usageError{err}
		}
	}
	for _, pair := range f.Set {
		key, value, found := strings.Cut(pair, "=")
		if !found {
			return nil, usageError{fmt.Errorf("--set %s: write KEY=VALUE, as in link.rate=2M", pair)}
		}
		if err := r.Set("--set", strings.TrimSpace(key), strings.TrimSpace(value)); err != nil {
			return nil, usageError{err}
		}
	}
	if err := r.Validate(); err != nil {
		return nil, usageError{err}
	}
	for role := range r.Nodes {
		r.Nodes[role].HackRF.Guard, r.Nodes[role].Soapy.Guard = radioGuard(), radioGuard()
	}
	return r, nil
}

// linkFormat loads the link's code, and warns of what was not taken as its file gives it.
func linkFormat(r *rig.Rig, log zerolog.Logger) (*frame.Format, error) {
	format, notes, err := r.FormatWithNotes()
	if err != nil && cmp.Or(r.Link.MCS, "paper") != "paper" {
		// Format 2 takes no code, so any was a mistake.
		return nil, usageError{err}
	}
	warnOfCodeNotes(notes, log)
	return format, err
}

func (f *linkFlags) overrides(roles []frame.Role) []override {
	overrides := []override{
		{"--rate", "link.rate", f.Rate},
		{"--carriers", "link.carriers", f.Carriers},
		{"--prefix", "link.prefix", f.Prefix},
		{"--code", "link.code", f.Code},
		{"--mcs", "link.mcs", f.MCS},
		{"--duplex", "link.duplex", f.Duplex},
		{"--scheme", "link.scheme", f.Scheme},
		{"--link", "link.id", f.Link},
		{"--mode", "link.mode", f.Mode},
		{"--deadline", "link.deadline", f.Deadline},
		{"--frequency", "link.frequency", f.Frequency},
		{"--uplink-frequency", "link.uplink_frequency", f.UplinkFrequency},
		{"--downlink-frequency", "link.downlink_frequency", f.DownlinkFrequency},
	}
	if f.BalancePower != nil {
		overrides = append(overrides, override{"--balance-power", "link.balance_power", strconv.FormatBool(*f.BalancePower)})
	}
	for _, role := range roles {
		node := rig.Section(role) + "."
		overrides = append(overrides, override{"--tx-gain", node + "tx_gain", f.TxGain}, override{"--rx-gain", node + "rx_gain", f.RxGain})
	}
	return overrides
}

// warnOfUnusedFlags names each flag that this node ignores. A rig file serves
// all three nodes, so its keys draw no warning.
func (f *linkFlags) warnOfUnusedFlags(settings summary.Settings, log zerolog.Logger) {
	given := f.overrides(nil)
	for _, pair := range f.Set {
		key, _, _ := strings.Cut(pair, "=")
		given = append(given, override{"--set " + key, strings.TrimSpace(key), pair})
	}
	for _, o := range given {
		if why := settings.WhyUnused(o.key); o.value != "" && why != "" {
			log.Warn().Msgf("%s has no effect at this node: %s", o.flag, why)
		}
	}
}
