//go:build unix

// Command probe measures the processor time of the relay and of its decoder.
// It uses only what release 1 has, so that `go run ./bench` can build it in both trees.
//
//	probe slots SCHEME ESN0_DB FRAMES   decodes frames in Rayleigh fading, with the channel known
//	probe relay SCHEME TAPE             relays a file of 8-bit samples, with one worker
//
// It prints JSON.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"twrelay/pcd"
	"twrelay/phy/frame"
)

// result is the output of either measurement.
type result struct {
	// Microseconds holds each slot's time, or for a relay their mean.
	Microseconds []float64
	// Lost counts the blocks that are wrong, or that a relay did not prove.
	Blocks, Lost int64
}

func main() {
	runtime.GOMAXPROCS(1)
	r, err := measure(os.Args[1:])
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(r)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "probe:", err)
		os.Exit(1)
	}
}

func measure(args []string) (result, error) {
	usage := errors.New("usage: probe slots SCHEME ESN0_DB FRAMES, or probe relay SCHEME TAPE")
	if len(args) < 3 {
		return result{}, usage
	}
	scheme, errScheme := pcd.ParseScheme(args[1])
	format, errFormat := frame.New(frame.Config{})
	if err := errors.Join(errScheme, errFormat); err != nil {
		return result{}, err
	}
	if args[0] == "relay" {
		return timeRelay(format, scheme, args[2])
	}
	var esN0DB float64
	var frames int
	if _, err := fmt.Sscan(args[2]+" "+args[len(args)-1], &esN0DB, &frames); err != nil || args[0] != "slots" || len(args) != 4 {
		return result{}, usage
	}
	return timeSlots(format, scheme, esN0DB, frames)
}

// processorTime does not advance while the host runs something else.
func processorTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // it fails only for an unknown clock
	return time.Duration(now.Nano())
}

func microseconds(d time.Duration) float64 { return d.Seconds() * 1e6 }
