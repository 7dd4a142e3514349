package main

import (
	"errors"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/filetraffic"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/source/traffic"
)

const defaultPeerTimeout = time.Minute

// trafficFlags choose what a source carries.
type trafficFlags struct {
	In    string `group:"Traffic" placeholder:"FILE" help:"File to send, or - for standard input (the default, unless --out is given and it is a terminal)."`
	Out   string `group:"Traffic" placeholder:"FILE" help:"File for the peer's data, or - for standard output (the default). It appears when whole; a rerun resumes."`
	Force bool   `group:"Traffic" help:"Overwrite existing output files."`

	Raw        bool `group:"Traffic" help:"Send each block once, without ARQ, and name the bytes that were lost."`
	SendAtOnce bool `group:"Traffic" help:"With --raw: do not wait for the other source."`

	UDP   string `group:"Traffic" name:"udp" placeholder:"[HOST:]PORT" help:"Carry the datagrams that arrive at this address (on loopback unless a host is given)."`
	UDPTo string `group:"Traffic" name:"udp-to" placeholder:"[HOST:]PORT" help:"Send the peer's datagrams here (default: to whoever last sent to --udp)."`

	TUN        string       `group:"Traffic" name:"tun" placeholder:"NAME" help:"Carry the IP packets of this TUN interface (Linux)."`
	TUNAddress netip.Prefix `group:"Traffic" name:"tun-address" placeholder:"CIDR" help:"Give the interface this IPv4 address and bring it up."`

	QueueBytes  int            `group:"Traffic" placeholder:"N" help:"Drop packets when this many bytes wait for the link (default: 1048576 for UDP, 65536 for TUN)."`
	PeerTimeout *time.Duration `group:"Traffic" placeholder:"TIME" help:"Give up when the peer is silent for this long; 0 never does (default: 1m, and 0 for UDP and TUN)."`
}

func (f *trafficFlags) carriesUDP() bool     { return f.UDP != "" || f.UDPTo != "" }
func (f *trafficFlags) carriesPackets() bool { return f.carriesUDP() || f.TUN != "" }

func (f *trafficFlags) files() filetraffic.Files {
	return filetraffic.Files{In: f.In, Out: f.Out, Force: f.Force, Raw: f.Raw, SendAtOnce: f.SendAtOnce}
}

func (f *trafficFlags) usesStandardOutput() bool {
	return !f.carriesPackets() && f.files().UsesStandardOutput()
}

func (f *trafficFlags) usesTerminal() bool { return !f.carriesPackets() && f.files().UsesTerminal() }

// check refuses flags that contradict each other.
func (f *trafficFlags) check() error {
	var problem string
	switch {
	case f.carriesUDP() && f.TUN != "":
		problem = "choose one of --udp and --tun"
	case f.carriesPackets() && (f.In != "" || f.Out != "" || f.Raw):
		problem = "--in, --out and --raw do not go with --udp, --udp-to or --tun"
	case f.SendAtOnce && !f.Raw:
		problem = "--send-at-once needs --raw"
	case f.TUNAddress.IsValid() && f.TUN == "":
		problem = "--tun-address needs --tun"
	case f.QueueBytes != 0 && !f.carriesPackets():
		problem = "--queue-bytes needs --udp, --udp-to or --tun"
	case f.QueueBytes < 0:
		problem = "--queue-bytes must not be negative"
	case f.PeerTimeout != nil && *f.PeerTimeout < 0:
		problem = "--peer-timeout must not be negative"
	default:
		return nil
	}
	return usageError{errors.New(problem)}
}

func (f *trafficFlags) peerTimeout() time.Duration {
	switch {
	case f.PeerTimeout != nil:
		return *f.PeerTimeout
	case f.carriesPackets():
		return 0
	}
	return defaultPeerTimeout
}

// warnOfVirtualTime warns when applications, which go by the wall clock, meet an air that does not.
func (f *trafficFlags) warnOfVirtualTime(info radio.RxInfo, log zerolog.Logger) {
	if f.carriesPackets() && (info.Pacing != radio.RealTime || info.Slowdown > 1) {
		log.Warn().Msg("this air does not run in real time, so the delays and rates that ping or iperf3 measure are not the link's; use `twr air --paced` without --slowdown")
	}
}

// open builds the endpoint. lockstep says that the radio is not real-time. The
// caller closes it after the modem has stopped, and fails if that does.
func (f *trafficFlags) open(format *frame.Format, lockstep bool, log zerolog.Logger) (traffic.Live, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	config := traffic.Config{
		BlockBytes: format.BlockBytes(), VariableBlocks: payload.OnLadder(format), Lockstep: lockstep, PeerTimeout: f.peerTimeout(), Log: log,
	}
	switch {
	case f.carriesUDP():
		return traffic.NewUDP(config, traffic.UDPConfig{Listen: f.UDP, To: f.UDPTo, QueueBytes: f.QueueBytes})
	case f.TUN != "":
		return traffic.NewTUN(config, traffic.TUNConfig{Name: f.TUN, Address: f.TUNAddress, QueueBytes: f.QueueBytes})
	}
	hasStatusLine := standardError.Columns() > 0 && !f.usesTerminal()
	endpoint, err := f.files().Open(config, !hasStatusLine)
	if errors.Is(err, filetraffic.ErrSameFile) {
		return nil, usageError{err}
	}
	return endpoint, err
}
