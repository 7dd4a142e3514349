// Package liveview shows running nodes: as a web page, as Prometheus metrics
// and as one line on a terminal.
//
// A [Monitor] watches one node and makes a [Snapshot] of it a few times a
// second. A [Board] holds the latest snapshots of up to three nodes, from its
// own process or fed by others, and all three views read the board. So however
// many people watch, the node's hot path does the same small, wait-free work.
package liveview
