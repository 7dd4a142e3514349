package emulator_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"twrelay/hw/emulator"
	"twrelay/internal/dsp"
	"twrelay/radio"
	"twrelay/radio/hackrf"
	"twrelay/radio/radiotest"
)

// settle is long enough for a change at the transmitter to come out of the receiver.
const settle = 110 * time.Millisecond

func TestEachRefusalNamesItsCause(t *testing.T) {
	startBench(t, emulator.Config{Radios: []emulator.Radio{
		{Serial: "1a"}, {Serial: "2a"}, {Serial: "3b", OldFirmware: true},
	}})
	receiver := func(serial string) hackrf.Settings {
		return hackrf.Settings{RxSerial: serial, LinkRateHz: linkRateHz, RxHz: uplinkHz, Emulated: true}
	}
	open(t, receiver("1A"))
	for serial, want := range map[string]string{
		"1a": hackrf.ErrBusy.Error(), "ff": hackrf.ErrNotFound.Error(),
		"a": "give more of the serial number", "3b": "firmware 2021.03.1-emulated is too old",
	} {
		if _, err := hackrf.Open(receiver(serial)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("opening %s: got %v, want %q", serial, err, want)
		}
	}
	infos, err := hackrf.List()
	check(t, err)
	if len(infos) != 3 || !errors.Is(infos[0].Err, hackrf.ErrBusy) || infos[1].Err != nil ||
		infos[1].Board != "HackRF One" || !strings.HasSuffix(infos[1].Serial, "02a") || infos[2].Err == nil {
		t.Errorf("list: %+v", infos)
	}

	startBench(t, emulator.Config{Radios: []emulator.Radio{{Serial: "1a", NoPermission: true}}})
	if _, err := hackrf.Open(receiver("1a")); !errors.Is(err, hackrf.ErrPermission) {
		t.Errorf("without permission: %v", err)
	}
}

func TestSettingsReachTheFirmware(t *testing.T) {
	bench := startBench(t, uplinkPair())
	settings := pairSettings()
	settings.TxAmp, settings.ClockOut, settings.FilterHz = true, true, 7.5e6
	r := open(t, settings)
	check(t, r.SetTxGain(12))
	check(t, r.SetRxGain(62))
	tx, rx := bench.State("a1"), bench.State("c1")
	if tx.Mode != emulator.Transmitting || tx.FrequencyHz != 913e6+1 || tx.RateHz != 8e6 || tx.FilterHz != 8e6 ||
		tx.TxGainDB != 12 || !tx.Amp || !tx.ClockOut || tx.AntennaPower {
		t.Errorf("transmitter: %+v", tx)
	}
	if rx.Mode != emulator.Receiving || rx.LNAGainDB != 32 || rx.VGAGainDB != 30 || rx.Amp {
		t.Errorf("receiver: %+v", rx)
	}
}

func TestLinkRates(t *testing.T) {
	for _, rates := range [][2]float64{{0.5e6, 8e6}, {2e6, 8e6}, {5e6, 15e6}, {7e6, 14e6}, {8e6, 8e6}, {20e6, 20e6}} {
		t.Run(fmt.Sprint(rates[0]/1e6, "Msps"), func(t *testing.T) {
			config, settings := uplinkPair(), pairSettings()
			config.RateHz, settings.LinkRateHz = rates[1], rates[0]
			bench := startBench(t, config)
			n := newNode(t, open(t, settings), noisePattern())
			n.listen(80 * time.Millisecond)
			if _, match := n.arrival(); match < 0.8 || n.events != 0 || bench.State("c1").RateHz != rates[1] {
				t.Errorf("match %.2f, events %q, %+v", match, n.events, bench.State("c1"))
			}
		})
	}
}

func TestOnlyShortfallsMoveTheStream(t *testing.T) {
	bench := startBench(t, uplinkPair())
	pattern := noisePattern()
	n := newNode(t, open(t, pairSettings()), pattern)
	n.listen(settle)
	last, _ := n.arrival()
	shift := func() int {
		n.listen(settle)
		at, match := n.arrival()
		if match < 0.8 {
			t.Fatalf("the pattern is lost: match %.2f", match)
		}
		moved := (at - last + len(pattern)) % len(pattern)
		last = at
		return moved
	}

	n.pattern = nil
	n.listen(60 * time.Millisecond)
	check(t, n.radio.Write(pattern, n.written))
	n.pattern, n.written = pattern, n.written+int64(len(pattern))
	if moved := shift(); moved != 0 || n.events != radio.Late {
		t.Errorf("a late node moved the stream by %d samples, with events %q", moved, n.events)
	}

	// The firmware's buffer hides 1 to 2 ms of a stall, so 2.5 ms cost 1,000 to 3,000 samples.
	const stall, least, most = 2500 * time.Microsecond, 900, 3100
	bench.Stall("a1", stall)
	if moved := shift(); moved < least || moved > most {
		t.Errorf("an underrun delayed the stream by %d samples", moved)
	}
	n.await(radio.Underrun)
	bench.Stall("c1", stall)
	if moved := len(pattern) - shift(); moved < least || moved > most {
		t.Errorf("an overrun dropped %d samples", moved)
	}
	n.await(radio.Overflow)
	if status := n.radio.Status(); status.Underruns != 1 || status.Overruns != 1 || status.LateSamples != int64(len(pattern)) {
		t.Errorf("status: %+v", status)
	}
}

func TestSlowUSBShowsInTheSampleCount(t *testing.T) {
	bench := startBench(t, uplinkPair())
	bench.LimitUSB("c1", 8e6)
	n := newNode(t, open(t, pairSettings()), nil)
	n.listen(20 * time.Millisecond)
	start, before := bench.Elapsed(), n.radio.Status().RxSamples
	n.listen(150 * time.Millisecond)
	n.await(radio.Overflow)
	if share := float64(n.radio.Status().RxSamples-before) / (bench.Elapsed() - start).Seconds() / linkRateHz; math.Abs(share-0.5) > 0.1 {
		t.Errorf("half the bytes gave %.2f of the rate", share)
	}
}

func TestPacedTimeDoesNotWait(t *testing.T) {
	config := uplinkPair()
	config.Slowdown = 1
	startBench(t, config)
	settings := pairSettings()
	settings.TxSerial = ""
	r := open(t, settings)
	waitFor(t, func() bool { return r.Status().DroppedSamples > 0 })
	chunk, err := r.Read(testContext(t), make([]complex64, 100))
	check(t, err)
	if chunk.At < linkRateHz/5 || chunk.Events&radio.Overflow == 0 || r.RxInfo().Pacing != radio.RealTime {
		t.Errorf("after a long pause: %+v, %+v", chunk, r.RxInfo())
	}
}

func TestGainFollowsTheSignal(t *testing.T) {
	config, settings := uplinkPair(), pairSettings()
	config.LossDB[0], settings.RxGainDB = 10, nil
	bench := startBench(t, config)
	n := newNode(t, open(t, settings), noisePattern())
	inRange := func() bool { level := n.radio.Status().PeakDBFS; return level > -28 && level < -8 }
	n.await(radio.Clipped)
	n.until(inRange)
	n.listen(settle)
	loud := n.radio.Status().RxGainDB
	if _, match := n.arrival(); loud > 24 || match < 0.8 {
		t.Errorf("strong signal: gain %d dB, match %.2f", loud, match)
	}

	check(t, n.radio.Close())
	bench.SetLoss(emulator.A, 55)
	n = newNode(t, open(t, settings), noisePattern())
	n.until(func() bool { return n.radio.Status().RxGainDB > 40 && inRange() })
	if n.events != 0 {
		t.Errorf("weak signal: events %q", n.events)
	}
}

func TestUnplugAndReturn(t *testing.T) {
	bench := startBench(t, uplinkPair())
	n := newNode(t, open(t, pairSettings()), noisePattern())
	for _, serial := range []string{"a1", "c1"} {
		n.events = 0
		pulled := time.Now()
		bench.Unplug(serial)
		n.await(radio.Unplugged)
		t.Logf("%s reported after %v", serial, time.Since(pulled))
		if status := n.radio.Status(); status.TxPresent != (serial == "c1") || status.RxPresent != (serial == "a1") {
			t.Errorf("without %s: %+v", serial, status)
		}
		bench.Plug(serial)
		n.await(radio.Replugged)
		n.listen(settle)
		if _, match := n.arrival(); match < 0.8 {
			t.Errorf("after %s returned: match %.2f", serial, match)
		}
	}
}

func TestSwitchSendsTheWholeQueueFirst(t *testing.T) {
	config := uplinkPair()
	config.DownlinkHz, config.UplinkHz = uplinkHz, uplinkHz
	bench := startBench(t, config)
	ctx := testContext(t)
	listening, turning := pairSettings(), pairSettings()
	listening.TxSerial, turning.RxSerial, turning.TxAmp, turning.TxGainDB = "", "a1", true, new(19)
	listener, turner := open(t, listening), open(t, turning)

	const turns, burstSamples = 3, 50_000
	burst := make([]complex64, burstSamples)
	dsp.Rotate(burst, burst, -0.25, 1, 0.3)
	bursts := make(chan int, turns)
	go func() {
		defer close(bursts)
		samples, length := make([]complex64, 4096), 0
		for {
			chunk, err := listener.Read(ctx, samples)
			if err != nil {
				return
			}
			for _, x := range samples[:chunk.Len] {
				if real(x)*real(x)+imag(x)*imag(x) > 0.04*0.04 {
					length++
				} else if length > 0 {
					if length > 100 {
						bursts <- length
					}
					length = 0
				}
			}
		}
	}()

	n := newNode(t, turner, nil)
	for range turns {
		n.listen(20 * time.Millisecond)
		check(t, turner.Write(burst, turner.Earliest()))
		check(t, turner.Switch(ctx, radio.Transmitting))
		if state := bench.State("a1"); state.Mode != emulator.Transmitting || !state.Amp {
			t.Errorf("transmitting: %+v", state)
		}
		check(t, turner.Switch(ctx, radio.Receiving))
		if state := bench.State("a1"); state.Mode != emulator.Receiving || state.Amp {
			t.Errorf("receiving: %+v", state)
		}
	}
	n.listen(40 * time.Millisecond)
	for range turns {
		if length := <-bursts; length < burstSamples-10 || length > burstSamples+10 {
			t.Errorf("a burst of %d samples arrived as %d", burstSamples, length)
		}
	}

	check(t, turner.Switch(ctx, radio.Transmitting))
	bench.Unplug("a1")
	check(t, turner.Switch(ctx, radio.Receiving))
	bench.Plug("a1")
	n.await(radio.Unplugged | radio.Replugged)
	n.listen(20 * time.Millisecond)
}

func TestTheDriverKeepsTheRadioContract(t *testing.T) {
	openPair := func(t *testing.T) radio.Radio {
		startBench(t, uplinkPair())
		return open(t, pairSettings())
	}
	radiotest.Radio(t, openPair)
	r := openPair(t)
	radiotest.Link(t, r, r)
}
