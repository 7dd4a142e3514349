package liveview

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"twrelay/phy/frame"
	"twrelay/phy/report"
)

func TestStatesFollowTheLink(t *testing.T) {
	heard := report.Signal{Heard: true}
	type step struct {
		frame *report.Frame
		want  string
	}
	for role, steps := range map[frame.Role][]step{
		frame.Relay: {{&report.Frame{}, stateListening}, {&report.Frame{Sources: [2]report.Signal{1: heard}}, stateOneSource}, {collision(), stateRelaying}, {nil, stateNoSamples}},
		frame.A:     {{&report.Frame{Relay: heard}, stateAligning}, {broadcast(), stateInStep}, {&report.Frame{}, stateListening}},
	} {
		synctest.Test(t, func(t *testing.T) {
			m, board := testMonitor(role), &Board{}
			stop := m.Start(board.Put)
			expect := func(want string) {
				synctest.Wait()
				if got := board.views()[0].State; got != want {
					t.Errorf("%v: got %q, want %q", role, got, want)
				}
			}
			expect(stateStarting)
			for _, step := range steps {
				for range 30 {
					if step.frame != nil {
						m.Observe(step.frame)
					}
					time.Sleep(100 * time.Millisecond)
				}
				expect(step.want)
			}
			stop()
			expect(stateStopped)
		})
	}
}

func TestAKilledNodeCountsAsStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		board := boardOf(frame.A)
		time.Sleep(2 * silentAfter)
		if got := board.views()[0].State; got != stateStopped {
			t.Errorf("got %q", got)
		}
	})
}

func TestMeansForgetAndHistoryIsBounded(t *testing.T) {
	m, f, board := testMonitor(frame.Relay), collision(), &Board{}
	m.node.Plots = false
	const snapshots = 3 * snapshotsPerStep * historySteps
	for i := range snapshots {
		if i == snapshots-meanSnapshots {
			f.Sources[frame.A].EsN0DB = 5
		}
		m.Observe(f)
		board.Put(m.snapshot())
	}
	view := board.views()[0]
	if len(view.History) != historySteps {
		t.Fatalf("got %d steps of history", len(view.History))
	}
	if then, now := *view.History[0].Signals[frame.A].EsN0DB, *view.Now.Signals[frame.A].EsN0DB; then != 21.5 || now != 5 {
		t.Errorf("got %v dB then and %v dB now, want 21.5 and 5", then, now)
	}
}

func TestStatusLine(t *testing.T) {
	for _, c := range []struct {
		board   *Board
		columns int
		want    string
	}{
		{boardOf(), 79, "starting"},
		{boardOf(frame.Relay), 79, "relaying | A 21.5 dB, B 18.5 dB | 1 missed | 25.0% unproven |  3.0 iter."},
		{boardOf(frame.Relay), 50, "relaying | A 21.5 dB, B 18.5 dB | 1 missed"},
		{boardOf(frame.B), 79, "in step, 14.0 dB | sent 2.5 MB | received  25% 200 kbit/s | 12.5% failed"},
		{boardOf(frame.A, frame.B, frame.Relay), 79, "to A  25% 200 kbit/s | to B  25% 200 kbit/s | A 21.5 dB, B 18.5 dB | 1 missed"},
	} {
		if got := statusLine(c.board.views(), c.columns); got != c.want {
			t.Errorf("got  %q\nwant %q", got, c.want)
		}
	}
}

func TestFeedsFillOneBoard(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	folder, err := os.MkdirTemp("", "twr") // t.TempDir is too long for a socket on macOS
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(folder)
	socket, board := filepath.Join(folder, "view"), &Board{}
	stopCollecting, err := board.Collect(socket)
	if err != nil {
		t.Fatal(err)
	}
	for _, role := range []frame.Role{frame.B, frame.Relay, frame.A} {
		stop, err := watched(role).StartFeed(socket)
		if err != nil {
			t.Fatal(err)
		}
		stop()
	}
	for deadline := time.Now().Add(time.Minute); len(board.views()) < roles && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	stopCollecting()
	names := ""
	for _, view := range board.views() {
		names += view.Name + " "
		if view.State != stateStopped || view.Counts.Blocks != 80 || len(view.Plots.Points) != 504 {
			t.Errorf("%s is %s with %+v", view.Name, view.State, view.Counts)
		}
	}
	if names != "relay A B " {
		t.Errorf("got nodes %q", names)
	}
}

func TestEsN0InFadingIsTheMeanPower(t *testing.T) {
	var from, to Snapshot
	to.Role = frame.Relay
	fades := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		to.Totals.Signals[frame.A].add(&report.Signal{Heard: true, EsN0DB: 20 + 10*math.Log10(fades.ExpFloat64())})
	}
	if got := *meansBetween(&from, &to).Signals[frame.A].EsN0DB; math.Abs(got-20) > 0.15 {
		t.Errorf("got %v dB in Rayleigh fading at 20 dB", got)
	}
}
