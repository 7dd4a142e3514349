package benchmark

import (
	"context"
	"errors"
	"time"
)

// runOnItsCores gives one speed of a trial.
//
// The CPUs of a virtual machine can differ in speed by a third, and the kernel
// may give a one-core trial either. So where the process has exactly two, the
// trial runs on each in turn and the mean counts: it is then measured on the
// same hardware as a two-core trial.
func (t Trial) runOnItsCores(ctx context.Context, budget time.Duration) (speed float64, err error) {
	cpus := allowedCPUs()
	if t.Cores != 1 || len(cpus) != 2 {
		return t.Run(ctx, budget)
	}
	defer func() { err = errors.Join(err, confineTo(cpus...)) }()
	for _, cpu := range cpus {
		if err := confineTo(cpu); err != nil {
			return 0, err
		}
		one, err := t.Run(ctx, budget/2)
		if err != nil {
			return 0, err
		}
		speed += one / 2
	}
	return speed, nil
}
