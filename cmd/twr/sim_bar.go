package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	simBarSteps    = 1000
	simBarInterval = 150 * time.Millisecond
)

// simBar shows a simulation's progress, if standard error is a terminal.
type simBar struct {
	bar   *progressbar.ProgressBar
	shown time.Time
}

func newSimBar() *simBar {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return &simBar{}
	}
	return &simBar{bar: progressbar.NewOptions(simBarSteps, progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetWidth(12), progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(true))}
}

// show ignores write errors: a terminal that has gone must not end the run.
func (b *simBar) show(done float64, describe func() string) {
	if b.bar == nil || time.Since(b.shown) < simBarInterval {
		return
	}
	b.shown = time.Now()
	b.bar.Describe(describe())
	_ = b.bar.Set(min(simBarSteps-1, int(done*simBarSteps)))
}

func (b *simBar) clear() {
	if b.bar != nil {
		_ = b.bar.Clear()
	}
}
