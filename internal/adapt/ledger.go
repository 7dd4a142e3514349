package adapt

import (
	"twrelay/internal/ladder"
	"twrelay/internal/payload"
	"twrelay/phy/frame"
)

const (
	// trustBlocks is how many delivered blocks a rung is credited with before any are counted.
	trustBlocks = 24
	// The counts fade over ledgerSlots, so that a rung is tried again.
	ledgerSlots = 1024
)

// ledger sets the blocks that arrived against those that the measured Es/N0
// promised, for each direction, way and rung. It corrects for whatever the
// measurements and the thresholds do not show.
type ledger struct {
	accounts [2][len(uplinkRows)][maxRungs]struct{ arrived, promised float64 }
	slots    int
}

func (l *ledger) enter(from frame.Role, way payload.Way, rung ladder.Rung, promised float64, arrived bool) {
	account := &l.accounts[from][uplinkRow(way, from)][rung]
	if account.promised += promised; arrived {
		account.arrived++
	}
	// Blocks beyond the promise do not offset later losses.
	account.arrived = min(account.arrived, account.promised+1)
}

// kept returns the share of its promise that a rung keeps.
func (l *ledger) kept(from frame.Role, way payload.Way, rung ladder.Rung) float64 {
	account := &l.accounts[from][uplinkRow(way, from)][rung]
	return min(1, (account.arrived+trustBlocks)/(account.promised+trustBlocks))
}

// age is called once a slot, of which it counts the given share.
func (l *ledger) age(share float64) {
	const every = 32
	if l.slots++; l.slots%every != 0 {
		return
	}
	for from := range l.accounts {
		for row := range l.accounts[from] {
			for rung := range l.accounts[from][row] {
				account := &l.accounts[from][row][rung]
				account.arrived *= 1 - share*every/ledgerSlots
				account.promised *= 1 - share*every/ledgerSlots
			}
		}
	}
}
