package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/rs/zerolog"

	"twrelay/internal/liveview"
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

// viewedNode describes a node to the view.
type viewedNode struct {
	Role  frame.Role
	Radio radio.RxInfo
	// Traffic is nil at the relay.
	Traffic func() traffic.Counters
	// UsesTerminal says that the node's data is typed or shown on a terminal,
	// where a status line would garble it.
	UsesTerminal bool
}

// view is a running page, status line or feed, or nothing at all.
type view struct {
	// observer and wantPoints go into a node's configuration. observer may be nil.
	observer   report.Observer
	wantPoints bool
	// childArgs go to each of the demo's nodes.
	childArgs []string

	board  liveview.Board
	server *liveview.Server
	stops  []func()
	// lingers is set when somebody may be watching who can end the wait.
	lingers bool
	log     zerolog.Logger
}

// startNode shows a node that runs in this process.
func (f *viewFlags) startNode(node viewedNode, logs *logFlags, log zerolog.Logger) (*view, error) {
	status := logs.showsProgress() && !node.UsesTerminal && f.UIFeed == ""
	v, err := f.start(status, log)
	if err != nil || !status && !f.UI.IsSet() && f.UIFeed == "" {
		return v, err
	}
	v.wantPoints = f.UI.IsSet() || f.UIFeedPlots
	monitor := liveview.NewMonitor(liveview.Node{Role: node.Role, Radio: node.Radio, Traffic: node.Traffic, Plots: v.wantPoints})
	v.observer = monitor.Observe
	if f.UIFeed == "" {
		v.stops = append(v.stops, monitor.Start(v.board.Put))
		return v, nil
	}
	return v.keep(monitor.StartFeed(f.UIFeed))
}

// startDemo shows three nodes that run as children, through a socket in dir.
func (f *viewFlags) startDemo(dir string, logs *logFlags, log zerolog.Logger) (*view, error) {
	v, err := f.start(logs.showsProgress(), log)
	if err != nil || !logs.showsProgress() && !f.UI.IsSet() {
		return v, err
	}
	socket := filepath.Join(dir, "view")
	v.childArgs = []string{"--ui-feed", socket}
	if f.UI.IsSet() {
		v.childArgs = append(v.childArgs, "--ui-feed-plots")
		v.lingers = logs.showsProgress()
	}
	return v.keep(v.board.Collect(socket))
}

func (f *viewFlags) start(status bool, log zerolog.Logger) (*view, error) {
	v := &view{log: log}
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
	if status {
		v.stops = append(v.stops, v.board.ShowStatus(standardError))
	}
	return v, nil
}

// keep adds one more thing to stop, or stops everything if that failed to start.
func (v *view) keep(stop func(), err error) (*view, error) {
	if err != nil {
		v.stop()
		return nil, fmt.Errorf("starting the live view: %w", err)
	}
	v.stops = append(v.stops, stop)
	return v, nil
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
	if v.lingers && ctx.Err() == nil {
		v.log.Info().Msgf("the last view stays at %s until Ctrl-C", v.server.URL)
		<-ctx.Done()
	}
}

// stop ends the view. It may be called more than once.
func (v *view) stop() {
	v.finish()
	if v.server != nil {
		v.server.Close()
	}
}
