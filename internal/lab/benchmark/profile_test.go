package benchmark

import (
	"context"
	"testing"
	"time"

	"twrelay/pcd"
	"twrelay/phy/frame"
)

// BenchmarkNodes is there to be profiled; `twr bench` gives the figures.
func BenchmarkNodes(b *testing.B) {
	format, _ := frame.New(frame.Config{})
	bench, err := New(b.Context(), Config{Format: format, Effort: 1})
	if err != nil {
		b.Fatal(err)
	}
	for _, c := range []struct {
		name   string
		scheme pcd.Scheme
		run    func(context.Context, time.Duration, *Node) (float64, error)
	}{
		{"relay-pcd", pcd.PCD, bench.runRelay},
		{"relay-auto", pcd.Auto, bench.runRelay},
		{"source", pcd.PCD, bench.runSource},
		{"link", pcd.Auto, bench.runLink},
	} {
		b.Run(c.name, func(b *testing.B) {
			var speed float64
			for b.Loop() {
				if speed, err = c.run(b.Context(), nodeBudget, &Node{Scheme: &c.scheme}); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(speed/1e6, "Msps")
		})
	}
}
