//go:build !linux

package benchmark

import "time"

func sleepUntil(moment time.Time) { time.Sleep(time.Until(moment)) }

func sleepHoldingProcessor(moment time.Time) { sleepUntil(moment) }
