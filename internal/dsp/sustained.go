package dsp

// SustainedLevel returns the largest magnitude that every sample of some short
// run reaches in I or in Q. Unlike the peak, it ignores lone spikes. For noise
// and OFDM it is about half the RMS. The values are I and Q in turn.
func SustainedLevel[T float32 | float64](values []T) (level T) {
	const runValues, edgeValues = 2 * 32, 2 * 4
	weakest := func(run []T) (least T) {
		for i := 0; i+1 < len(run); i += 2 {
			if size := max(run[i], -run[i], run[i+1], -run[i+1]); i == 0 || size < least {
				least = size
			}
		}
		return least
	}
	for rest := values; len(rest) >= runValues; rest = rest[runValues:] {
		level = max(level, weakest(rest[:runValues]))
	}
	// A signal may reach only a little way into the values from either side.
	edge := min(edgeValues, len(values))
	return max(level, weakest(values[:edge]), weakest(values[len(values)-edge:]))
}
