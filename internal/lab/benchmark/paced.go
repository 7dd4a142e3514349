package benchmark

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"time"

	"twrelay/internal/quantile"
	"twrelay/internal/units"
	"twrelay/phy/report"
	"twrelay/relay"
)

const (
	pacedBudget  = 4 * time.Second
	searchBudget = 2 * time.Second
	// MissLimit is the part of its slots that a real-time relay may miss by its own fault.
	MissLimit = 0.001
	// The search begins where the unpaced relay's processor time fills advisedLoad of
	// the cores. Waking for every slot costs half as much again, and nearer the limit
	// chance decides. The rate falls by searchFactor at most searchSteps times.
	advisedLoad  = 0.25
	searchFactor = 0.85
	searchSteps  = 5
	// mostAdvisedCores is as many as one goroutine, which finds the heads, keeps busy.
	mostAdvisedCores = 3
	// never is the delay of a slot that has no broadcast on the air.
	never = time.Duration(1 << 62)
)

func (b *Bench) runPaced(ctx context.Context, r *Report) error {
	for _, rateHz := range b.cfg.PacedRatesHz {
		figure, err := b.pace(ctx, rateHz, pacedBudget)
		if err != nil {
			return err
		}
		r.Paced = append(r.Paced, figure)
	}
	rateHz := advisedLoad * float64(min(r.Machine.Cores, mostAdvisedCores)) * r.Node(RelayNode, b.cfg.Scheme, 1).SamplesPerSecond
	for range searchSteps {
		figure, err := b.pace(ctx, twoDigits(rateHz), searchBudget)
		if err != nil {
			return err
		}
		if r.Paced = append(r.Paced, figure); figure.keptUp() {
			break
		}
		rateHz *= searchFactor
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

// OwnMisses returns the part of the slots that were missed for no fault of the host.
func (p Paced) OwnMisses() float64 { return float64(p.Missed-p.MissedByHost) / float64(p.Slots) }

func (p Paced) keptUp() bool { return p.OwnMisses() < MissLimit }

func (b *Bench) pace(ctx context.Context, rateHz float64, budget time.Duration) (figure Paced, err error) {
	b.cfg.Progress(fmt.Sprint("pacing the relay at ", units.Hertz(rateHz)))
	slot := int64(b.cfg.Format.SlotSamples())
	slots := max(1, int64(b.scaled(budget).Seconds()*rateHz)/slot)
	device := &pacedPlayer{tape: b.capture.uplink, rateHz: rateHz, slot: slot, end: slots * slot, sleepUntil: b.host.sleepUntil}
	own, total := make([]time.Duration, 0, slots), make([]time.Duration, 0, slots)
	// A slot that an overflow takes is never observed.
	toBroadcast, inTime := make([]time.Duration, slots), make([]bool, slots)
	for i := range toBroadcast {
		toBroadcast[i] = never
	}
	observe := func(f *report.Frame) {
		if f.Shed {
			return
		}
		ended, i := device.onAir(f.At+int64(f.Len)), min((f.At+slot/2)/slot, slots-1)
		own, total = append(own, f.Delay), append(total, time.Since(ended))
		if !device.lastWasLate {
			toBroadcast[i], inTime[i] = device.lastLeaves.Sub(ended), !f.Late
		}
	}
	cfg := relay.Config{
		Format: b.cfg.Format, Scheme: b.cfg.Scheme, Observer: observe, Workers: runtime.GOMAXPROCS(0),
		Deadline: max(pacedDeadline, device.timeOf(3*slot)),
	}
	log := b.host.watch(b.scaled(budget), func() { _, err = relay.Run(ctx, cfg, device, device) })
	figure = Paced{
		RateHz: rateHz, Slots: slots, FromRead: spread(own), FromAir: spread(total),
		ToBroadcast: spreadOrNever(toBroadcast), HostLateness: spread(log.lateness()),
	}
	figure.Missed, figure.MissedByHost = log.explain(inTime, func(i int) time.Time { return device.onAir(int64(i+1) * slot) }, cfg.Deadline)
	return figure, err
}

func spread(delays []time.Duration) Delays {
	at := func(part float64) float64 { return quantile.Of(delays, part).Seconds() * 1e3 }
	return Delays{MedianMs: at(0.5), P99Ms: at(0.99), P999Ms: at(0.999)}
}

func spreadOrNever(delays []time.Duration) DelaysOrNever {
	unlessNever := func(ms float64) *float64 {
		if ms >= never.Seconds()*1e3 {
			return nil
		}
		return &ms
	}
	d := spread(delays)
	return DelaysOrNever{unlessNever(d.MedianMs), unlessNever(d.P99Ms), unlessNever(d.P999Ms)}
}
