package rig

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"twrelay/internal/frontend"
	"twrelay/internal/ladder"
	"twrelay/pcd"
	"twrelay/phy/frame"
	"twrelay/radio/hackrf"
)

// key is one setting. Files and flags both go through its parser.
type key struct {
	// backend is the only back end that the key applies to, or empty.
	backend Backend
	set     func(text string) error
}

// setMCS also chooses the scheme that was left open. A link that is to carry the
// most gets the decoder that proves the most.
func (r *Rig) setMCS(text string) error {
	err := mcs(&r.Link.MCS)(text)
	if _, given := r.origins["link.scheme"]; !given {
		if r.Link.Scheme = pcd.PCD; r.Link.MCS == "auto" {
			r.Link.Scheme = pcd.Auto
		}
	}
	return err
}

// keys returns every setting by its dotted name. Relative paths start from dir.
func (r *Rig) keys(dir string) map[string]key {
	link, turns := &r.Link, &r.Turns
	keys := map[string]key{
		"version":            {set: checkVersion},
		"link.rate":          {set: hertz(1e3, 100e6, &link.RateHz)},
		"link.carriers":      {set: integer(64, 256, &link.Waveform.Carriers)},
		"link.prefix":        {set: integer(8, 128, &link.Waveform.Prefix)},
		"link.code":          {set: codeFiles(dir, &link.Code)},
		"link.mcs":           {set: r.setMCS},
		"link.scheme":        {set: func(text string) error { return link.Scheme.UnmarshalText([]byte(text)) }},
		"link.id":            {set: integer(0, 255, &link.ID)},
		"link.mode":          {set: either("coded", "routed", &link.Routed)},
		"link.balance_power": {set: boolean(&link.BalancePower)},
		"link.deadline":      {set: duration(10*time.Microsecond, time.Second, &link.Deadline)},
		"link.duplex":        {set: link.setDuplex},
		"link.key_file":      {set: func(text string) error { link.KeyFile = fromDir(dir, text); return nil }},

		"link.frequency":          {set: hertz(minTuningHz, maxTuningHz, &link.UplinkHz, &link.DownlinkHz)},
		"link.uplink_frequency":   {set: hertz(minTuningHz, maxTuningHz, &link.UplinkHz)},
		"link.downlink_frequency": {set: hertz(minTuningHz, maxTuningHz, &link.DownlinkHz)},

		"turns.uplink":  {set: duration(100*time.Millisecond, 5*time.Second, &turns.Uplink)},
		"turns.settle":  {set: duration(10*time.Millisecond, time.Second, &turns.Settle)},
		"turns.control": {set: hostAndPort(&turns.Control)},
	}
	for role := range r.Nodes {
		node, prefix := &r.Nodes[role], Section(frame.Role(role))+"."
		shared := node.soapyKeys()
		for name, k := range node.keys() {
			if forSoapy, both := shared[name]; both {
				k.set = r.setShared(node, prefix+name, k.set, forSoapy)
			}
			keys[prefix+name] = k
		}
	}
	delete(keys, "relay.loss")
	return keys
}

const (
	minTuningHz = 1e6
	maxTuningHz = 6e9
)

func (n *Node) keys() map[string]key {
	h, g, s := &n.HackRF, &n.GNURadio, &n.Soapy
	return map[string]key{
		"backend": {set: oneOf(&n.Backend, Air, HackRF, GNURadio, Soapy)},

		"address": {Air, plain(&n.AirAddress)},

		"serial":         {HackRF, serial(&h.RxSerial, &h.TxSerial)},
		"rx_serial":      {HackRF, serial(&h.RxSerial)},
		"tx_serial":      {HackRF, serial(&h.TxSerial)},
		"tx_gain":        {HackRF, gain(hackrf.MaxTxGainDB, 1, &h.TxGainDB)},
		"rx_gain":        {HackRF, autoOrGain(hackrf.MaxRxGainDB, 2, &h.RxGainDB)},
		"tx_amp":         {HackRF, boolean(&h.TxAmp)},
		"rx_amp":         {HackRF, boolean(&h.RxAmp)},
		"antenna_power":  {HackRF, boolean(&h.AntennaPower)},
		"clock_out":      {HackRF, boolean(&h.ClockOut)},
		"external_clock": {HackRF, boolean(&h.ExternalClock)},
		"radio_rate":     {HackRF, hertz(frontend.MinRadioRateHz, frontend.MaxRadioRateHz, &h.RadioRateHz)},
		"filter":         {HackRF, hertz(1.75e6, 28e6, &h.FilterHz)},
		"backoff":        {HackRF, decibels(0, hackrf.MaxBackoffDB, &h.BackoffDB)},
		"transfer_time":  {HackRF, duration(time.Millisecond, 16*time.Millisecond, &h.TransferTime)},
		"loss":           {HackRF, decibels(1, 150, &n.LossDB)},
		"hil_address":    {HackRF, hostAndPort(&n.HILAddress)},

		"device":     {Soapy, plain(&s.Device)},
		"rx_antenna": {Soapy, plain(&s.RxAntenna)},
		"tx_antenna": {Soapy, plain(&s.TxAntenna)},
		"lead":       {Soapy, duration(time.Millisecond, 200*time.Millisecond, &s.Lead)},

		"receive":         {GNURadio, plain(&g.Receive)},
		"transmit":        {GNURadio, plain(&g.Transmit)},
		"clock":           {GNURadio, func(text string) error { return g.Clock.UnmarshalText([]byte(text)) }},
		"latency_samples": {GNURadio, integer(1, 1<<30, &g.LatencySamples)},
	}
}

// soapyKeys returns the keys of a HackRF that SoapySDR's radios have too.
func (n *Node) soapyKeys() map[string]func(text string) error {
	s, same := &n.Soapy, n.keys()
	return map[string]func(string) error{
		"tx_gain": fixedGain(&s.TxGainDB), "rx_gain": fixedGain(&s.RxGainDB), "external_clock": boolean(&s.ExternalClock),
		"loss": same["loss"].set, "hil_address": same["hil_address"].set,
	}
}

// setShared gives a value to both kinds of radio, whose limits differ, since the
// back end may be named later. What only one of them refuses waits for Validate.
func (r *Rig) setShared(node *Node, name string, forHackRF, forSoapy func(string) error) func(string) error {
	return func(text string) error {
		refusals := map[Backend]error{HackRF: forHackRF(text), Soapy: forSoapy(text)}
		if refusals[node.Backend] != nil {
			return refusals[node.Backend]
		}
		if refusals[HackRF] != nil && refusals[Soapy] != nil {
			return refusals[HackRF]
		}
		r.refusals[name] = refusals
		return nil
	}
}

func (l *Link) setDuplex(text string) error {
	var duplex string
	if err := oneOf(&duplex, "full", "half", "timed")(text); err != nil {
		return err
	}
	l.HalfDuplex, l.Timed = duplex == "half", duplex == "timed"
	return nil
}

// Set changes one key, named with its table as in "link.rate", on behalf of
// the named flag. Call [Rig.Validate] after the last change.
func (r *Rig) Set(flag, name, value string) error {
	return r.set(r.keys(""), origin{name: flag}, name, value)
}

func (r *Rig) set(keys map[string]key, from origin, name, value string) error {
	k, known := keys[name]
	if !known {
		return fmt.Errorf("%v: unknown key %q%s", from, name, suggestKey(keys, name))
	}
	if err := k.set(value); err != nil {
		return fmt.Errorf("%v: %s: %w", from, name, err)
	}
	r.origins[name] = from
	if _, chosen := r.origins["link.balance_power"]; !chosen {
		r.Link.BalancePower = r.usesRadios()
	}
	return nil
}

func checkVersion(text string) error {
	if text != fmt.Sprint(fileVersion) {
		return fmt.Errorf("this release reads rig files of version %d, not %q", fileVersion, text)
	}
	return nil
}

func mcs(dst *string) func(string) error {
	return func(text string) error {
		if text != "paper" && text != "auto" {
			if _, err := ladder.Parse(text); err != nil {
				return fmt.Errorf("give paper, auto or a rung: %w", err)
			}
		}
		*dst = text
		return nil
	}
}

func fromDir(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// codeFiles leaves the names of built-in codes alone, and finds files from dir.
func codeFiles(dir string, dst *string) func(string) error {
	return func(text string) error {
		names := strings.Split(text, ",")
		for i, name := range names {
			switch name = strings.TrimSpace(name); name {
			case "":
				return errors.New("give default, long or a file")
			case "default", "short", "long":
				names[i] = name
			default:
				names[i] = fromDir(dir, name)
			}
		}
		*dst = strings.Join(names, ",")
		return nil
	}
}
