package benchmark

import (
	"runtime"
	"slices"
	"sort"
	"sync/atomic"
	"time"
)

var processBegan = time.Now()

func wallTime() time.Duration { return time.Since(processBegan) }

// clockFor returns the clock that times work on so many cores. Processor time is the
// same as the wall's for one core on an idle host, and stays so on a busy one.
func clockFor(cores int) func() time.Duration {
	if cores == 1 {
		return processorTime
	}
	return wallTime
}

// host is what a paced run asks of the machine. Tests put it on a fake clock.
type host struct {
	// sleepUntil serves the radio, and idleUntil the watch.
	sleepUntil, idleUntil func(time.Time)
	processorTime         func() time.Duration
}

const watchPeriod = time.Millisecond

// wake is one look of the watch.
type wake struct {
	at time.Time
	// late is how long after its time the host woke it.
	late          time.Duration
	processorTime time.Duration
}

// hostLog holds the looks of a thread that does nothing but sleep beside the relay.
type hostLog []wake

// watch runs work with that thread beside it, on a processor of Go's own.
func (h host) watch(expected time.Duration, work func()) hostLog {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1))
	var over atomic.Bool
	result := make(chan hostLog)
	log := append(make(hostLog, 0, 2*expected/watchPeriod+2), wake{at: time.Now(), processorTime: h.processorTime()})
	go func() {
		for !over.Load() {
			due := log[len(log)-1].at.Add(watchPeriod)
			h.idleUntil(due)
			now := time.Now()
			log = append(log, wake{now, now.Sub(due), h.processorTime()})
		}
		result <- log
	}()
	work()
	over.Store(true)
	return <-result
}

// lateness returns how late a sleeper would have been woken in each period. A
// stall counts for every period that it covers.
func (l hostLog) lateness() (all []time.Duration) {
	for _, w := range l[1:] {
		for late := w.late; late >= 0; late -= watchPeriod {
			all = append(all, late)
		}
	}
	return all
}

// explain counts the missed slots, and those that the host explains. Each slot missed
// in a stall excuses one more just after it, while the relay clears its backlog.
func (l hostLog) explain(inTime []bool, endOf func(slot int) time.Time, deadline time.Duration) (missed, byHost int64) {
	backlog := 0
	for slot, met := range inTime {
		stalled := !met && l.stalled(endOf(slot), deadline)
		if !met {
			missed++
		}
		if stalled || !met && backlog > 0 {
			byHost++
		}
		if stalled {
			backlog++
		} else {
			backlog = max(backlog-1, 0)
		}
	}
	return missed, byHost
}

// stalled reports whether the host held the relay up between a slot's end and its
// deadline. A relay that is itself too slow computes all that time. So it did if the
// process ran for clearly less, or if the watch stood still for a whole deadline: a
// virtual machine may count its pauses as processor time.
func (l hostLog) stalled(ended time.Time, deadline time.Duration) bool {
	after := func(moment time.Time) int {
		return min(sort.Search(len(l), func(i int) bool { return l[i].at.After(moment) }), len(l)-1)
	}
	first, last := max(after(ended)-1, 0), after(ended.Add(deadline))
	return l[last].processorTime-l[first].processorTime < deadline*3/4 ||
		slices.ContainsFunc(l[first:last+1], func(w wake) bool { return w.late >= deadline })
}
