package liveview

import (
	"context"
	"fmt"
	"slices"

	"github.com/rs/zerolog"

	"twrelay/internal/console"
	"twrelay/phy/report"
)

// DisplayConfig says where a process shows its nodes. All of it is optional.
type DisplayConfig struct {
	// Address and Hosts are those of [Board.Serve].
	Address Address
	Hosts   []string
	// Status is the terminal that gets a status line.
	Status *console.Console
	// Feed is the socket of a parent that shows this node in place of the
	// above, with plots if FeedPlots is set.
	Feed      string
	FeedPlots bool
	Log       zerolog.Logger
}

// Display is a running page, status line or feed, or nothing at all.
type Display struct {
	config DisplayConfig
	board  Board
	server *Server
	stops  []func()
}

// OpenDisplay starts the page and the status line. Call it before opening a
// radio, so that a port in use is reported at once.
func OpenDisplay(config DisplayConfig) (*Display, error) {
	if config.Feed != "" {
		config.Status = nil
	}
	d := &Display{config: config}
	if config.Address.IsSet() {
		var err error
		if d.server, err = d.board.Serve(config.Address, config.Hosts); err != nil {
			return nil, err
		}
		config.Log.Info().Msgf("the live view is at %s", d.server.URL)
		if d.server.Public {
			config.Log.Warn().Msgf("the live view has no password: anyone who can reach %v can watch", config.Address)
		}
	}
	if config.Status != nil {
		d.stops = append(d.stops, d.board.ShowStatus(config.Status))
	}
	return d, nil
}

// WantsPoints reports whether a page will show the node's constellation.
func (d *Display) WantsPoints() bool { return d.config.Address.IsSet() || d.config.FeedPlots }

// Watch shows a node of this process, and returns nil if nobody looks.
func (d *Display) Watch(node Node) report.Observer {
	if d.config.Status == nil && d.server == nil && d.config.Feed == "" {
		return nil
	}
	node.Plots = d.WantsPoints()
	monitor := NewMonitor(node)
	if d.config.Feed == "" {
		d.stops = append(d.stops, monitor.Start(d.board.Put))
	} else if stop, err := monitor.StartFeed(d.config.Feed); err == nil {
		d.stops = append(d.stops, stop)
	} else {
		d.config.Log.Warn().Err(err).Msg("this node is missing from the live view")
	}
	return monitor.Observe
}

// WatchChildren shows nodes that are started with the returned arguments.
func (d *Display) WatchChildren(socket string) (args []string, err error) {
	if d.config.Status == nil && d.server == nil {
		return nil, nil
	}
	stop, err := d.board.Collect(socket)
	if err != nil {
		return nil, fmt.Errorf("starting the live view: %w", err)
	}
	d.stops = append(d.stops, stop)
	return []string{"--ui-feed", socket, fmt.Sprint("--ui-feed-plots=", d.WantsPoints())}, nil
}

// Finish takes the last snapshots and removes the status line. The page stays up.
func (d *Display) Finish() {
	for _, stop := range slices.Backward(d.stops) {
		stop()
	}
	d.stops = nil
}

// Linger keeps the page of a finished run up until Ctrl-C, for a user at a terminal.
func (d *Display) Linger(ctx context.Context) {
	if d.config.Status != nil && d.server != nil && ctx.Err() == nil {
		d.config.Log.Info().Msgf("the last view stays at %s until Ctrl-C", d.server.URL)
		<-ctx.Done()
	}
}

// Close is Finish, and takes the page down.
func (d *Display) Close() {
	d.Finish()
	if d.server != nil {
		d.server.Close()
	}
}
