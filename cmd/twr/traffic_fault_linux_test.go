package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"twrelay/internal/testkit/testdata"
	"twrelay/sim/air"
)

// faultPlan sizes a run of the fault test.
type faultPlan struct {
	fileBytes, streamBytes int
	killRounds             int
	// faultGap is the mean calm between two of the air's faults.
	faultGap time.Duration
	// outage is the length of one fade that takes both links.
	outage time.Duration
	long   bool
}

var (
	shortFaults = faultPlan{fileBytes: 200_000, streamBytes: 150_000, killRounds: 1, faultGap: 100 * time.Millisecond, outage: 300 * time.Millisecond}
	// longFaults moves over a million blocks each way. Its streams run past the
	// ARQ's 2^24 offsets twice, and its frame numbers past 2^16.
	longFaults = faultPlan{fileBytes: 20_000_000, streamBytes: 40_000_000, killRounds: 8, faultGap: 500 * time.Millisecond, outage: 8 * time.Second, long: true}
)

// faultRun is three real processes on an air that fades, bursts, drops and
// delays throughout. The seed fixes the channel, the faults and the order of the
// kills; where exactly a kill lands is up to the scheduler.
type faultRun struct {
	*testbed
	faultPlan
	random   *rand.Rand
	folder   string
	relay    *testbedNode
	sources  [2]*testbedNode
	messages [2][]byte
}

func TestTrafficSurvivesFaults(t *testing.T) {
	plan := shortFaults
	if testdata.LongRuns() {
		plan = longFaults
		// The metrics make garbage, which by default would pile up for minutes
		// and look like growth.
		t.Setenv("GOGC", "5")
	}
	survive(t, plan, "paper")
}

func TestAdaptiveTrafficSurvivesFaults(t *testing.T) {
	if !testdata.LongRuns() {
		t.Skip("needs TWR_LONG=1")
	}
	survive(t, faultPlan{fileBytes: 4_000_000, streamBytes: 2_000_000, killRounds: 3, faultGap: 300 * time.Millisecond, outage: 3 * time.Second}, "auto")
}

func survive(t *testing.T, plan faultPlan, mcs string) {
	seed := uint64(1)
	if text := os.Getenv("TWR_SEED"); text != "" {
		var err error
		if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			t.Fatal(err)
		}
	}
	config := air.Typical(seed)
	config.SetFading(0)
	config.StepSamples = 20_000 // fewer switches between the four processes
	samples := func(span time.Duration) int64 { return int64(span.Seconds() * config.RateHz) }
	config.Faults = air.RandomFaults(seed, 0, 5000*samples(plan.faultGap), samples(plan.faultGap))
	r := &faultRun{folder: t.TempDir(), faultPlan: plan, random: rand.New(rand.NewPCG(seed, 0))}
	r.testbed = newTestbed(t, config, 5)
	r.mcs = mcs
	r.startRelay()

	r.filesThroughKillsAndAFullDisk()
	r.streamsPastAStalledReader()
	r.peerThatNeverReturns()
	t.Logf("%v on the air, %d faults, %d processes, %d bytes each way", r.now().Round(time.Second), r.air.Stats().Faults, len(r.nodes), plan.fileBytes+plan.streamBytes)
}

// patience is the air time in which size bytes must cross: a fifth of the clean rate.
func patience(size int) time.Duration { return time.Minute + time.Duration(size)*time.Second/23_000 }

func (r *faultRun) viewFlags() []string {
	if r.long {
		return []string{"--ui", "127.0.0.1:0"}
	}
	return nil
}

func (r *faultRun) startRelay() {
	r.relay = r.start(nil, append([]string{"relay"}, r.viewFlags()...)...)
}

func (r *faultRun) startSource(id int, prepare func(*exec.Cmd), flags ...string) {
	r.sources[id] = r.start(prepare, slices.Concat([]string{"source", "--id", "ab"[id : id+1]}, r.viewFlags(), flags)...)
}

func (r *faultRun) input(id int) string { return filepath.Join(r.folder, "from-"+"ab"[id:id+1]) }

func (r *faultRun) newMessages(size int) {
	for id := range r.messages {
		r.messages[id] = make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{byte(r.random.Uint32()), byte(id)}).Read(r.messages[id])
		r.check(os.WriteFile(r.input(id), r.messages[id], 0o600))
	}
}

func (r *faultRun) filesThroughKillsAndAFullDisk() {
	r.newMessages(r.fileBytes)
	disk, canFill := r.smallDisk(r.fileBytes + 64<<10)
	outputs := [2]string{filepath.Join(r.folder, "at-a"), filepath.Join(disk, "at-b")}
	start := func(id int) { r.startSource(id, nil, "--in", r.input(id), "--out", outputs[id]) }
	start(0)
	start(1)

	// Each mishap waits for more of A's file to reach B.
	step, reached := r.fileBytes/(3*r.killRounds+3), 0
	advance := func() {
		reached += step
		r.await("progress", patience(step), func() bool {
			info, err := os.Stat(outputs[1] + ".twr-part")
			return err == nil && info.Size() >= int64(reached) || r.sources[0].hasEnded() || r.sources[1].hasEnded()
		})
		for id, source := range r.sources {
			if source.hasEnded() {
				r.t.Fatalf("source %d ended early:\n%s", id, source.log.tail())
			}
			if part, err := os.ReadFile(outputs[id] + ".twr-part"); err == nil && !bytes.HasPrefix(r.messages[1-id], part) {
				r.t.Fatalf("source %d has stored a wrong byte among its %d", id, len(part))
			}
		}
	}

	advance()
	ballast := filepath.Join(disk, "ballast")
	if canFill {
		if err := os.WriteFile(ballast, make([]byte, 2*r.fileBytes), 0o600); !errors.Is(err, syscall.ENOSPC) {
			r.t.Fatalf("filling the disk: got %v", err)
		}
	} else {
		r.sources[1].kill()
		r.startSource(1, nil, "--in", r.input(1), "--out", "/dev/full")
	}
	r.expectExit(r.sources[1], time.Minute, exitFailed, "no space left on device")
	r.expectExit(r.sources[0], time.Minute, exitFailed, `the peer has failed: "no space left on device"`)
	if _, err := os.Stat(outputs[1]); err == nil {
		r.t.Fatal("the output appeared before it was whole")
	}
	r.check(os.RemoveAll(ballast))
	start(0)
	start(1)

	for range r.killRounds {
		for _, victim := range r.random.Perm(3) {
			advance()
			if victim == 2 {
				r.relay.kill()
			} else {
				r.sources[victim].kill()
			}
			r.pass(time.Duration(1 + r.random.Int64N(int64(r.outage/2))))
			if victim == 2 {
				r.startRelay()
			} else {
				start(victim)
			}
		}
	}
	for id, source := range r.sources {
		r.expectExit(source, patience(r.fileBytes), 0, "receiving resumes")
		got, err := os.ReadFile(outputs[id])
		if left, _ := filepath.Glob(outputs[id] + ".*"); err != nil || !bytes.Equal(got, r.messages[1-id]) || len(left) > 0 {
			r.t.Fatalf("source %d: got %d bytes, error %v and the leftovers %v", id, len(got), err, left)
		}
	}
}

// smallDisk returns a folder, and whether it is a file system of that size.
func (r *faultRun) smallDisk(size int) (string, bool) {
	folder := filepath.Join(r.folder, "disk")
	r.check(os.Mkdir(folder, 0o700))
	if err := syscall.Mount("tmpfs", folder, "tmpfs", 0, fmt.Sprintf("size=%d", size)); err != nil {
		r.t.Logf("cannot mount a small disk (%v), so /dev/full stands in", err)
		return folder, false
	}
	r.t.Cleanup(func() { r.check(syscall.Unmount(folder, syscall.MNT_DETACH)) })
	return folder, true
}

// checkedStream compares a source's standard output with the message as it comes.
type checkedStream struct {
	want    []byte
	resume  chan struct{} // the reader is stalled until this closes
	matched atomic.Int64
	wrong   atomic.Bool
}

func (s *checkedStream) Write(data []byte) (int, error) {
	<-s.resume
	if bytes.HasPrefix(s.want[s.matched.Load():], data) {
		s.matched.Add(int64(len(data)))
	} else {
		s.wrong.Store(true)
	}
	return len(data), nil
}

func (r *faultRun) streamsPastAStalledReader() {
	r.newMessages(r.streamBytes)
	var streams [2]*checkedStream
	for id := range streams {
		streams[id] = &checkedStream{want: r.messages[1-id], resume: make(chan struct{})}
		r.startSource(id, func(cmd *exec.Cmd) { cmd.Stdin, cmd.Stdout = bytes.NewReader(r.messages[id]), streams[id] })
	}
	close(streams[0].resume)
	func() {
		defer close(streams[1].resume)
		r.await("the first byte", time.Minute, func() bool { return streams[0].matched.Load() > 0 })
		r.check(r.air.Inject(air.Fault{Kind: air.Fade, Node: air.Relay, Samples: int64(r.outage.Seconds() * r.rateHz), DB: 60}))
		// The other direction carries on, and marks when the stalled one has
		// filled its pipe or, in the long run, the whole window.
		mark := min(r.streamBytes*9/10, 10<<20)
		r.await("the other direction", patience(mark), func() bool { return streams[0].matched.Load() >= int64(mark) })
	}()
	if r.long {
		for _, want := range []string{"its reader has stalled", "waiting for the peer: the relay is not heard"} {
			if !r.sources[0].log.contains(want) {
				r.t.Errorf("no warning %q", want)
			}
		}
		r.expectFlatResources(&streams[0].matched)
	}
	for id, source := range r.sources {
		r.expectExit(source, patience(r.streamBytes), 0, "")
		if got := streams[id].matched.Load(); streams[id].wrong.Load() || got != int64(r.streamBytes) {
			r.t.Fatalf("source %d: %d of %d bytes were right", id, got, r.streamBytes)
		}
	}
}

// expectFlatResources compares each node at a third of the streams, when every
// ring has been round once, and near their end.
func (r *faultRun) expectFlatResources(progress *atomic.Int64) {
	nodes := map[string]*testbedNode{"the relay": r.relay, "source A": r.sources[0], "source B": r.sources[1]}
	sample := func(mark int, metric ...string) map[string][]float64 {
		r.await("progress", patience(mark), func() bool { return progress.Load() >= int64(mark) })
		values := map[string][]float64{}
		for name, node := range nodes {
			values[name] = r.metrics(node, metric...)
		}
		return values
	}
	early := sample(r.streamBytes/3, "go_goroutines", "process_resident_memory_bytes")
	late := sample(r.streamBytes*9/10, "go_goroutines", "process_resident_memory_bytes")
	for name := range nodes {
		r.t.Logf("%s: %.0f then %.0f goroutines, %.1f then %.1f MB resident", name, early[name][0], late[name][0], early[name][1]/1e6, late[name][1]/1e6)
		// Serving the metrics takes a few goroutines itself.
		if late[name][0] > early[name][0]+2 || late[name][1] > early[name][1]+4e6 {
			r.t.Errorf("%s has grown", name)
		}
	}
}

func (r *faultRun) metrics(node *testbedNode, names ...string) (values []float64) {
	response, err := http.Get(regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(node.log.String()) + "/metrics")
	r.check(err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	r.check(err)
	for _, name := range names {
		match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindSubmatch(page)
		if match == nil {
			r.t.Fatalf("no metric %s", name)
		}
		value, err := strconv.ParseFloat(string(match[1]), 64)
		r.check(err)
		values = append(values, value)
	}
	return values
}

func (r *faultRun) peerThatNeverReturns() {
	r.startSource(1, nil, "--in", "/dev/zero", "--out", os.DevNull)
	r.await("source B", time.Minute, func() bool { return r.sources[1].log.contains("in step with the relay") })
	r.startSource(0, nil, "--in", r.input(0), "--out", os.DevNull, "--peer-timeout", "1s")
	r.await("a connection", time.Minute, func() bool { return r.sources[0].log.contains("connected") })
	r.sources[1].kill()
	r.expectExit(r.sources[0], time.Minute, exitFailed, "the peer is gone")
}
