package liveview

import (
	"slices"
	"sync"
	"time"

	"twrelay/internal/lab/rungs"
	"twrelay/phy/frame"
)

const (
	// meanSnapshots is how far back the means reach: two seconds.
	meanSnapshots = 8
	// The history has a step for every other snapshot, and covers a minute.
	snapshotsPerStep = 2
	historySteps     = 120
	// silentAfter is how long a node may send no snapshot before it counts as stopped.
	silentAfter = 3 * time.Second
)

// The states of a node, in the words that people are shown.
const (
	stateStarting  = "starting"
	stateNoSamples = "no samples"
	stateListening = "listening"
	stateOneSource = "one source"
	stateRelaying  = "relaying"
	stateAligning  = "aligning"
	stateInStep    = "in step"
	stateStopped   = "stopped"
)

// Board holds what is known of each node. Its zero value is empty, and any
// goroutine may use it.
type Board struct {
	mutex sync.Mutex
	nodes [roles]nodeRecord
}

type nodeRecord struct {
	// recent ends with the latest snapshot.
	recent   []Snapshot
	received int
	updated  time.Time
	history  []means
}

// nodeView is one node as the page, the metrics and the status line see it.
type nodeView struct {
	Name    string  `json:"name"`
	State   string  `json:"state"`
	RateHz  float64 `json:"rateHz"`
	Now     means   `json:"now"`
	History []means `json:"history"`
	Plots   plots   `json:"plots"`
	Counts  counts  `json:"counts"`
	// Interference describes each interferer of the latest second.
	Interference []string `json:"interference"`
	latest       Snapshot
}

// counts is the part of a node's totals that the page shows.
type counts struct {
	Slots         int64            `json:"slots"`
	Late          int64            `json:"late"`
	Shed          int64            `json:"shed"`
	Blocks        int64            `json:"blocks"`
	Bad           int64            `json:"bad"`
	Mappings      []int64          `json:"mappings"`
	Rungs         []rungs.Use      `json:"rungs"`
	Events        map[string]int64 `json:"events"`
	ReceivedBytes int64            `json:"receivedBytes"`
}

// Put takes a node's newest snapshot.
func (b *Board) Put(s Snapshot) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	node := &b.nodes[s.Role]
	if node.received == 0 || s.Totals.Slots < node.recent[len(node.recent)-1].Totals.Slots {
		*node = nodeRecord{recent: []Snapshot{{Role: s.Role}}} // a start or a restart
	}
	node.recent = appendLatest(node.recent, s, meanSnapshots+1)
	node.updated = time.Now()
	node.received++
	if node.received%snapshotsPerStep == 0 {
		node.history = appendLatest(node.history, meansBetween(&node.recent[0], &s), historySteps)
	}
}

func appendLatest[T any](list []T, value T, limit int) []T {
	if len(list) == limit {
		list = slices.Delete(list, 0, 1)
	}
	return append(list, value)
}

// views returns the nodes that have reported, the relay first.
func (b *Board) views() []nodeView {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	views := []nodeView{}
	for _, role := range []frame.Role{frame.Relay, frame.A, frame.B} {
		node := &b.nodes[role]
		if node.received == 0 {
			continue
		}
		from, to := &node.recent[0], &node.recent[len(node.recent)-1]
		t := to.Totals
		views = append(views, nodeView{
			Name: role.String(), State: node.state(), RateHz: to.RateHz, Now: meansBetween(from, to),
			History: append([]means{}, node.history...), Plots: to.Plots, Interference: to.Interference, latest: *to,
			Counts: counts{
				Slots: t.Slots, Late: t.Late, Shed: t.Shed, Blocks: t.Blocks, Bad: t.Bad, Mappings: t.Mappings[:],
				Rungs: t.Rungs.Uses(), Events: t.eventsByName(), ReceivedBytes: to.Traffic.ReceivedBytes,
			},
		})
	}
	return views
}

func (n *nodeRecord) state() string {
	latest := &n.recent[len(n.recent)-1]
	from, to := &n.recent[0].Totals, &latest.Totals
	heard := func(role frame.Role) bool { return to.Signals[role].Heard > from.Signals[role].Heard }
	switch {
	case latest.Stopped || time.Since(n.updated) > silentAfter:
		return stateStopped
	case to.Slots == 0 && n.received <= meanSnapshots:
		return stateStarting
	case to.Slots == from.Slots:
		return stateNoSamples
	case latest.Role != frame.Relay && to.Aligned > from.Aligned:
		return stateInStep
	case heard(frame.Relay):
		return stateAligning
	case heard(frame.A) && heard(frame.B):
		return stateRelaying
	case heard(frame.A) || heard(frame.B):
		return stateOneSource
	}
	return stateListening
}
