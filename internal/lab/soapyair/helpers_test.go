package soapyair_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"twrelay/internal/lab/soapyair"
	"twrelay/internal/testkit/netns"
	"twrelay/radio"
	"twrelay/radio/soapy"
	"twrelay/sim/air"
)

const (
	rateHz               = 2e6
	uplinkHz, downlinkHz = 905e6, 925e6
	// Time is the air's, so only a hang uses this up.
	patience = 3 * time.Minute
	// throughUHD stands in for a model: a USRP behind SoapyUHD and libuhd.
	throughUHD = "uhd"
)

var paths = []string{"usrp", "bladerf", "lime", throughUHD}

func installed(pattern string) string {
	found, _ := filepath.Glob("/usr/lib/*/" + pattern) // the pattern is valid
	return strings.Join(found[:min(len(found), 1)], "")
}

var uhdBridge, soapyUHD = installed("uhd/modules/libsoapySupport.so"), installed("SoapySDR/modules0.8/libuhdSupport.so")

// TestMain lets the test binary stand in for a node, and for its guard.
func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "stop" && os.Args[1] != "transmit" {
		os.Exit(netns.Run(m, "UHD_MODULE_PATH="+uhdBridge, "UHD_LOG_CONSOLE_LEVEL=warning"))
	}
	err := soapyair.Attach()
	if err == nil && os.Args[1] == "stop" {
		err = soapy.Stop(os.Args[2])
	} else if err == nil {
		s := settings(os.Args[2], false)
		s.Guard = strings.Fields(os.Getenv("GUARD"))
		if _, err = soapy.Open(s); err == nil {
			fmt.Println("open")
			select {}
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testContext(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

var loadUHD = sync.OnceValue(func() error { return soapyair.LoadModule(soapyUHD) })

// startAir serves an air until the test ends, and describes a radio for each of its places.
func startAir(t testing.TB, config air.Config, path string) (radios [3]soapyair.Radio) {
	t.Helper()
	netns.Need(t)
	if err := soapyair.Attach(); err != nil {
		t.Skip(err)
	}
	if path == throughUHD {
		if uhdBridge == "" || soapyUHD == "" {
			t.Skip("needs `apt install soapysdr0.8-module-uhd uhd-soapysdr`")
		}
		check(t, loadUHD())
	}
	dir, err := os.MkdirTemp("", "twr-soapy-") // short enough for a socket
	check(t, err)
	medium, err := air.New(config)
	check(t, err)
	socket := filepath.Join(dir, "air")
	listener, err := new(net.ListenConfig).Listen(t.Context(), "unix", socket)
	check(t, err)
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error, 1)
	go func() { _, err := medium.Serve(ctx, listener); served <- err }()
	t.Cleanup(func() {
		stop()
		check(t, <-served)
		check(t, os.RemoveAll(dir))
	})
	for node := range radios {
		radios[node] = soapyair.Radio{Air: socket, Node: air.Node(node), Model: path, Bench: dir}
		if path == throughUHD {
			radios[node].Model, radios[node].ThroughUHD = "usrp", true
		}
	}
	return radios
}

// cables is an air without noise or flaws, which moves in steps of 1 ms.
func cables() air.Config {
	config := air.Ideal()
	config.StepSamples = rateHz / 1000
	return config
}

func settings(device string, timed bool) soapy.Settings {
	s := soapy.Settings{Device: device, RateHz: rateHz, RxHz: downlinkHz, TxHz: uplinkHz, TxGainDB: new(float64(soapyair.NominalTxGainDB))}
	if timed {
		s.RxHz = s.TxHz
	}
	return s
}

func open(t testing.TB, s soapy.Settings) *soapy.Radio {
	t.Helper()
	r, err := soapy.Open(s)
	check(t, err)
	t.Cleanup(func() { check(t, r.Close()) })
	return r
}

func forEachPath(t *testing.T, test func(t *testing.T, path string)) {
	for _, path := range paths {
		t.Run(path, func(t *testing.T) { test(t, path) })
	}
}

// node reads a radio, and keeps what it hears at its counts.
type node struct {
	ctx    context.Context
	radio  radio.Radio
	heard  []complex64
	events radio.Events
	buffer [4096]complex64
}

func (n *node) read() error {
	chunk, err := n.radio.Read(n.ctx, n.buffer[:])
	if err == nil {
		n.heard = append(append(n.heard, make([]complex64, int(chunk.At)-len(n.heard))...), n.buffer[:chunk.Len]...)
		n.events |= chunk.Events
	}
	return err
}

// readUpTo calls between before each read.
func (n *node) readUpTo(count int, between func() error) (err error) {
	for len(n.heard) < count && err == nil {
		if err = between(); err == nil {
			err = n.read()
		}
	}
	return err
}

func nothing() error { return nil }
