package main

import "testing"

func TestIQOnTheLadderWithoutBeingTold(t *testing.T) {
	inPhase := mixing{Paths: []mixerPath{{CarrierHz: 5000}, {CarrierHz: 5000}}, EsN0DB: 22, LeadSamples: 40_000, RMS: 0.2}
	for rung, test := range map[string]struct {
		uplink mixing
		way    string
	}{"qpsk-1.20": {plainMixing(), "free"}, "16qam-2.50": {inPhase, "aligned"}} {
		b := newIQFolder(t)
		sentA, sentB := b.send(9000, 4000, "--mcs "+rung)
		uplink := b.mix("up", test.uplink, sentA, sentB)
		b.run("iq relay --rate 2M --out down.cf32 --report blocks.jsonl --in "+uplink, 0, test.way+" "+rung, "turns "+rung)
		if first := b.reportLines("blocks.jsonl")[0]; first.Way != test.way || first.Rung != rung || first.Bytes == 0 || first.PhaseDegrees == nil {
			t.Errorf("the report begins with %+v", first)
		}
		b.receive("a", "down.cf32", "")
		b.receive("b", "down.cf32", "--mcs "+rung)
		b.run("iq inspect --plot up.png "+uplink, 0, test.way+" "+rung, "every block decodes")
		b.run("iq inspect down.cf32", 0, test.way+" "+rung, "a sound downlink")
		b.run("iq relay --rate 2M --mcs paper --in "+uplink, 1, "version 2 (--mcs auto or a rung)")
	}
}

func TestIQNamesTheFaultsOfFormat2(t *testing.T) {
	b := newIQFolder(t)
	otherRung, _ := b.send(9000, 9000, "--mcs qpsk-1.00")
	sentA, sentB := b.send(9000, 9000, "--mcs 16qam-2.50")
	turned := mixing{Paths: []mixerPath{{}, {PhaseRadians: 0.7}}, EsN0DB: 25, RMS: 0.2}
	b.run("iq relay --rate 2M --in "+b.mix("turned", turned, sentA, sentB), 1, "in phase and at one level, but B lies 40°")
	b.run("iq relay --rate 2M --in "+b.mix("rungs", plainMixing(), otherRung, sentB), 1, "different rungs", "the same --mcs")
	// Format 1 would decode at this level.
	weak := mixing{Paths: []mixerPath{{}}, EsN0DB: 6, RMS: 0.2}
	b.run("iq inspect "+b.mix("weak", weak, sentA), 0, "source A is too weak", "a lower rung")
	b.run("iq send --id a --in a.bin --out auto.cf32 --rate 2M --mcs auto", 2, "needs a live relay")
	b.run("iq send --id a --in a.bin --out long.cf32 --rate 2M --mcs qpsk-1.00 --code long", 2, "its own codes")
}
