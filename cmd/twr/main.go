// Command twr is a two-way relay for software-defined radios.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

type commandLine struct {
	Demo   demoCommand   `cmd:"" help:"Exchange two files through a relay on the virtual air."`
	Relay  relayCommand  `cmd:"" help:"Run the relay."`
	Source sourceCommand `cmd:"" help:"Run one of the two sources."`
	Air    airCommand    `cmd:"" help:"Run the virtual channel that joins the nodes."`
	IQ     iqCommand     `cmd:"" name:"iq" help:"Send, relay, receive and inspect IQ files."`
	Sim    simCommand    `cmd:"" help:"Measure error rates by Monte Carlo simulation."`
	Code   codeCommand   `cmd:"" help:"Inspect and generate codes, mappings and check-relation tables."`
	Paper  paperCommand  `cmd:"" help:"Regenerate the paper's figures and compare its claims."`
	Radios radiosCommand `cmd:"" help:"List the attached radios."`
	HIL    hilCommand    `cmd:"" name:"hil" help:"Check a rig, step by step, with its radios in the loop."`
	Bench  benchCommand  `cmd:"" help:"Measure what this machine sustains."`
}

// usageError marks a mistake on the command line, which exits with status 2.
type usageError struct{ error }

func main() { os.Exit(run()) }

// run calls the chosen command's Run method, which may take a context.Context
// that ends on Ctrl-C and a zerolog.Logger.
func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	parser := kong.Must(&commandLine{}, kong.Name("twr"), kong.BindTo(ctx, (*context.Context)(nil)))
	command, err := parser.Parse(os.Args[1:])
	if err != nil {
		err = usageError{err}
	} else {
		err = command.Run(zerolog.New(zerolog.ConsoleWriter{Out: os.Stderr}).With().Timestamp().Logger())
	}
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, "twr:", err)
	if errors.As(err, &usageError{}) {
		return exitUsage
	}
	return exitFailed
}
