// Command twr is a two-way relay for software-defined radios.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"

	"twrelay/internal/simd"
	"twrelay/pcd"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

type commandLine struct {
	Log     logFlags         `embed:""`
	Version kong.VersionFlag `help:"Print the version and exit."`

	Demo       demoCommand       `cmd:"" help:"Exchange two files through a relay on the virtual air."`
	Relay      relayCommand      `cmd:"" help:"Run the relay."`
	Source     sourceCommand     `cmd:"" help:"Run one of the two sources."`
	Air        airCommand        `cmd:"" help:"Run the virtual channel that joins the nodes."`
	IQ         iqCommand         `cmd:"" name:"iq" help:"Send, relay, receive and inspect IQ files."`
	Sim        simCommand        `cmd:"" help:"Measure error rates by Monte Carlo simulation."`
	Sweep      sweepCommand      `cmd:"" help:"Measure the goodput and block errors of live links against Es/N0."`
	Code       codeCommand       `cmd:"" help:"Inspect and generate codes, mappings and check-relation tables."`
	Paper      paperCommand      `cmd:"" help:"Regenerate the paper's figures and compare its claims."`
	Radios     radiosCommand     `cmd:"" help:"List the attached radios."`
	HIL        hilCommand        `cmd:"" name:"hil" help:"Check a rig, step by step, with its radios in the loop."`
	Bench      benchCommand      `cmd:"" help:"Measure what this machine sustains."`
	Completion completionCommand `cmd:"" help:"Print a script that makes a shell complete twr's commands and flags."`
}

const overview = `A two-way relay for software-defined radios: two sources transmit at the same
time, and one broadcast gives each the other's data.

Frequencies and rates may be written as 2e6, 8M or 915MHz. Results go to
standard output and logs to standard error. The exit status is 0 for full
success, 1 for a failed or incomplete job and 2 for wrong usage.

Examples:

    twr demo
    twr demo --channel rayleigh --esn0 15 --ui 8080
    twr sim --scheme pcd,joint --channel rayleigh --esn0 10,20 --frames 1000
    twr iq inspect capture.sigmf-meta
    twr hil --rig hw/rigs/fdd.toml --virtual`

// usageError marks a mistake on the command line, which exits with status 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func main() { os.Exit(run(os.Args[1:])) }

// run calls the chosen command's Run method, which may take a context.Context
// that ends on Ctrl-C, a zerolog.Logger and the *logFlags.
func run(args []string) int {
	var cli commandLine
	parser := newParser(&cli)
	kongplete.Complete(parser)
	if len(args) == 0 {
		parser.Stdout, parser.Exit = os.Stderr, func(int) { os.Exit(exitUsage) }
		args = []string{"--help"}
	} else if args[0] == "help" {
		args = append(args[1:], "--help")
	}
	command, err := parser.Parse(joinNegativeValues(args))
	if err != nil {
		cli.Log.reportFailure(fmt.Errorf("%w\nRun '%s --help' for usage and examples", err, commandPath(err)))
		return exitUsage
	}
	if err := simd.CheckEnv(); err != nil {
		cli.Log.reportFailure(err)
		return exitUsage
	}

	log := cli.Log.logger()
	ctx := watchSignals(log)
	command.BindTo(ctx, (*context.Context)(nil))
	err = command.Run(log, &cli.Log)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil && err.Error() == ctx.Err().Error() {
		err = errors.New("interrupted")
	}
	cli.Log.reportFailure(err)
	if errors.As(err, &usageError{}) {
		return exitUsage
	}
	return exitFailed
}

func newParser(cli *commandLine) *kong.Kong {
	return kong.Must(cli, kong.Name("twr"), kong.Description(overview),
		kong.Vars{"version": versionLine(), "iterations": fmt.Sprint(pcd.DefaultIterations)},
		kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 110})
}

var negativeNumber = regexp.MustCompile(`^-\.?\d`)

// joinNegativeValues rewrites "--esn0 -3" as "--esn0=-3". The parser's own
// option for this would also take "--out --force" to name a file.
func joinNegativeValues(args []string) []string {
	var joined []string
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			return append(joined, args[i:]...)
		}
		if strings.HasPrefix(arg, "--") && !strings.Contains(arg, "=") && i+1 < len(args) && negativeNumber.MatchString(args[i+1]) {
			i++
			arg += "=" + args[i]
		}
		joined = append(joined, arg)
	}
	return joined
}

// commandPath names the command that the parser had reached when it failed.
func commandPath(err error) string {
	path := "twr"
	if failure := (*kong.ParseError)(nil); errors.As(err, &failure) && failure.Context != nil {
		for _, step := range failure.Context.Path {
			if step.Command != nil && step.Command.Parent.DefaultCmd != step.Command {
				path += " " + step.Command.Name
			}
		}
	}
	return path
}
