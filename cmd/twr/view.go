package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"twrelay/internal/lab/liveview"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio"
	"twrelay/source/traffic"
)

// viewFlags choose how a node, or the demo's three, are shown while they run.
type viewFlags struct {
	UI     liveview.Address `group:"Live view" name:"ui" placeholder:"[HOST:]PORT" help:"Serve a live page and Prometheus metrics here (on loopback unless a host is given)."`
	UIHost []string         `group:"Live view" name:"ui-host" placeholder:"NAME" help:"Also answer to these host names, such as this machine's name in the DNS."`

	// The demo's children send their snapshots to it.
	UIFeed      string `hidden:"" name:"ui-feed"`
	UIFeedPlots bool   `hidden:"" name:"ui-feed-plots"`
}

// view is a running page, status line or feed, or nothing at all.
type view struct {
	flags  *viewFlags
	log    zerolog.Logger
	status bool
	board  liveview.Board
	server *liveview.Server
	stops  []func()
}

// openView starts the page, and the status line if one is wanted. Call it before
// opening a radio, which a port in use should not have to wait for.
func (f *viewFlags) openView(status bool, log zerolog.Logger) (*view, error) {
	v := &view{flags: f, log: log, status: status && f.UIFeed == ""}
	switch {
	case f.UI.IsSet():
		var err error
		if v.server, err = v.board.Serve(f.UI, f.UIHost); err != nil {
			return nil, err
		}
		log.Info().Msgf("the live view is at %s", v.server.URL)
		if v.server.Public {
			log.Warn().Msgf("the live view has no password: anyone who can reach %v can watch", f.UI)
		}
	case len(f.UIHost) > 0:
		return nil, usageError{errors.New("--ui-host needs --ui")}
	}
	if v.status {
		v.stops = append(v.stops, v.board.ShowStatus(standardError))
	}
	return v, nil
}

// usesTerminal reports whether a source's data may be typed or shown on the
// terminal, where a status line would garble it.
func (f *trafficFlags) usesTerminal() bool {
	if f.usesStandardOutput() {
		// A pipe often ends on the terminal too.
		info, err := os.Stdout.Stat()
		if term.IsTerminal(int(os.Stdout.Fd())) || err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
			return true
		}
	}
	readsStandardInput := f.In == standardStream || f.In == "" && f.usesStandardOutput()
	return readsStandardInput && term.IsTerminal(int(os.Stdin.Fd()))
}

// wantsPoints reports whether a page will show the node's constellation.
func (v *view) wantsPoints() bool { return v.flags.UI.IsSet() || v.flags.UIFeedPlots }

// watch shows a node of this process, and returns nil if nobody looks.
// counters is nil at the relay.
func (v *view) watch(role frame.Role, info radio.RxInfo, counters func() traffic.Counters) report.Observer {
	if !v.status && v.server == nil && v.flags.UIFeed == "" {
		return nil
	}
	monitor := liveview.NewMonitor(liveview.Node{Role: role, Radio: info, Traffic: counters, Plots: v.wantsPoints()})
	if v.flags.UIFeed == "" {
		v.stops = append(v.stops, monitor.Start(v.board.Put))
	} else if stop, err := monitor.StartFeed(v.flags.UIFeed); err == nil {
		v.stops = append(v.stops, stop)
	} else {
		v.log.Warn().Err(err).Msg("this node is missing from the live view")
	}
	return monitor.Observe
}

// watchChildren shows nodes that are started with the returned arguments.
func (v *view) watchChildren(socket string) (args []string, err error) {
	if !v.status && v.server == nil {
		return nil, nil
	}
	stop, err := v.board.Collect(socket)
	if err != nil {
		return nil, fmt.Errorf("starting the live view: %w", err)
	}
	v.stops = append(v.stops, stop)
	return []string{"--ui-feed", socket, fmt.Sprint("--ui-feed-plots=", v.wantsPoints())}, nil
}

// finish takes the last snapshots and removes the status line. The page stays up.
func (v *view) finish() {
	for _, stop := range slices.Backward(v.stops) {
		stop()
	}
	v.stops = nil
}

// linger keeps the page of a finished run up until Ctrl-C, for a user at a terminal.
func (v *view) linger(ctx context.Context) {
	if v.status && v.server != nil && ctx.Err() == nil {
		v.log.Info().Msgf("the last view stays at %s until Ctrl-C", v.server.URL)
		<-ctx.Done()
	}
}

func (v *view) close() {
	v.finish()
	if v.server != nil {
		v.server.Close()
	}
}
