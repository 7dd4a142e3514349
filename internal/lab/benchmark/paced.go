package benchmark

import (
	"context"
	"fmt"
	"math"
	"time"

	"twrelay/internal/quantile"
	"twrelay/internal/units"
	"twrelay/phy/report"
	"twrelay/relay"
)

const (
	pacedBudget  = 4 * time.Second
	searchBudget = time.Second
	// A rate counts as real time if the relay misses less than this part of its slots.
	missLimit = 0.001
	// The search falls from the unpaced speed by searchFactor, at most searchSteps times.
	searchFactor = 0.75
	searchSteps  = 6
)

func (b *Bench) runPaced(ctx context.Context, r *Report) error {
	for _, rateHz := range b.cfg.PacedRatesHz {
		figure, err := b.pace(ctx, rateHz, pacedBudget)
		if err != nil {
			return err
		}
		r.Paced = append(r.Paced, figure)
	}
	rateHz := r.Node(RelayNode, b.cfg.Scheme, r.Machine.Cores).SamplesPerSecond
	for range searchSteps {
		rateHz *= searchFactor
		figure, err := b.pace(ctx, twoDigits(rateHz), searchBudget)
		if err != nil {
			return err
		}
		if r.Paced = append(r.Paced, figure); figure.keptUp() {
			break
		}
	}
	for _, figure := range r.Paced {
		if figure.keptUp() {
			r.RealTimeHz = max(r.RealTimeHz, figure.RateHz)
		}
	}
	return nil
}

func twoDigits(value float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(value))-1)
	return math.Floor(value/unit) * unit
}

func (p Paced) keptUp() bool { return float64(p.Missed) < missLimit*float64(p.Slots) }

func (b *Bench) pace(ctx context.Context, rateHz float64, budget time.Duration) (Paced, error) {
	b.cfg.Progress(fmt.Sprint("pacing the relay at ", units.Hertz(rateHz)))
	slot := int64(b.cfg.Format.SlotSamples())
	slots := max(1, int64(b.scaled(budget).Seconds()*rateHz)/slot)
	device := &pacedPlayer{tape: b.capture.uplink, rateHz: rateHz, slot: slot, end: slots * slot, sleepUntil: b.sleepUntil}
	own, total := make([]time.Duration, 0, slots), make([]time.Duration, 0, slots)
	var inTime int64
	observe := func(f *report.Frame) {
		if f.Shed {
			return
		}
		own, total = append(own, f.Delay), append(total, time.Since(device.onAir(f.At+int64(f.Len))))
		if !f.Late {
			inTime++
		}
	}
	_, err := relay.Run(ctx, relay.Config{Format: b.cfg.Format, Scheme: b.cfg.Scheme, Observer: observe}, device, device)
	return Paced{RateHz: rateHz, Slots: slots, Missed: slots - inTime, FromRead: spread(own), FromAir: spread(total)}, err
}

func spread(delays []time.Duration) Delays {
	at := func(part float64) float64 { return quantile.Of(delays, part).Seconds() * 1e3 }
	return Delays{MedianMs: at(0.5), P99Ms: at(0.99), P999Ms: at(0.999)}
}
