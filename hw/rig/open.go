package rig

import (
	"context"
	"fmt"

	"github.com/rs/zerolog"

	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/radio/airlink"
	"twrelay/radio/hackrf"
	"twrelay/radio/soapy"
	"twrelay/radio/zmq"
)

// Open starts a node's radio. On a half-duplex link it is a [radio.HalfDuplex].
func (r *Rig) Open(ctx context.Context, role frame.Role, log zerolog.Logger) (radio.Radio, error) {
	if err := r.Ready(role); err != nil {
		return nil, err
	}
	switch node := &r.Nodes[role]; node.Backend {
	case Air:
		hello := airlink.Hello{Node: [...]airlink.Node{airlink.A, airlink.B, airlink.Relay}[role]}
		if _, given := r.origins["link.rate"]; given {
			hello.RateHz = r.Link.RateHz
		}
		return asRadio(airlink.Dial(ctx, node.AirAddress, hello))
	case HackRF:
		settings := r.HackRFSettings(role)
		settings.Log = log
		return asRadio(hackrf.Open(settings))
	case Soapy:
		settings := r.SoapySettings(role)
		settings.Log = log
		return asRadio(soapy.Open(settings))
	case GNURadio:
		config := node.GNURadio
		config.RateHz, config.Log = r.Link.RateHz, log
		return asRadio(zmq.Open(config))
	default:
		return nil, fmt.Errorf("there is no back end %q", node.Backend)
	}
}

// asRadio keeps a nil pointer from becoming an interface that is not nil.
func asRadio[R radio.Radio](opened R, err error) (radio.Radio, error) {
	if err != nil {
		return nil, err
	}
	return opened, nil
}

// HackRFSettings returns a node's settings with the link's rate and frequencies.
func (r *Rig) HackRFSettings(role frame.Role) hackrf.Settings {
	s := r.Nodes[role].HackRF
	s.LinkRateHz = r.Link.RateHz
	s.RxHz, s.TxHz = r.frequencies(role)
	return s
}

// SoapySettings is [Rig.HackRFSettings] for the back end Soapy.
func (r *Rig) SoapySettings(role frame.Role) soapy.Settings {
	s := r.Nodes[role].Soapy
	s.RateHz = r.Link.RateHz
	s.RxHz, s.TxHz = r.frequencies(role)
	return s
}

func (r *Rig) frequencies(role frame.Role) (rxHz, txHz float64) {
	if role == frame.Relay {
		return r.Link.UplinkHz, r.Link.DownlinkHz
	}
	return r.Link.DownlinkHz, r.Link.UplinkHz
}
