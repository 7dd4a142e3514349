package hil

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/phy/frame"
)

// A job on another host takes one TLS connection. The caller sends a request,
// and stops the job by closing its half, as a crash does too. The station sends
// a notice if the job reaches its goal, and another when it is over.

const (
	protocolVersion = 1
	greetingTime    = 5 * time.Second
	// answerTime is how long a station may take to stop and send its outcome.
	answerTime      = 30 * time.Second
	maxRequestBytes = 1 << 12
	maxAnswerBytes  = 1 << 25
)

var errUnreachable = errors.New("its host does not answer")

type request struct {
	Version int
	Job     job
}

type notice struct {
	Reached bool
	Outcome outcome
	Error   string
}

// tlsConfig lets in only a peer that holds the shared key: both ends derive the
// same key pair from it, and accept no other.
func tlsConfig(r *rig.Rig) (*tls.Config, error) {
	key, err := r.Key()
	if err != nil {
		return nil, err
	}
	private := ed25519.NewKeyFromSeed(key.Derive("twr hil"))
	certificate, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, private.Public(), private)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		ClientAuth:   tls.RequireAnyClientCert, SessionTicketsDisabled: true,
		// There is no authority or host name to verify; the public key is checked instead.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if peers := state.PeerCertificates; len(peers) == 0 || !private.Public().(ed25519.PublicKey).Equal(peers[0].PublicKey) {
				return errors.New("the other host has another key")
			}
			return nil
		},
	}, nil
}

// remoteStation does jobs through [Serve] on another host.
type remoteStation struct {
	address string
	dialer  tls.Dialer
}

func newRemoteStation(r *rig.Rig, address string) (station, error) {
	config, err := tlsConfig(r)
	if err != nil {
		return nil, err
	}
	return &remoteStation{address, tls.Dialer{Config: config, NetDialer: &net.Dialer{Timeout: 2 * greetingTime}}}, nil
}

func (s *remoteStation) do(ctx context.Context, j job, reached func()) (outcome, error) {
	last, err := s.call(ctx, j, reached)
	switch {
	case errors.Is(err, context.Canceled):
		return outcome{}, nil
	case err != nil:
		return outcome{}, fmt.Errorf("%w at %s: %w", errUnreachable, s.address, err)
	case last.Error != "":
		return last.Outcome, errors.New(last.Error)
	}
	return last.Outcome, nil
}

func (s *remoteStation) call(ctx context.Context, j job, reached func()) (notice, error) {
	conn, err := s.dialer.DialContext(ctx, "tcp", s.address)
	if err != nil {
		return notice{}, err
	}
	defer conn.Close()
	// Emulated radios may run many times slower than life.
	_ = conn.SetDeadline(time.Now().Add(10*j.Span + answerTime))
	if err := json.NewEncoder(conn).Encode(request{protocolVersion, j}); err != nil {
		return notice{}, err
	}
	defer context.AfterFunc(ctx, func() {
		_ = conn.(*tls.Conn).CloseWrite()
		_ = conn.SetReadDeadline(time.Now().Add(answerTime))
	})()
	for notices := json.NewDecoder(io.LimitReader(conn, maxAnswerBytes)); ; reached() {
		var n notice
		if err := notices.Decode(&n); err != nil || !n.Reached {
			return n, err
		}
	}
}

// Serve lends this host's radios for the given nodes to a check that runs on
// another, at each node's hil_address, until ctx ends. They transmit only on
// the frequency that this host's rig gives, and at no more than its gain.
func Serve(ctx context.Context, cfg Config, nodes ...frame.Role) error {
	if err := CheckServing(cfg.Rig, nodes...); err != nil {
		return err
	}
	config, err := tlsConfig(cfg.Rig)
	if err != nil {
		return err
	}
	format, err := cfg.Rig.Format()
	if err != nil {
		return err
	}
	var servers sync.WaitGroup
	defer servers.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	for _, role := range slices.Compact(slices.Sorted(slices.Values(nodes))) {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Rig.Nodes[role].HILAddress)
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = listener.Close() })
		log := cfg.Log.With().Stringer("node", role).Logger()
		log.Info().Stringer("address", listener.Addr()).Msg("waiting for the check")
		s := server{role, &localStation{rig: cfg.Rig, format: format, virtual: cfg.Virtual, log: nodeLog(log)}, log}
		servers.Go(func() { stop(s.accept(ctx, tls.NewListener(listener, config))) })
	}
	<-ctx.Done()
	if cause := context.Cause(ctx); !errors.Is(cause, net.ErrClosed) && !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

// CheckServing reports why this host cannot [Serve] the nodes. It starts no radio.
func CheckServing(r *rig.Rig, nodes ...frame.Role) error {
	for _, role := range nodes {
		if err := checkLocal(r, role); err != nil {
			return err
		}
		if r.Nodes[role].HILAddress == "" {
			return fmt.Errorf("set %s.hil_address in the rig file to this host's HOST:PORT", rig.Section(role))
		}
	}
	_, err := r.Key()
	return err
}

// server does one node's jobs, one at a time.
type server struct {
	role    frame.Role
	station station
	log     zerolog.Logger
}

func (s server) accept(ctx context.Context, listener net.Listener) error {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		if err := s.answer(ctx, conn); err != nil {
			s.log.Warn().Err(err).Stringer("peer", conn.RemoteAddr()).Msg("a request failed")
		}
	}
}

func (s server) answer(ctx context.Context, conn net.Conn) error {
	defer conn.Close()
	var r request
	_ = conn.SetDeadline(time.Now().Add(greetingTime))
	if err := json.NewDecoder(io.LimitReader(conn, maxRequestBytes)).Decode(&r); err != nil {
		return err
	}
	_ = conn.SetDeadline(time.Time{})
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		stop()
	}()
	send := func(n notice) error {
		_ = conn.SetWriteDeadline(time.Now().Add(answerTime))
		return json.NewEncoder(conn).Encode(n)
	}
	switch {
	case r.Version != protocolVersion:
		return send(notice{Error: "its host runs another release of twr"})
	case r.Job.Role != s.role:
		return send(notice{Error: "its hil_address is that of " + name(s.role)})
	}
	s.log.Info().Str("job", string(r.Job.Kind)).Msg("working")
	o, err := s.station.do(ctx, r.Job, func() { _ = send(notice{Reached: true}) })
	last := notice{Outcome: o}
	if err != nil {
		last.Error = err.Error()
	}
	return send(last)
}
