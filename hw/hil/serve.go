package hil

import (
	"context"
	"crypto/tls"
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
