package rig

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"twrelay/internal/units"
	"twrelay/phy/frame"
)

// Validate checks that the settings fit together. A valid rig may still lack
// what a radio needs to start: see [Rig.Ready].
func (r *Rig) Validate() error {
	var mistakes []error
	if _, err := frame.NewLayout(r.Link.Waveform); err != nil {
		mistakes = append(mistakes, r.blame(err, "link.prefix", "link.carriers"))
	}
	for role := range r.Nodes {
		mistakes = append(mistakes, r.checkBackend(frame.Role(role)), r.checkDuplex(frame.Role(role)))
	}
	return errors.Join(append(mistakes, r.checkFrequencies())...)
}

// checkBackend finds a key that would be ignored. A flag that changes the back
// end does set the file's keys aside.
func (r *Rig) checkBackend(role frame.Role) error {
	node, prefix := &r.Nodes[role], Section(role)+"."
	chosen, given := r.origins[prefix+"backend"]
	overridden := given && chosen.line == 0
	keys, shared := node.keys(), node.soapyKeys()
	for _, name := range slices.Sorted(maps.Keys(keys)) {
		from, given := r.origins[prefix+name]
		backend, also := keys[name].backend, ""
		if shared[name] != nil {
			also = fmt.Sprintf(" or %q", Soapy)
		}
		if !given {
			continue
		}
		if err := r.refusals[prefix+name][node.Backend]; err != nil {
			return fmt.Errorf("%v: %s%s: %w", from, prefix, name, err)
		}
		if applies := backend == "" || backend == node.Backend || also != "" && node.Backend == Soapy; !applies && (from.line == 0 || !overridden) {
			return fmt.Errorf("%v: %s%s is for the back end %q%s, but %sbackend is %q", from, prefix, name, backend, also, prefix, node.Backend)
		}
	}
	return nil
}

func (r *Rig) checkDuplex(role frame.Role) error {
	node, name := &r.Nodes[role], Section(role)
	rx, tx := node.HackRF.RxSerial, node.HackRF.TxSerial
	var err error
	switch {
	case r.Link.Timed && node.Backend == HackRF:
		return r.blame(fmt.Errorf(`a timed link needs timestamps, and the HackRF of [%s] has none: give it two and set link.duplex = "full", `+
			`or one and set link.duplex = "half"`, name), name+".backend", "link.duplex")
	case r.Link.Timed && node.Backend == GNURadio:
		return r.blame(fmt.Errorf(`a timed link needs timestamps, and the flowgraph of [%s] passes none on: open its radio with backend = "soapy", `+
			`or set link.duplex = "full"`, name), name+".backend", "link.duplex")
	case node.Backend == Soapy && r.Link.HalfDuplex:
		return r.blame(fmt.Errorf(`a half-duplex link needs HackRFs: the radio of [%s] shares one frequency with link.duplex = "timed"`, name),
			name+".backend", "link.duplex")
	case node.Backend != HackRF && r.Link.HalfDuplex:
		return r.blame(fmt.Errorf("a half-duplex link needs HackRFs, but %s.backend is %q", name, node.Backend), name+".backend", "link.duplex")
	case node.Backend != HackRF || rx == "" || tx == "":
		return nil
	case r.Link.HalfDuplex && rx != tx:
		err = fmt.Errorf("on a half-duplex link [%s] has one radio: give it a serial, not rx_serial and tx_serial", name)
	case !r.Link.HalfDuplex && rx == tx:
		err = fmt.Errorf(`one HackRF cannot receive while it transmits: give [%s] two, as rx_serial and tx_serial, or set link.duplex = "half"`, name)
	default:
		return nil
	}
	return r.blame(err, name+".tx_serial", name+".serial")
}

// checkFrequencies keeps a full-duplex node from drowning its own receiver.
func (r *Rig) checkFrequencies() error {
	link := &r.Link
	keys := []string{"link.downlink_frequency", "link.uplink_frequency", "link.frequency"}
	switch {
	case !r.usesRadios() && link.UplinkHz+link.DownlinkHz > 0:
		if !slices.ContainsFunc(keys, func(key string) bool { from, given := r.origins[key]; return given && from.line == 0 }) {
			return nil
		}
		return r.blame(errors.New(`only a HackRF or a SoapySDR radio is tuned from here, and no node has backend = "hackrf" or "soapy": name a rig file with --rig`), keys...)
	case link.Timed && link.UplinkHz != link.DownlinkHz:
		return r.blame(errors.New("a timed link has one frequency: give link.frequency"), keys...)
	case link.HalfDuplex || link.Timed || link.UplinkHz == 0 || link.DownlinkHz == 0 || math.Abs(link.UplinkHz-link.DownlinkHz) >= link.RateHz:
		return nil
	}
	return r.blame(fmt.Errorf("a full-duplex link needs uplink_frequency and downlink_frequency at least its rate, %v, apart", units.Hertz(link.RateHz)), keys...)
}

// Ready reports what is still to be chosen before a node's radio may start.
// Nothing transmits without a frequency and a gain that someone gave.
func (r *Rig) Ready(role frame.Role) error {
	node, name := &r.Nodes[role], Section(role)
	var missing []string
	need := func(absent bool, key string) {
		if absent {
			missing = append(missing, key)
		}
	}
	switch node.Backend {
	case HackRF:
		h := &node.HackRF
		if r.Link.HalfDuplex {
			need(r.Link.UplinkHz == 0 || r.Link.DownlinkHz == 0, "link.frequency")
			need(h.RxSerial == "" || h.TxSerial == "", name+".serial")
		} else {
			need(r.Link.UplinkHz == 0, "link.uplink_frequency")
			need(r.Link.DownlinkHz == 0, "link.downlink_frequency")
			need(h.RxSerial == "", name+".rx_serial")
			need(h.TxSerial == "", name+".tx_serial")
		}
		need(h.TxGainDB == nil, name+".tx_gain")
	case Soapy:
		need(r.Link.Timed && r.Link.UplinkHz == 0, "link.frequency")
		need(!r.Link.Timed && r.Link.UplinkHz == 0, "link.uplink_frequency")
		need(!r.Link.Timed && r.Link.DownlinkHz == 0, "link.downlink_frequency")
		need(node.Soapy.Device == "", name+".device")
		need(node.Soapy.TxGainDB == nil, name+".tx_gain")
	case GNURadio:
		need(node.GNURadio.Receive == "", name+".receive")
		need(node.GNURadio.Transmit == "", name+".transmit")
	case Air:
	}
	if len(missing) > 0 {
		err := fmt.Errorf("set %s in the rig file", strings.Join(missing, ", "))
		if node.Backend != GNURadio {
			err = fmt.Errorf("%w: nothing transmits until you have chosen a frequency that you may use and a gain; `twr radios` lists the radios", err)
		}
		return err
	}
	var err error
	switch node.Backend {
	case HackRF:
		err = r.HackRFSettings(role).Validate()
	case Soapy:
		err = r.SoapySettings(role).Validate()
	}
	if err != nil {
		return fmt.Errorf("[%s]: %w", name, err)
	}
	return nil
}
