package traffic_test

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"twrelay/internal/lab/loopback"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/sim/air"
	"twrelay/source/traffic"
)

// goodput is one direction of an exchange over the modems and the virtual air.
type goodput struct {
	// bytesPerSlot counts from the first data to the last.
	bytesPerSlot float64
	slotBytes    float64 // in whole blocks
	// lossRate is the share of the peer's blocks that did not arrive, and
	// failureRate leaves out those of frames whose header was lost.
	lossRate, failureRate float64
}

func exchangeOverAir(t *testing.T, channel air.Config, routed bool, size int) (result [2]goodput) {
	t.Helper()
	format, err := frame.New(frame.Config{})
	if err != nil {
		t.Fatal(err)
	}
	link, _ := loopback.NewLink(format, channel, int64(1000+size/50))
	var (
		messages  [2][]byte
		outputs   [2]bytes.Buffer
		endpoints [2]traffic.Live
	)
	for id := range endpoints {
		messages[id] = make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{byte(id)}).Read(messages[id])
		config := traffic.Config{BlockBytes: format.BlockBytes(), Lockstep: true, SessionID: uint32(id + 1)}
		if endpoints[id], err = traffic.NewTransfer(config, bytes.NewReader(messages[id]), traffic.StreamOutput(&outputs[id])); err != nil {
			t.Fatal(err)
		}
		defer endpoints[id].Close()
		link.Sources[id].Endpoint, link.Sources[id].Routed = endpoints[id], routed
	}
	counted, err := link.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	slotTime := float64(format.SlotSamples()) / channel.RateHz * float64(time.Second)
	for id, endpoint := range endpoints {
		if err := endpoint.Close(); err != nil || !bytes.Equal(outputs[id].Bytes(), messages[1-id]) {
			t.Fatalf("source %d: got %d of %d bytes and error %v", id, outputs[id].Len(), size, err)
		}
		counters, stats := endpoint.Counters(), counted.Sources[id]
		result[id] = goodput{
			bytesPerSlot: float64(size) * slotTime / float64(counters.LastData-counters.FirstData),
			slotBytes:    float64(format.Blocks() * format.BlockBytes()),
			lossRate:     1 - float64(counters.ReceivedBlocks)/float64(endpoints[1-id].Counters().SentBlocks),
			failureRate:  float64(stats.BlocksFailed) / float64(stats.BlocksFailed+stats.BlocksDelivered),
		}
	}
	return result
}

func TestGoodputInRayleighFading(t *testing.T) {
	seeds := uint64(1)
	if testdata.LongRuns() {
		seeds = 10
	}
	for seed := uint64(1); seed <= seeds; seed++ {
		channel := air.Typical(seed)
		channel.SetFading(0)
		channel.EsN0DB = 12
		for _, got := range exchangeOverAir(t, channel, false, 250_000) {
			share := got.bytesPerSlot / got.slotBytes / (1 - got.lossRate)
			t.Logf("seed %d: %.0f bytes a slot is %.1f%% of what %.1f%% lost blocks allow (%.1f%% by the %.1f%% that failed their check)",
				seed, got.bytesPerSlot, 100*share, 100*got.lossRate, 100*got.bytesPerSlot/got.slotBytes/(1-got.failureRate), 100*got.failureRate)
			if share < 0.85 {
				t.Errorf("seed %d: got %.1f%%, want 85%%", seed, 100*share)
			}
		}
	}
}

func TestNetworkCodingDoublesRoutedGoodput(t *testing.T) {
	size := 100_000
	if testdata.LongRuns() {
		size = 1_000_000
	}
	channel := air.Typical(1)
	channel.SetChannel(0.8 + 0.6i)
	channel.EsN0DB = 25
	coded, routed := exchangeOverAir(t, channel, false, size), exchangeOverAir(t, channel, true, size)
	codedSum, routedSum := coded[0].bytesPerSlot+coded[1].bytesPerSlot, routed[0].bytesPerSlot+routed[1].bytesPerSlot
	t.Logf("both ways: %.1f bytes a slot coded and %.1f routed, a ratio of %.3f", codedSum, routedSum, codedSum/routedSum)
	if codedSum < 1.9*routedSum || routedSum < 53*8 {
		t.Error("want a ratio of 1.9, over a baseline that fills its slots")
	}
}
