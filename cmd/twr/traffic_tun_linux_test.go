package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"twrelay/internal/lab/record"
	"twrelay/internal/quantile"
	"twrelay/internal/testkit/testdata"
	"twrelay/phy/frame"
	"twrelay/sim/air"
)

// inNamespaceOf prepares a command for a node's network namespace.
func inNamespaceOf(ctx context.Context, n *testbedNode, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, "nsenter", append([]string{"--net", "--target", strconv.Itoa(n.cmd.Process.Pid)}, args...)...)
}

const farAddress = "10.77.0.2"

// connectNamespaces gives each source a network namespace that holds nothing but
// its TUN interface.
func connectNamespaces(t *testing.T, config air.Config, flags ...string) (b *testbed, near, far *testbedNode) {
	for _, tool := range []string{"ping", "iperf3", "nsenter", "unshare"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
	if exec.Command("unshare", "--net", "test", "-w", "/dev/net/tun").Run() != nil {
		t.Skip("making network namespaces and TUN interfaces needs root")
	}
	b = newTestbed(t, config, 0)
	isolate := func(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET} }
	b.start(nil, append([]string{"relay", "--report", b.relayReport()}, flags...)...)
	near = b.start(isolate, append([]string{"source", "--id", "a", "--tun", "twr0", "--tun-address", "10.77.0.1/24"}, flags...)...)
	far = b.start(isolate, append([]string{"source", "--id", "b", "--tun", "twr0", "--tun-address", farAddress + "/24"}, flags...)...)
	b.await("the sources to connect", time.Minute, func() bool { return near.log.contains("connected") && far.log.contains("connected") })
	return b, near, far
}

// The air runs ten times slower than real time, so that the host adds little.
func TestPingInTimedSlots(t *testing.T) {
	testdata.Long(t)
	for _, mcs := range []string{"paper", "auto"} {
		t.Run(mcs, func(t *testing.T) {
			config := air.Typical(1)
			config.SetTimed(0.5)
			config.Paced, config.Slowdown = true, 10
			_, near, _ := connectNamespaces(t, config, "--duplex", "timed", "--mcs", mcs)
			output, err := inNamespaceOf(t.Context(), near, "ping", "-q", "-c", "30", "-i", "0.71", "-w", "60", farAddress).CombinedOutput()
			_, summary, _ := strings.Cut(string(output), "mdev = ")
			var least, mean, most float64
			if _, scanErr := fmt.Sscanf(summary, "%f/%f/%f", &least, &mean, &most); err != nil || scanErr != nil {
				t.Fatalf("ping: %v\n%s", err, output)
			}
			t.Logf("ping takes %.0f to %.0f ms of air time, %.0f on average", least/config.Slowdown, most/config.Slowdown, mean/config.Slowdown)
			if mean/config.Slowdown > 60 {
				t.Error("want at most 60 ms")
			}
		})
	}
}

// With TWR_LONG the air runs on the wall clock and the rates count, which needs
// an idle machine.
func TestIPBetweenNamespaces(t *testing.T) { inBothFormats(t, testIP) }

func testIP(t *testing.T, mcs string) {
	config, pings, amount := air.Typical(1), "3", "--bytes=60K"
	config.SetChannel(0.8 + 0.6i)
	if config.Paced = testdata.LongRuns(); config.Paced {
		pings, amount = "20", "--time=20"
	}
	b, near, far := connectNamespaces(t, config, "--mcs", mcs)

	ctx, stop := context.WithTimeout(t.Context(), 3*time.Minute)
	defer stop()
	run := func(args ...string) []byte {
		t.Helper()
		output, err := inNamespaceOf(ctx, near, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s\n%s", args, err, output, near.log.tail())
		}
		return output
	}
	// With a deadline, ping waits for its count of replies and fails without them.
	_, summary, _ := strings.Cut(string(run("ping", "-q", "-c", pings, "-i", "0.1", "-w", "60", farAddress)), "rtt ")
	t.Logf("ping: %s", summary)

	var serverLog sharedText
	server := inNamespaceOf(ctx, far, "iperf3", "--server", "--one-off", "--forceflush", "--bind", farAddress)
	server.Stdout = &serverLog
	b.check(server.Start())
	defer func() { stop(); _ = server.Wait() }() // the client's result is what counts
	b.await("iperf3 to listen", time.Hour, func() bool { return serverLog.contains("listening") || ctx.Err() != nil })
	type flow struct {
		BitsPerSecond float64 `json:"bits_per_second"`
	}
	var report struct {
		End struct {
			Forward flow `json:"sum_received"`
			Back    flow `json:"sum_received_bidir_reverse"`
			Streams []struct {
				Sender struct {
					MeanMicroseconds int64 `json:"mean_rtt"`
				}
			}
		}
	}
	b.check(json.Unmarshal(run("iperf3", "--client", farAddress, "--bidir", "--length=4K", "--json", amount), &report))

	format, err := frame.New(frame.Config{})
	b.check(err)
	payloadRate := float64(8*format.Blocks()*format.BlockBytes()) * config.RateHz / float64(format.SlotSamples())
	if mcs == "auto" {
		payloadRate = 8 * usualBlockBytes(b) * config.RateHz / float64(format.SlotSamples())
	}
	for _, got := range []flow{report.End.Forward, report.End.Back} {
		if config.Paced {
			t.Logf("TCP: %.0f kbit/s, %.1f%% of the payload rate of %.0f", got.BitsPerSecond/1e3, 100*got.BitsPerSecond/payloadRate, payloadRate/1e3)
		}
		if got.BitsPerSecond == 0 || config.Paced && got.BitsPerSecond < 0.8*payloadRate {
			t.Errorf("TCP is too slow; the air counted %+v", b.air.Stats())
		}
	}
	t.Logf("TCP's round trip under load: %d ms; the air stalled for %.2f s", report.End.Streams[0].Sender.MeanMicroseconds/1000, b.air.Stats().StalledSeconds)

	b.check(near.cmd.Process.Signal(os.Interrupt))
	b.expectExit(near, time.Hour, 0, "has stopped")
}

// usualBlockBytes returns the median data that a slot carries each way, by a relay's report.
func usualBlockBytes(b *testbed) float64 {
	text, err := os.ReadFile(b.relayReport())
	b.check(err)
	var sizes []float64
	for line := range bytes.Lines(text[:bytes.LastIndexByte(text, '\n')+1]) {
		var block record.Line
		if b.check(json.Unmarshal(line, &block)); block.Way == "turns" {
			block.Bytes /= 2
		}
		sizes = append(sizes, float64(block.Bytes))
	}
	return quantile.Of(sizes, 0.5)
}

func (b *testbed) relayReport() string { return b.socket + ".jsonl" }
