package air_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"twrelay/internal/testkit/allocs"
	"twrelay/radio"
	"twrelay/radio/airlink"
	"twrelay/radio/radiotest"
	"twrelay/sim/air"
)

// serve runs the air on a Unix socket until the test ends or stop is called.
func serve(t *testing.T, config air.Config) (a *air.Air, address string, stop func()) {
	// t.TempDir holds the test's name, which can be too long for a socket.
	dir, err := os.MkdirTemp("", "air")
	if err != nil {
		t.Fatal(err)
	}
	a, address = newAir(t, config), filepath.Join(dir, "air.sock")
	listener, err := airlink.Listen(t.Context(), address)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() {
		if _, err := a.Serve(ctx, listener); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		cancel()
		serving.Wait()
		os.RemoveAll(dir)
	})
	return a, address, cancel
}

func dial(t *testing.T, address string, node air.Node) radio.Radio {
	t.Helper()
	r, err := airlink.Dial(t.Context(), address, airlink.Hello{Node: node})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func TestConformance(t *testing.T) {
	for name, paced := range map[string]bool{"lockstep": false, "paced": true} {
		config := air.Typical(1)
		config.Paced, config.EsN0DB = paced, 30
		t.Run(name, func(t *testing.T) {
			radiotest.Radio(t, func(t *testing.T) radio.Radio {
				_, address, _ := serve(t, config)
				return dial(t, address, air.A)
			})
			_, address, _ := serve(t, config)
			radiotest.Link(t, dial(t, address, air.B), dial(t, address, air.Relay))
		})
	}
}

func TestSocketsInAnyOrderGiveTheSameRunAsAttach(t *testing.T) {
	config := air.Typical(2)
	config.WaitForAll, config.DurationSamples = true, 5*slot
	want := exchange(t, config, 5*slot, [3]signal{sendChord, sendChord, sendChord})
	for _, order := range [][]air.Node{{air.B, air.Relay, air.A}, {air.A, air.B, air.Relay}} {
		_, address, _ := serve(t, config)
		var nodes sync.WaitGroup
		for _, node := range order {
			r := dial(t, address, node)
			nodes.Go(func() {
				if got := drive(t, r, sendChord, 100+777*int(node)); !slices.Equal(got.samples, want[node].samples) {
					t.Errorf("joining in the order %v, %v heard something else", order, node)
				}
			})
		}
		nodes.Wait()
	}
}

func TestNodesLeaveAndRejoin(t *testing.T) {
	config := air.Ideal()
	config.StepSamples, config.DurationSamples = 1000, 9000
	var a *air.Air
	var nodes sync.WaitGroup
	var first radio.Radio
	config.OnStep = func(now int64) {
		switch now {
		case 2000:
			first.Close()
		case 5000:
			again := attach(t, a, air.A)
			nodes.Go(func() { drive(t, again, ramp, 1000) })
		}
	}
	a = newAir(t, config)
	first = attach(t, a, air.A)
	if err := first.Write(slices.Repeat([]complex64{1}, 9000), 0); err != nil {
		t.Fatal(err)
	}
	nodes.Go(func() {
		for buffer, err := make([]complex64, 1000), error(nil); err == nil; {
			_, err = first.Read(t.Context(), buffer)
		}
	})
	relay := attach(t, a, air.Relay)
	background(t, a)
	got := drive(t, relay, nil, 1000).samples
	nodes.Wait()
	if got[1999] != 1 || power(got[2000:5000]) != 0 || got[5007] != 7 || a.Stats().Nodes[air.A].Joins != 2 {
		t.Errorf("heard %v before, %v between and %v after", got[1999], power(got[2000:5000]), got[5007])
	}
}

// In a bubble, an air that never stops fails at once as a deadlock.
func TestStopWhenEmpty(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := air.Ideal()
		config.StopWhenEmpty = true
		a := newAir(t, config)
		attach(t, a, air.B).Close()
		a.Run(t.Context())
		if _, err := a.Attach(air.B); err == nil {
			t.Error("joined an air that has stopped")
		}
	})
}

func TestDurationEndsAnAirThatTheLastNodeHasJustLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := air.Ideal()
		config.StepSamples, config.DurationSamples = 1000, 1000
		a := newAir(t, config)
		r := attach(t, a, air.A)
		go func() {
			defer r.Close()
			if _, err := r.Read(t.Context(), make([]complex64, 1000)); err != nil {
				t.Error(err)
			}
		}()
		if got := a.Run(t.Context()).Samples; got != 1000 {
			t.Errorf("stopped at sample %d", got)
		}
	})
}

func TestPatientAirKeepsToTheClockOnlyWhileANodeIsAbsent(t *testing.T) {
	for present, wantSeconds := range map[air.Node]float64{2: 0.1, 3: 0} {
		synctest.Test(t, func(t *testing.T) {
			config := air.Ideal()
			config.Patient, config.DurationSamples = true, 200_000
			a, began := newAir(t, config), time.Now()
			var nodes sync.WaitGroup
			for node := range present {
				r := attach(t, a, node)
				nodes.Go(func() { drive(t, r, nil, slot) })
			}
			a.Run(t.Context())
			nodes.Wait()
			near(t, "wall time in seconds", time.Since(began).Seconds(), wantSeconds, 0.005)
		})
	}
}

func TestRefusalsNameTheirCauseAndSpareTheOthers(t *testing.T) {
	_, address, stop := serve(t, air.Ideal())
	relay := dial(t, address, air.Relay)
	for want, hello := range map[string]airlink.Hello{
		"another process": {Node: air.Relay},
		"same --rate":     {Node: air.A, RateHz: 8e6},
		"refused":         {Node: 9},
	} {
		if _, err := airlink.Dial(t.Context(), address, hello); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", hello, err, want)
		}
	}
	// One stranger says nothing, and a source dies in the middle of a message.
	for _, greet := range []bool{false, true} {
		link, err := net.Dial("unix", address)
		if err != nil {
			t.Fatal(err)
		}
		defer link.Close()
		if greet {
			errHello := airlink.WriteGreeting(link, airlink.Hello{Node: air.B})
			_, errWelcome := airlink.ReadGreeting[airlink.Welcome](link)
			_, errWrite := link.Write([]byte{byte(airlink.Transmit), 0, 0})
			if err := errors.Join(errHello, errWelcome, errWrite, link.Close()); err != nil {
				t.Fatal(err)
			}
		}
	}
	buffer := make([]complex64, 1<<16)
	if chunk, err := relay.Read(t.Context(), buffer); chunk.Len == 0 {
		t.Fatalf("the relay reads nothing: %v", err)
	}
	stop()
	var err error
	for err == nil {
		_, err = relay.Read(t.Context(), buffer)
	}
	if !errors.Is(err, io.EOF) {
		t.Errorf("the stream ended with %v", err)
	}
}

func TestPacedAirFollowsTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := air.Ideal()
		config.Paced, config.Slowdown = true, 4
		began := time.Now()
		heard := exchange(t, config, 200_000, [3]signal{air.A: ramp})
		near(t, "wall time in seconds", time.Since(began).Seconds(), 4*0.1, 0.01)
		if got := heard[air.Relay].samples; got[199_999] != 199_999 || heard[air.A].events|heard[air.Relay].events != 0 {
			t.Errorf("heard %v with events %q", got[199_999], heard[air.A].events)
		}
	})
}

func TestPacedAirLosesWhatASlowNodeMisses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := air.Ideal()
		config.Paced, config.DurationSamples = true, 600_000
		a := newAir(t, config)
		relay, source := attach(t, a, air.Relay), attach(t, a, air.A)
		background(t, a)
		var slow recording
		var nodes sync.WaitGroup
		nodes.Go(func() {
			if _, err := source.Read(t.Context(), nil); err != nil {
				t.Error(err)
			}
			time.Sleep(150 * time.Millisecond)
			slow = drive(t, source, ramp, 1000)
		})
		got := drive(t, relay, nil, 1000).samples
		nodes.Wait()
		if slow.events != radio.Late|radio.Overflow || slow.skipped == 0 || len(slow.samples) != 600_000 {
			t.Errorf("the slow node saw %q and skipped %d of %d", slow.events, slow.skipped, len(slow.samples))
		}
		if power(got[:300_000]) != 0 || got[320_000] != 320_000 {
			t.Errorf("late samples were sent, or later ones moved: %v", got[320_000])
		}
	})
}

func TestSettingUpSlowlyIsNoOverflow(t *testing.T) {
	for _, waitForAll := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			config := air.Ideal()
			config.Paced, config.WaitForAll, config.DurationSamples = true, waitForAll, 500_000
			a := newAir(t, config)
			attach(t, a, air.A).Close()
			attach(t, a, air.B).Close()
			relay := attach(t, a, air.Relay)
			background(t, a)
			time.Sleep(200 * time.Millisecond)
			if got := drive(t, relay, nil, 1000); got.events != 0 || (got.skipped == 0) != waitForAll {
				t.Errorf("waiting for all %v: events %q, first count %d", waitForAll, got.events, got.skipped)
			}
		})
	}
}

func TestPacedAirOwnsUpToItsOwnStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := air.Ideal()
		config.Paced, config.DurationSamples = true, 100_000
		config.OnStep = func(now int64) {
			if now == 20_000 {
				time.Sleep(time.Second)
			}
		}
		a := newAir(t, config)
		play(t, a, [3]signal{})
		near(t, "stalled seconds", a.Stats().StalledSeconds, 1, 0.02)
	})
}

// steadyLink returns a function that takes three busy nodes through one step.
func steadyLink(t testing.TB, config air.Config) func() {
	a := newAir(t, config)
	burst := slices.Repeat([]complex64{0.2}, 1<<16)
	var nodes sync.WaitGroup
	t.Cleanup(nodes.Wait)
	var turns [3]func() error
	for node := range turns {
		r, buffer, written := attach(t, a, air.Node(node)), make([]complex64, 1<<16), int64(0)
		turns[node] = func() error {
			to := r.Earliest() + r.TxInfo().LeadSamples
			if err := r.Write(burst[:to-written], written); err != nil {
				return err
			}
			written = to
			_, err := r.Read(t.Context(), buffer)
			return err
		}
	}
	for _, turn := range turns[1:] {
		nodes.Go(func() {
			for turn() == nil {
			}
		})
	}
	background(t, a)
	return func() {
		if err := turns[0](); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAStepAllocatesNothing(t *testing.T) {
	config := air.Typical(1)
	config.SetFading(0)
	step := steadyLink(t, config)
	allocs.None(t, "50 steps", func() {
		for range 50 {
			step()
		}
	})
}

// A byte stands for a sample here, so MB/s reads as Msps.
func BenchmarkStep(b *testing.B) {
	for name, config := range map[string]air.Config{"ideal": air.Ideal(), "typical": air.Typical(1)} {
		b.Run(name, func(b *testing.B) {
			step := steadyLink(b, config)
			b.SetBytes(4000)
			for b.Loop() {
				step()
			}
		})
	}
}
