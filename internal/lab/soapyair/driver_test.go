package soapyair_test

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"twrelay/internal/lab/soapyair"
	"twrelay/internal/testkit/testdata"
	"twrelay/radio"
	"twrelay/radio/radiotest"
	"twrelay/radio/soapy"
	"twrelay/sim/air"
)

func TestTheBackEndKeepsTheRadioContract(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		radiotest.Radio(t, func(t *testing.T) radio.Radio {
			return open(t, settings(startAir(t, cables(), path)[air.A].Device(), false))
		})
		radios := startAir(t, cables(), path)
		radiotest.Link(t, open(t, settings(radios[air.A].Device(), false)), open(t, settings(radios[air.Relay].Device(), false)))
	})
}

func TestBurstsArriveOnAnAirThatDoesNotWait(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		config := cables()
		config.Paced = true
		radios := startAir(t, config, path)
		sending := settings(radios[air.A].Device(), false)
		sending.Lead = 100 * time.Millisecond
		from, to := open(t, sending), open(t, settings(radios[air.Relay].Device(), false))
		if radiotest.Link(t, from, to); from.RxInfo().Pacing != radio.RealTime {
			t.Errorf("%+v", from.RxInfo())
		}
	})
}

// timetable has bursts whose samples hold their place, so that one out of place shows.
type timetable struct{ first, period, length, count int }

func (p timetable) value(burst, into int) complex64 {
	return complex(float32(burst+1)/128, float32(into%61)/128)
}

// play sends the timetable from A, as a node would, and returns A and the relay.
// The fault strikes at the sender's count strikeAt.
func (p timetable) play(t *testing.T, radios [3]soapyair.Radio, timed bool, strikeAt int, fault func() error) (sender, listener *node) {
	t.Helper()
	ctx, end := testContext(t), p.first+(p.count+3)*p.period
	sender = &node{ctx: ctx, radio: open(t, settings(radios[air.A].Device(), timed))}
	listener = &node{ctx: ctx, radio: open(t, settings(radios[air.Relay].Device(), timed))}
	listened := make(chan error, 1)
	go func() { listened <- errors.Join(listener.readUpTo(end, nothing), listener.radio.Close()) }()
	next, r, burst := 0, sender.radio, make([]complex64, p.length)
	check(t, sender.readUpTo(end, func() (err error) {
		for ; err == nil && next < p.count && int64(p.first+next*p.period) < r.Earliest()+r.TxInfo().LeadSamples; next++ {
			for into := range burst {
				burst[into] = p.value(next, into)
			}
			err = r.Write(burst, int64(p.first+next*p.period))
		}
		if len(sender.heard) >= strikeAt && fault != nil {
			err, fault = errors.Join(err, fault()), nil
		}
		return err
	}))
	check(t, errors.Join(r.Close(), <-listened))
	return sender, listener
}

// judge returns the bursts that arrived whole, and the samples that lie where they do not belong.
func (p timetable) judge(heard []complex64, offset int) (whole, astray int) {
	const tolerance = 1.0 / 512
	arrived := make([]int, p.count)
	for n, x := range heard {
		burst, into := (n-offset-p.first)/p.period, (n-offset-p.first)%p.period
		switch {
		case cmplx.Abs(complex128(x)) < tolerance:
		case into >= 0 && into < p.length && burst >= 0 && burst < p.count && cmplx.Abs(complex128(x-p.value(burst, into))) < tolerance:
			if arrived[burst]++; arrived[burst] == p.length {
				whole++
			}
		default:
			astray++
		}
	}
	return whole, astray
}

var (
	alternateSlots = timetable{first: 20_001, period: 15_584, length: 7_360, count: 30}
	// Gaps of 32 samples are shorter than any driver's padding, and packets end anywhere.
	everySlot = timetable{first: 30_001, period: 7_392, length: 7_360, count: 60}
)

func TestEachBurstLeavesAtItsCount(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		for offset, p := range map[int]timetable{14: alternateSlots, 160: everySlot, 57: {first: 30_000, period: 15_000, length: 5, count: 9}} {
			radios := startAir(t, cables(), path)
			radios[air.A].OffsetSamples = offset
			sender, listener := p.play(t, radios, p == alternateSlots, 0, nil)
			if whole, astray := p.judge(listener.heard, offset); whole != p.count || astray != 0 || sender.events|listener.events != 0 {
				t.Errorf("%+v: %d bursts whole, %d samples astray, events %q and %q", p, whole, astray, sender.events, listener.events)
			}
		}
	})
}

func TestALateBurstIsReportedAndNeverSent(t *testing.T) {
	const stallSamples = 60_000
	forEachPath(t, func(t *testing.T, path string) {
		for _, p := range []timetable{alternateSlots, everySlot} {
			radios := startAir(t, cables(), path)
			sender, listener := p.play(t, radios, p == alternateSlots, 150_000, func() error { return radios[air.A].Stall(stallSamples) })
			whole, astray := p.judge(listener.heard, 0)
			// On two frequencies the stream is never ended, so libbladeRF holds part of a buffer, which nothing can recall.
			held := 0
			if path == "bladerf" && p == everySlot {
				held = 2032
			}
			if lost := p.count - whole; lost < 2 || lost > stallSamples/p.period+2 || astray > held || sender.events&radio.Late == 0 {
				t.Errorf("%+v: %d bursts lost, %d samples astray, events %q", p, lost, astray, sender.events)
			}
			if state := radios[air.A].State(); held == 0 && !strings.Contains(state, "sent_late=0 ") {
				t.Errorf("%+v: %s", p, state)
			}
			if underran := sender.events&radio.Underrun != 0; underran != (p == everySlot && radios[air.A].Model == "usrp") {
				t.Errorf("%+v: events %q", p, sender.events)
			}
		}
	})
}

// A bladeRF plays late samples at once, and all that follows without a pause is then late too.
func TestABladeRFIsBackInPlaceAfterAnyStall(t *testing.T) {
	testdata.Long(t)
	for _, p := range []timetable{alternateSlots, everySlot} {
		p.count = 150_000 / p.period
		for stall := 8_000; stall <= 26_000; stall += 2_000 {
			for _, inWrite := range []bool{false, true} {
				radios := startAir(t, cables(), "bladerf")
				fault, mostAstray := radios[air.A].Stall, 0
				if inWrite {
					fault, mostAstray = radios[air.A].StallInWrite, 2048+48
				}
				if p.period == everySlot.period {
					mostAstray += 2032
				}
				sender, listener := p.play(t, radios, p.period != everySlot.period, 60_000, func() error { return fault(stall) })
				whole, astray := p.judge(listener.heard, 0)
				if lost := p.count - whole; astray > mostAstray || lost > stall/p.period+2 || lost > 0 && sender.events&radio.Late == 0 {
					t.Errorf("%+v, stall of %d, in a write %v: %d bursts lost, %d samples astray, events %q", p, stall, inWrite, lost, astray, sender.events)
				}
			}
		}
	}
}

func TestAnOverflowMovesTheCountByWhatWasLost(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		radios, p := startAir(t, cables(), path), everySlot
		_, listener := p.play(t, radios, false, 150_000, func() error { return radios[air.Relay].Overflow(3000) })
		if whole, astray := p.judge(listener.heard, 0); whole < p.count-2 || whole == p.count || astray != 0 || listener.events != radio.Overflow {
			t.Errorf("%d bursts whole, %d samples astray, events %q", whole, astray, listener.events)
		}
	})
}

func TestSamplesBeyondFullScaleAreClippedAndNotWrapped(t *testing.T) {
	nan := float32(math.NaN())
	for _, model := range soapyair.Models {
		radios := startAir(t, cables(), model)
		radios[air.A].Leak = 1
		n := &node{ctx: testContext(t), radio: open(t, settings(radios[air.A].Device(), true))}
		const at = 20_000
		check(t, n.readUpTo(at/2, nothing))
		check(t, n.radio.Write(slices.Repeat([]complex64{complex(1, -3), complex(nan, 1.5)}, 50), at))
		check(t, n.readUpTo(2*at, nothing))
		if got := n.heard[at : at+2]; cmplx.Abs(complex128(got[0]-(1-1i)))+cmplx.Abs(complex128(got[1]-1i)) > 0.01 || n.events != radio.Clipped {
			t.Errorf("%s sent %v, with events %q", model, got, n.events)
		}
	}
}

func TestUnplugAndReturn(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		emulated := startAir(t, cables(), path)[air.A]
		emulated.Leak = 0.5
		n := &node{ctx: testContext(t), radio: open(t, settings(emulated.Device(), true))}
		await := func(events radio.Events) {
			for n.events&events == 0 {
				check(t, n.read())
			}
		}
		check(t, n.readUpTo(10_000, nothing))
		check(t, emulated.Unplug())
		if emulated.Model == "usrp" {
			if err := n.readUpTo(math.MaxInt, nothing); !strings.Contains(err.Error(), "start the node again") {
				t.Errorf("got %v", err)
			}
			return
		}
		await(radio.Unplugged)
		check(t, n.radio.Write([]complex64{0.25}, n.radio.Earliest()+n.radio.TxInfo().LeadSamples))
		check(t, emulated.Plug())
		await(radio.Replugged)
		at := n.radio.Earliest()
		check(t, n.radio.Write([]complex64{1}, at))
		check(t, n.readUpTo(int(at)+50_000, nothing))
		if first := slices.IndexFunc(n.heard, func(x complex64) bool { return real(x) > 0.1 }); first != int(at) || n.events&radio.Overflow != 0 {
			t.Errorf("a burst for %d left at %d, with events %q", at, first, n.events)
		}
	})
}

func TestALimeThatFallsSilentIsLostAndABladeRFThatCannotBeClosedIsReported(t *testing.T) {
	for model, want := range map[string]string{"lime": "<nil>", "bladerf": "may not have stopped, so unplug it"} {
		config := cables()
		config.Paced = true
		emulated := startAir(t, config, model)[air.A]
		r, err := soapy.Open(settings(emulated.Device(), true))
		check(t, errors.Join(err, emulated.Unplug()))
		for n := (&node{ctx: testContext(t), radio: r}); n.events&radio.Unplugged == 0; {
			check(t, n.read())
		}
		if err := r.Close(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("closing a lost %s: %v", model, err)
		}
	}
}

func TestSettingsReachTheRadio(t *testing.T) {
	forEachPath(t, func(t *testing.T, path string) {
		emulated := startAir(t, cables(), path)[air.A]
		own := map[string][3]string{
			"usrp": {"tx/rx", "TX/RX", "clock=external"}, "bladerf": {"rx", "RX", "clock=ref_in"}, "lime": {"lnaw", "LNAW", "clock=external reference_mhz=10"},
		}[emulated.Model]
		s := settings(emulated.Device(), false)
		s.TxGainDB, s.RxGainDB, s.RxAntenna, s.ExternalClock = new(12.5), new(40.0), own[0], true
		r := open(t, s)
		for _, want := range []string{"tx_mhz=905 rx_mhz=925 tx_gain=12.5 rx_gain=40 automatic_gain=0", "rx_antenna=" + own[1], own[2]} {
			if !strings.Contains(emulated.State(), want) {
				t.Errorf("want %s in %s", want, emulated.State())
			}
		}
		if check(t, r.Close()); !strings.HasPrefix(emulated.State(), "transmitter=off") {
			t.Errorf("after Close: %s", emulated.State())
		}
	})
}

func TestEachRefusalNamesItsCause(t *testing.T) {
	emulated := startAir(t, cables(), "lime")[air.A]
	as := func(model string) func(*soapy.Settings) {
		return func(s *soapy.Settings) { s.Device = strings.Replace(s.Device, "model=lime", model, 1) }
	}
	for want, spoil := range map[string]func(*soapy.Settings){
		"explicit frequency and transmit gain":          func(s *soapy.Settings) { s.TxGainDB = nil },
		"explicit frequency":                            func(s *soapy.Settings) { s.TxHz = 0 },
		"UHD would search the network":                  func(s *soapy.Settings) { s.Device = "driver=uhd,serial=1" },
		"SoapyRemote would search the network":          func(s *soapy.Settings) { s.Device = "driver=remote" },
		"names no driver":                               func(s *soapy.Settings) { s.Device = "serial=1" },
		"SoapySDR's module for it is installed":         func(s *soapy.Settings) { s.Device = "driver=absent" },
		"a gain of 70 dB is outside its -12 to 64 dB":   func(s *soapy.Settings) { s.TxGainDB = new(70.0) },
		"tunes to 3800 MHz when asked for 5800":         func(s *soapy.Settings) { s.TxHz = 5.8e9 },
		"runs at 2 Msps when asked for 1.92":            func(s *soapy.Settings) { s.RateHz = 1.92e6 },
		`"RX2" is not one of ["LNAH" "LNAL" "LNAW"]`:    func(s *soapy.Settings) { s.RxAntenna = "RX2" },
		"does not lock to the reference":                func(s *soapy.Settings) { as("model=usrp,reference=0")(s); s.ExternalClock = true },
		"at a set time. If it is full duplex, use it":   as("model=pluto"),
		"it cannot transmit. It can record the link fo": as("model=rtlsdr"),
	} {
		s := settings(emulated.Device(), true)
		spoil(&s)
		if _, err := soapy.Open(s); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(emulated.State(), "=on") {
			t.Errorf("got %v, want %q; %s", err, want, emulated.State())
		}
	}
}

func TestTheGuardStopsTheTransmitterOfAKilledNode(t *testing.T) {
	for _, model := range []string{"bladerf1", "bladerf", "lime"} {
		emulated := startAir(t, cables(), model)[air.A]
		for _, guard := range []string{"", os.Args[0] + " stop"} {
			child := exec.CommandContext(testContext(t), os.Args[0], "transmit", emulated.Device())
			child.Env, child.Stderr = append(os.Environ(), "GUARD="+guard), os.Stderr
			output, err := child.StdoutPipe()
			check(t, errors.Join(err, child.Start()))
			if !bufio.NewScanner(output).Scan() || child.Process.Kill() != nil || child.Wait() == nil {
				t.Fatal("the node ended by itself")
			}
			if guard == "" && !strings.HasPrefix(emulated.State(), "transmitter=on") {
				t.Fatalf("%s should not notice that its host died: %s", model, emulated.State())
			}
		}
		for ctx := testContext(t); !strings.HasPrefix(emulated.State(), "transmitter=off"); time.Sleep(5 * time.Millisecond) {
			check(t, ctx.Err())
		}
	}
}

func TestStreamingAllocatesNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector, which runs the short tests, empties pools at random")
	}
	r := open(t, settings(startAir(t, cables(), "bladerf")[air.A].Device(), false))
	samples, ctx, written := make([]complex64, 2032), t.Context(), int64(0)
	exchange := func() {
		_, err := r.Read(ctx, samples)
		at := max(written, r.Earliest()+r.TxInfo().LeadSamples)
		if written = at + int64(len(samples)); err != nil || r.Write(samples, at) != nil {
			t.Fatal("streaming failed")
		}
	}
	for range 50 {
		exchange()
	}
	// Not package allocs: it collects garbage first, which empties purego's pool of arguments.
	if allocations := testing.AllocsPerRun(200, exchange); allocations != 0 {
		t.Errorf("%v allocations for a packet each way", allocations)
	}
}
