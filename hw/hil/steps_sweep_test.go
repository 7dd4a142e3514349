package hil

import (
	"context"
	"testing"

	"twrelay/phy/frame"
)

// attenuated is a rig at 24 dB less the cut, on which the sources meet at every phase.
type attenuated struct {
	// failsAtDB is the one level at which it loses every block.
	failsAtDB float64
	// cut passes from A to the relay.
	cut chan int
}

func (s attenuated) do(_ context.Context, j job, _ func()) (o outcome, _ error) {
	switch j.Role {
	case frame.A:
		s.cut <- j.CutDB
	case frame.Relay:
		j.CutDB = <-s.cut
	}
	esN0DB := float64(24 - j.CutDB)
	o.Node = nodeFigures{Collisions: j.Frames, Blocks: 8 * j.Frames, Received: uint64(8 * j.Frames), TxGainDB: 30}
	if esN0DB == s.failsAtDB {
		o.Node.Failed = o.Node.Blocks * 95 / 100
	}
	for i := range j.Frames {
		o.Node.Arrivals = append(o.Node.Arrivals, arrival{EsN0DB: [2]float64{esN0DB, esN0DB}, PhaseRadians: 3.14 * float64(i) / float64(j.Frames)})
	}
	return o, nil
}

func TestEveryPointOfTheGainSweepCanFail(t *testing.T) {
	r := loadRig(t, shippedRigs[0], "link.frequency", "915M")
	format, err := r.Format()
	if err != nil {
		t.Fatal(err)
	}
	s := attenuated{6, make(chan int, 1)}
	c := &check{rig: r, format: format, stations: [3]station{s, s, s}, report: &Report{}, links: []linkHearing{{from: frame.Relay, tones: tones{EsN0DB: 24}}}}
	wantFailure(t, takeSteps(t.Context(), c, "exchange", "gain sweep"), BlockErrors, "at Es/N0 6.0 dB, 95.0% of blocks fail")
	if len(c.report.Sweep) != len(sweepStepsDB) {
		t.Errorf("got the points %+v", c.report.Sweep)
	}
	for _, p := range c.report.Sweep {
		if p.Allowed > 0.8 {
			t.Errorf("at %.0f dB the check passes a rig that loses %.2f of its blocks", p.EsN0DB, p.Allowed)
		}
	}
}
