package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"
)

const (
	// A terminal and a parent process may both pass on one Ctrl-C.
	signalEcho = 250 * time.Millisecond
	slowStop   = 2 * time.Second
)

// watchSignals returns a context that ends at the first request to stop. A
// Ctrl-C after that ends the process at once.
func watchSignals(log zerolog.Logger) context.Context {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-signals
		first := time.Now()
		cancel()
		time.AfterFunc(slowStop, func() { log.Warn().Msg("still stopping; Ctrl-C again quits at once") })
		for received := range signals {
			if received == os.Interrupt && time.Since(first) > signalEcho {
				os.Exit(exitFailed)
			}
		}
	}()
	return ctx
}
