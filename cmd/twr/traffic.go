package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"twrelay/source/traffic"
)

const (
	standardStream     = "-"
	defaultPeerTimeout = time.Minute
	progressInterval   = 5 * time.Second
)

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

// usesStandardOutput reports that the peer's data goes to standard output, so
// nothing else may.
func (f *trafficFlags) usesStandardOutput() bool {
	return !f.carriesPackets() && (f.Out == "" || f.Out == standardStream)
}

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

// open builds the endpoint. lockstep says that the radio is not real-time. The
// caller closes it after the modem has stopped, and fails if that does.
func (f *trafficFlags) open(blockBytes int, lockstep bool, log zerolog.Logger) (traffic.Live, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	config := traffic.Config{BlockBytes: blockBytes, Lockstep: lockstep, Log: log}
	if f.PeerTimeout != nil {
		config.PeerTimeout = *f.PeerTimeout
	} else if !f.carriesPackets() {
		config.PeerTimeout = defaultPeerTimeout
	}
	switch {
	case f.carriesUDP():
		return traffic.NewUDP(config, traffic.UDPConfig{Listen: f.UDP, To: f.UDPTo, QueueBytes: f.QueueBytes})
	case f.TUN != "":
		return traffic.NewTUN(config, traffic.TUNConfig{Name: f.TUN, Address: f.TUNAddress, QueueBytes: f.QueueBytes})
	}
	// A reader that goes away must be an error to report, not a signal that
	// kills the process with its transmitter on.
	signal.Ignore(syscall.SIGPIPE)
	transfer := &fileTransfer{stopProgress: make(chan struct{})}
	if err := transfer.open(f, config); err != nil {
		if errors.Is(err, fs.ErrExist) {
			err = fmt.Errorf("the output %s exists; give --force to overwrite it", f.Out)
		}
		return nil, errors.Join(err, transfer.closeFiles())
	}
	if hasStatusLine := standardError.Columns() > 0 && !f.usesTerminal(); !hasStatusLine {
		go transfer.showProgress(log)
	}
	return transfer, nil
}

// fileTransfer is an endpoint with the files that were opened for it.
type fileTransfer struct {
	traffic.Live
	files        []*os.File
	stopProgress chan struct{}
	closed       bool
}

func (t *fileTransfer) open(f *trafficFlags, config traffic.Config) error {
	in, err := t.openInput(f)
	if err != nil {
		return err
	}
	stream, err := t.openOutputStream(f)
	if err != nil {
		return err
	}
	if f.Raw {
		t.Live, err = traffic.NewRaw(config, traffic.RawConfig{In: in, Out: stream, SendAtOnce: f.SendAtOnce})
		return err
	}
	out := traffic.StreamOutput(stream)
	if stream == nil {
		if out, err = traffic.FileOutput(f.Out, f.Force); err != nil {
			return err
		}
	}
	t.Live, err = traffic.NewTransfer(config, in, out)
	return err
}

func (t *fileTransfer) openInput(f *trafficFlags) (io.Reader, error) {
	name := f.In
	if name == "" && !f.usesStandardOutput() && term.IsTerminal(int(os.Stdin.Fd())) {
		name = os.DevNull
	}
	file := os.Stdin
	if name != "" && name != standardStream {
		if info, err := os.Stat(name); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
			return &namedPipe{path: name}, nil
		}
		var err error
		if file, err = os.Open(name); err != nil {
			return nil, fmt.Errorf("opening the input: %w", err)
		}
		t.files = append(t.files, file)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, fmt.Errorf("opening the input: %w", err)
	}
	if info.IsDir() {
		return nil, fmt.Errorf("the input %s is a directory; pipe it through tar", file.Name())
	}
	if out, err := os.Stat(f.Out); err == nil && info.Mode().IsRegular() && os.SameFile(info, out) {
		return nil, usageError{fmt.Errorf("the output %s is also the input", f.Out)}
	}
	return file, nil
}

// openOutputStream returns nil for a file that is to appear only when whole.
func (t *fileTransfer) openOutputStream(f *trafficFlags) (io.Writer, error) {
	if f.usesStandardOutput() {
		return os.Stdout, nil
	}
	flags := os.O_WRONLY | os.O_CREATE | os.O_EXCL
	switch info, err := os.Stat(f.Out); {
	case err == nil && info.Mode()&fs.ModeNamedPipe != 0:
		return &namedPipe{path: f.Out}, nil
	case err == nil && !info.Mode().IsRegular():
		flags = os.O_WRONLY
	case !f.Raw:
		return nil, nil
	case f.Force || err == nil && info.Size() == 0:
		flags = os.O_WRONLY | os.O_CREATE | os.O_TRUNC
	}
	file, err := os.OpenFile(f.Out, flags, 0o666)
	if err != nil {
		return nil, fmt.Errorf("opening the output: %w", err)
	}
	t.files = append(t.files, file)
	return file, nil
}

func (t *fileTransfer) showProgress(log zerolog.Logger) {
	ticker := time.NewTicker(progressInterval)
	defer ticker.Stop()
	var shown traffic.Counters
	for {
		select {
		case <-t.stopProgress:
			return
		case <-ticker.C:
		}
		if now := t.Counters(); now.Sending.DoneBytes != shown.Sending.DoneBytes || now.Receiving.DoneBytes != shown.Receiving.DoneBytes {
			log.Info().Msgf("sent %v, received %v", now.Sending, now.Receiving)
			shown = now
		}
	}
}

func (t *fileTransfer) Close() error {
	if !t.closed {
		t.closed = true
		close(t.stopProgress)
	}
	return errors.Join(t.Live.Close(), t.closeFiles())
}

func (t *fileTransfer) closeFiles() (err error) {
	for _, file := range t.files {
		// The endpoint closes an output stream when its message ends.
		if closeErr := file.Close(); !errors.Is(closeErr, os.ErrClosed) {
			err = errors.Join(err, closeErr)
		}
	}
	return err
}

// namedPipe opens a FIFO at its first use. Opening waits for the other end,
// which must hold up neither the radio nor Ctrl-C.
type namedPipe struct {
	path string
	file *os.File
}

func (p *namedPipe) open(flags int) (err error) {
	if p.file == nil {
		p.file, err = os.OpenFile(p.path, flags, 0)
	}
	return err
}

func (p *namedPipe) Read(data []byte) (int, error) {
	if err := p.open(os.O_RDONLY); err != nil {
		return 0, err
	}
	return p.file.Read(data)
}

func (p *namedPipe) Write(data []byte) (int, error) {
	if err := p.open(os.O_WRONLY); err != nil {
		return 0, err
	}
	return p.file.Write(data)
}

// Close gives the reader its end of file, even after an empty message.
func (p *namedPipe) Close() error {
	if err := p.open(os.O_WRONLY); err != nil {
		return err
	}
	return p.file.Close()
}
