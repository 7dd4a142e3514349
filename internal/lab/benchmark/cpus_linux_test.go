package benchmark

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"
)

func TestAOneCoreTrialIsTheMeanOfTwoCPUs(t *testing.T) {
	all := allowedCPUs()
	if len(all) < 2 {
		t.Skip("needs two CPUs")
	}
	two := all[:2]
	if err := confineTo(two...); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = confineTo(all...) })

	var spent time.Duration
	var failure error
	trial := Trial{Run: func(_ context.Context, budget time.Duration) (speed float64, _ error) {
		spent += budget
		for _, cpu := range allowedCPUs() {
			speed += map[int]float64{two[0]: 40, two[1]: 60}[cpu]
		}
		return speed, failure
	}}
	for cores, want := range map[int]float64{1: 50, 2: 100} {
		trial.Cores, spent = cores, 0
		if got, err := trial.runOnItsCores(t.Context(), time.Second); got != want || spent != time.Second || err != nil {
			t.Errorf("%d cores: got %v in %v with the error %v, want %v in 1s", cores, got, spent, err, want)
		}
	}
	trial.Cores, failure = 1, context.Canceled
	if _, err := trial.runOnItsCores(t.Context(), time.Second); !errors.Is(err, failure) || !slices.Equal(allowedCPUs(), two) {
		t.Errorf("a failed trial gave %v and left the CPUs %v", err, allowedCPUs())
	}
}
