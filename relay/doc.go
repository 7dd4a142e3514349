// Package relay is the node between the two sources. It decodes their colliding
// frames into network-coded words and broadcasts those.
//
// A slot passes through three stages:
//
//  1. one goroutine reads samples, finds the heads and books a time to send;
//  2. a pool of workers tracks, decodes and modulates, in any order;
//  3. one goroutine transmits and reports, in order.
//
// A fixed set of jobs bounds all queues. Under overload a job's deadline cuts
// its iterations first; when no job is free, slots are shed.
package relay
