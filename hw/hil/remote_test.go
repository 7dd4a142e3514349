package hil

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"twrelay/hw/rig"
	"twrelay/phy/frame"
)

// waitFor polls until a condition holds or ctx ends, and reports which.
func waitFor(ctx context.Context, condition func() bool) bool {
	for ctx.Err() == nil && !condition() {
		time.Sleep(time.Millisecond)
	}
	return ctx.Err() == nil
}

func patience(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// serveSources moves A and B to another host, whose copy of the rig is edited.
func serveSources(t *testing.T, cfg Config, edit func(*rig.Rig)) {
	t.Helper()
	for _, role := range sources {
		cfg.Rig.Nodes[role].HILAddress = freeAddress(t)
	}
	theirs := *cfg.Rig
	edit(&theirs)
	served := make(chan error)
	go func() { served <- Serve(t.Context(), Config{Rig: &theirs, Virtual: cfg.Virtual}, sources...) }()
	t.Cleanup(func() {
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	waitFor(patience(t), func() bool {
		conn, err := net.Dial("tcp", theirs.Nodes[frame.B].HILAddress)
		return err == nil && conn.Close() == nil
	})
}

func TestACheckSpansHosts(t *testing.T) {
	cfg := emulate(t, shippedRigs[0], Emulation{Seed: 4})
	serveSources(t, cfg, func(*rig.Rig) {})
	c := mustCheck(t, cfg)
	if step := takeSteps(t.Context(), c, "devices", "lock"); step.Verdict != Passed || len(c.report.Radios) != 3 {
		t.Errorf("%s: %s", step.Name, step.Figure)
	}
}

func TestHostsThatDisagreeAreNamed(t *testing.T) {
	otherKey := filepath.Join(t.TempDir(), "other.key")
	if err := os.WriteFile(otherKey, []byte("not the key of this rig"), 0o600); err != nil {
		t.Fatal(err)
	}
	for words, c := range map[string]struct {
		cause Cause
		edit  func(*rig.Rig)
	}{
		"4 MHz at source A":   {MismatchedRates, func(r *rig.Rig) { r.Link.RateHz = 4e6 }},
		"868 MHz at source A": {WrongFrequency, func(r *rig.Rig) { r.Link.UplinkHz = 868e6 }},
		"the link is 9":       {MismatchedSettings, func(r *rig.Rig) { r.Link.ID = 9 }},
		"another key":         {UnreachableHost, func(r *rig.Rig) { r.Link.KeyFile = otherKey }},
	} {
		t.Run(words, func(t *testing.T) {
			cfg := emulate(t, shippedRigs[0], Emulation{})
			serveSources(t, cfg, c.edit)
			wantFailure(t, takeSteps(t.Context(), mustCheck(t, cfg), "devices"), c.cause, words)
		})
	}
}

func TestAServedRadioObeysOnlyItsKeyAndItsOwnGain(t *testing.T) {
	cfg := emulate(t, shippedRigs[0], Emulation{})
	serveSources(t, cfg, func(r *rig.Rig) { r.Nodes[frame.A].HackRF.TxGainDB = new(7) })
	remote := mustCheck(t, cfg).stations[frame.A].(*remoteStation)
	bench, serial, tones := cfg.Virtual.bench, cfg.Rig.Nodes[frame.A].HackRF.TxSerial, job{Kind: sendTones, Role: frame.A, Span: maxSpan}
	ran := func() { t.Error("a job that should have been refused ran") }

	for words, j := range map[string]job{
		"cannot do":        {Kind: sendTones, Role: frame.A, Span: time.Second, CutDB: -10},
		"for 1h":           {Kind: sendTones, Role: frame.A, Span: time.Hour},
		"that of source A": {Kind: sendTones, Role: frame.B, Span: time.Second},
	} {
		if _, err := remote.do(t.Context(), j, ran); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%+v: got %v, want %q", j, err, words)
		}
	}

	// This caller has another key, and does not mind whom it talks to.
	strangerRig := *cfg.Rig
	strangerRig.Link.KeyFile = filepath.Join("..", "rigs", shippedRigs[1])
	config, err := tlsConfig(&strangerRig)
	if err != nil {
		t.Fatal(err)
	}
	stranger := *remote
	stranger.dialer.Config, config.VerifyConnection = config, nil
	if _, err := stranger.do(t.Context(), tones, ran); err == nil {
		t.Error("a caller without the key got an answer")
	}

	ctx, stop := context.WithCancel(t.Context())
	gainDB := -1
	if _, err := remote.do(ctx, tones, func() { gainDB = bench.State(serial).TxGainDB; stop() }); err != nil {
		t.Fatal(err)
	}
	if gainDB != 7 || bench.Transmitting(serial) {
		t.Errorf("sent at a gain of %d, want the serving host's 7; still transmitting: %v", gainDB, bench.Transmitting(serial))
	}
}
