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
	"time"

	"twrelay/hw/rig"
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
	// Emulated radios may run many times slower than real time.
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
