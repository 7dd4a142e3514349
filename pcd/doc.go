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
package pcd

//go:generate go run -C ../internal/asmgen ./pcd -out ../../pcd/kernels_amd64.s -declarations ../../pcd/kernels_amd64.go
