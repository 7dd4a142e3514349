package main

import (
	"errors"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/liveview"
)

// viewFlags choose how a node, or the demo's three, are shown while they run.
type viewFlags struct {
	UI     liveview.Address `group:"Live view" name:"ui" placeholder:"[HOST:]PORT" help:"Serve a live page and Prometheus metrics here (on loopback unless a host is given)."`
	UIHost []string         `group:"Live view" name:"ui-host" placeholder:"NAME" help:"Also answer to these host names, such as this machine's name in the DNS."`

	// The demo's children send their snapshots to it.
	UIFeed      string `hidden:"" name:"ui-feed"`
	UIFeedPlots bool   `hidden:"" name:"ui-feed-plots"`
}

// openView starts the page, and the status line if one is wanted.
func (f *viewFlags) openView(status bool, log zerolog.Logger) (*liveview.Display, error) {
	if len(f.UIHost) > 0 && !f.UI.IsSet() {
		return nil, usageError{errors.New("--ui-host needs --ui")}
	}
	config := liveview.DisplayConfig{Address: f.UI, Hosts: f.UIHost, Feed: f.UIFeed, FeedPlots: f.UIFeedPlots, Log: log}
	if status {
		config.Status = standardError
	}
	return liveview.OpenDisplay(config)
}
