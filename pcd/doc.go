// Package pcd decodes a two-way relay's uplink and downlink for codes over
// GF(4) sent as QPSK. It knows nothing of radios.
//
// The relay hears y = HA·xA + HB·xB + noise. A [Decoder] chooses a [Mapping]
// for each block, which sorts the 16 symbol pairs into 4 or 5 clusters, and
// decides the cluster of every symbol by pairwise check decoding or one of the
// other [Scheme] values. A source hears that word broadcast, and its
// [Recoverer] finds the other source's codeword from it.
//
// Both allocate nothing once the results have their buffers, serve one
// goroutine at a time and, short of a deadline, give each block the same result
// whatever it is decoded beside. Samples that are NaN or infinite count as erased.
//
// # Reading it beside the paper
//
//	III   outage bound              sim/outage
//	IV    exclusive law, distances  [Mapping.Validate], pcd/cluster
//	V-A   check-relation tables     pcd/relation, with the literal decoder: read it first
//	V-B   1. initialisation         loadPairs, in engine.go
//	      2 to 4. one iteration     iterate, in steps.go
//	      5. hard decision          decide, in engine.go
//	      stop rule                 propagate, in stop.go
//	VI-A  two-stage mappings        [Soft], [Hard] and [Select]; pcd/cluster derives them
//	VI-B  minimum correlation       pcd/relation
//
// steps.go gets the tables' messages in four steps: lift, transform, multiply,
// average. steps_compact.go is their faster form for binary codes, and pcd/general
// does the same for any field, in plain float64.
//
// The rest is not in the paper. proof*.go decide when a word is certain,
// shortcut*.go find words by min-sum, and lanes*.go put words side by side.
package pcd

//go:generate go run -C ../internal/asmgen ./pcd -out ../../pcd/kernels_amd64.s -package ../../pcd
//go:generate go run -C ../internal/asmgen ./neon ../../pcd
