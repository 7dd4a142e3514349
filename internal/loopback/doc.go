// Package loopback runs whole links inside one process, for tests and benchmarks.
package loopback
