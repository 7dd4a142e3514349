package traffic

import (
	"bytes"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	slotTime      = 3696 * time.Microsecond // at 2 Msps
	blocksPerSlot = 8

	smallestBlock = 230
	largestBlock  = 3600
)

// logBuffer collects what endpoints log.
type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// station is an endpoint with what its last Tick returned.
type station struct {
	Live
	stopped bool
	err     error
}

// pair stands in for the modems and the relay: it joins two endpoints by frames
// that are delayed and lost.
type pair struct {
	t         testing.TB
	stations  [2]station
	log       logBuffer
	random    *rand.Rand
	frameLoss float64
	// canSend, if set, says in which slots the stations may send.
	canSend func(slot int) bool
	// frameBytes, if set, gives the size of the one block of a station's next frame.
	frameBytes func(side int) int
	link       Link
	inFlight   [][2][]byte
	slot       int
}

func newPair(t testing.TB, delaySlots int, frameLoss float64) *pair {
	p := &pair{
		t: t, frameLoss: frameLoss, random: rand.New(rand.NewPCG(1, 2)),
		link:     Link{RelayHeard: true, PeerHeard: true, Aligned: true},
		inFlight: make([][2][]byte, delaySlots+1),
	}
	for i := range p.inFlight {
		p.inFlight[i] = [2][]byte{make([]byte, 0, largestBlock), make([]byte, 0, largestBlock)}
	}
	t.Cleanup(func() { p.kill(0); p.kill(1) })
	return p
}

func (p *pair) config() Config {
	return Config{
		BlockBytes: p.blockBytes(), VariableBlocks: p.frameBytes != nil,
		Lockstep: true, PeerTimeout: time.Minute, SessionID: p.random.Uint32() | 1, Log: zerolog.New(&p.log),
	}
}

func (p *pair) blockBytes() int {
	if p.frameBytes != nil {
		return largestBlock
	}
	return shortBlock
}

// kill takes a station off the air without a word to its peer.
func (p *pair) kill(side int) {
	if p.stations[side].Live != nil {
		_ = p.stations[side].Close() // it may well be incomplete
	}
	p.stations[side] = station{}
}

func (p *pair) put(side int, endpoint Live) {
	p.kill(side)
	p.stations[side].Live = endpoint
}

func (p *pair) running(side int) bool {
	return p.stations[side].Live != nil && !p.stations[side].stopped
}

func (p *pair) step() {
	sent, due := &p.inFlight[p.slot%len(p.inFlight)], &p.inFlight[(p.slot+1)%len(p.inFlight)]
	p.slot++
	p.link.Now += slotTime
	for side := range p.stations {
		sent[side] = sent[side][:0]
		if !p.running(side) {
			continue
		}
		s := &p.stations[side]
		done, err := s.Tick(p.link)
		if s.stopped, s.err = done || err != nil, err; s.stopped || p.canSend != nil && !p.canSend(p.slot) {
			continue
		}
		sent[side] = sent[side][:blocksPerSlot*shortBlock]
		if p.frameBytes != nil {
			sent[side] = sent[side][:p.frameBytes(side)]
		}
		for block := range slices.Chunk(sent[side], p.blockBytes()) {
			s.Fill(block)
		}
	}
	if p.random.Float64() < p.frameLoss {
		return
	}
	for side := range p.stations {
		for block := range slices.Chunk(due[side], p.blockBytes()) {
			if p.running(1 - side) {
				p.stations[1-side].Deliver(block)
			}
		}
	}
}

func (p *pair) run(span time.Duration) {
	for end := p.link.Now + span; p.link.Now < end; {
		p.step()
	}
}

// until steps until something has happened that may need the wall clock.
func (p *pair) until(happened func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(time.Minute); !happened(); p.step() {
		if time.Now().After(deadline) {
			p.t.Fatalf("stuck at %v; the log:\n%s", p.link.Now, &p.log)
		}
	}
}

// finish runs both stations to their end. Each must fail with an error that
// holds the given text, or succeed if that is empty.
func (p *pair) finish(want ...string) {
	p.t.Helper()
	p.until(func() bool { return !p.running(0) && !p.running(1) })
	for side, want := range want {
		for _, err := range []error{p.stations[side].err, p.stations[side].Close()} {
			if want == "" && err != nil || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
				p.t.Fatalf("side %d: got error %v, want %q", side, err, want)
			}
		}
	}
}

func wantFile(t testing.TB, path string, want []byte) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s: got %d bytes and error %v, want the %d that were sent", path, len(got), err, len(want))
	}
}
