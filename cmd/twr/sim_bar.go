package main

import (
	"io"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
)

const (
	simBarSteps    = 1000
	simBarInterval = 150 * time.Millisecond
)

// simBar shows a simulation's progress on the status line, if someone is watching.
type simBar struct {
	bar   *progressbar.ProgressBar
	shown time.Time
}

func newSimBar(logs *logFlags) *simBar {
	if !logs.showsProgress() {
		return &simBar{}
	}
	return &simBar{bar: progressbar.NewOptions(simBarSteps, progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetWidth(12))}
}

func (b *simBar) show(done float64, describe func() string) {
	if b.bar == nil || time.Since(b.shown) < simBarInterval {
		return
	}
	b.shown = time.Now()
	_ = b.bar.Set(min(simBarSteps-1, max(1, int(done*simBarSteps)))) // cannot fail within its range
	standardError.SetStatus(strings.TrimSpace(b.bar.String()) + " " + describe())
}

func (b *simBar) clear() { standardError.SetStatus("") }
