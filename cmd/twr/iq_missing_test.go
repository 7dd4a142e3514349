package main

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
)

const defaultSlotSamples = 7392

// spoilSlots reverses slots, which keeps their power and destroys their frames.
func spoilSlots(samples []complex128, lead int, slots ...int) []complex128 {
	spoilt := slices.Clone(samples)
	for _, slot := range slots {
		slices.Reverse(spoilt[lead+slot*defaultSlotSamples:][:defaultSlotSamples])
	}
	return spoilt
}

func TestIQReportsMissingFrames(t *testing.T) {
	b := newIQFolder(t)
	sentA, sentB := b.send(3000, 3000, "")
	m := plainMixing()
	good, lead := append(m.apply(sentA, sentB), make([]complex128, defaultSlotSamples)...), m.LeadSamples
	withoutB := slices.Clone(sentB)
	clear(withoutB[3*defaultSlotSamples : 4*defaultSlotSamples])
	for name, c := range map[string]struct {
		samples []complex128
		want    string
	}{
		"whole":       {good, ""},
		"begun late":  {good[lead+2*defaultSlotSamples-500:], ""},
		"ended early": {good[:lead+5*defaultSlotSamples+4000], ""},
		"first":       {spoilSlots(good, lead, 0, 1), "2 of source A's 8 frames and 2 of source B's 8 frames are missing"},
		"middle":      {spoilSlots(good, lead, 3, 5), "2 of source A's 8 frames and 2 of source B's 8 frames are missing"},
		"last":        {spoilSlots(good, lead, 6, 7), "the signal lasts for 2 slots after the last"},
		"one source":  {m.apply(sentA, withoutB), " 1 of source B's 8 frames are missing"},
		"cut out":     {slices.Concat(good[:lead+2*defaultSlotSamples], good[lead+5*defaultSlotSamples:]), "3 of source A's 8 frames"},
		"twice":       {slices.Concat(good, good[lead:]), "a source started again"},
	} {
		saveIQ(t, b.path("up.cf32"), c.samples)
		page := b.run("iq inspect up.cf32 --rate 2M", 0, c.want)
		log := b.run("iq relay --in up.cf32 --rate 2M --force --out "+strings.ReplaceAll(name, " ", "-")+".cf32", 0, c.want)
		if sound := c.want == ""; strings.Contains(page, "every block decodes") != sound || strings.Contains(log, "missing") == sound || strings.Contains(page+log, "frames end") {
			t.Errorf("%s: got\n%s\n%s", name, page, log)
		}
	}
	clear(sentB[6*defaultSlotSamples:])
	saveIQ(t, b.path("up.cf32"), m.apply(sentA, sentB))
	const earlyEnd = "source B's frames end 2 slots before A's"
	b.run("iq inspect up.cf32", 0, earlyEnd)
	b.run("iq relay --in up.cf32 --rate 2M --out short.cf32", 0, earlyEnd)
	b.run("iq inspect short.cf32", 0, earlyEnd)
	b.run("iq inspect whole.cf32", 0, "a sound downlink")
	b.run("iq inspect middle.cf32", 0, "2 of source A's 8 frames")
	saveIQ(t, b.path("down.cf32"), spoilSlots(loadCF32(t, b.path("whole.cf32")), 0, 4))
	b.run("iq inspect down.cf32", 0, "1 of source A's 8 frames")
}

func TestIQNamesInterference(t *testing.T) {
	b := newIQFolder(t)
	sentA, sentB := b.send(1500, 1500, "")
	inspect := func(esN0DB, oversampling, toneHz float64, flags string, phrases ...string) string {
		m := plainMixing()
		m.EsN0DB, m.Oversampling = esN0DB, oversampling
		saveIQ(t, b.path("up.cf32"), mapSamples(m.apply(sentA, sentB), func(n int, x complex128) complex128 {
			return x + cmplx.Rect(m.RMS, 2*math.Pi*toneHz*float64(n)/mixerRateHz/oversampling)
		}))
		return b.run("iq inspect up.cf32 --rate 2M "+flags, 0, phrases...)
	}
	inspect(20, 1, -328e3, "", "interferer  a tone at -328 kHz, +0 dB", "every block decodes")
	inspect(20, 2, 219e3, "--in-rate 4M --offset 5k", "interferer  a tone at 219 kHz")
	if page := inspect(1, 1, 219e3, "", "likely ", "interference: a tone at 219 kHz"); strings.Contains(page, "too weak") {
		t.Errorf("got\n%s", page)
	}
	b.run("iq relay --in up.cf32 --rate 2M", 0, "interference: a tone at 219 kHz", "is a guess")
}

func TestIQLosesNoFrameToOneSample(t *testing.T) {
	b := newIQFolder(t)
	sentA, sentB := b.send(1500, 1500, "")
	m := plainMixing()
	good := m.apply(sentA, sentB)
	for _, outlier := range []float64{1e4, 3e38, math.NaN(), math.Inf(-1)} {
		uplink := slices.Clone(good)
		for _, at := range []int{10, m.LeadSamples + defaultSlotSamples + 100, m.LeadSamples + 2*defaultSlotSamples + 3000} {
			uplink[at] = complex(outlier, 0)
		}
		saveIQ(t, b.path("up.cf32"), uplink)
		b.run("iq relay --in up.cf32 --rate 2M", 0, "relayed 4 frames (A in 4, B in 4): 32 of 32 blocks")
	}
}

func TestIQAdvisesOnlyASchemeThatIsNotInUse(t *testing.T) {
	b := newIQFolder(t)
	sentA, sentB := b.send(1500, 1500, "")
	m := plainMixing()
	uplink := m.apply(sentA, sentB)
	slices.Reverse(uplink[m.LeadSamples+defaultSlotSamples+3000:][:3000])
	saveIQ(t, b.path("up.cf32"), uplink)
	b.run("iq relay --in up.cf32 --rate 2M", 0, "is a guess", "try --scheme joint")
	if log := b.run("iq relay --in up.cf32 --rate 2M --scheme joint", 0, "is a guess"); strings.Contains(log, "--scheme") {
		t.Errorf("got %s", log)
	}
}
