package sim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// Counts is what a point has counted. All are whole numbers, so the counts of
// shards add up exactly.
type Counts struct {
	Frames int64 `json:"frames"`
	// RelayFrameErrors counts frames with any wrong symbol in the relay's word.
	RelayFrameErrors  int64 `json:"relay_frame_errors"`
	RelaySymbolErrors int64 `json:"relay_symbol_errors"`
	// RelaySymbolErrorsSquared sums the square of each frame's count. Errors
	// come in bursts, so their spread cannot be told from their number.
	RelaySymbolErrorsSquared int64 `json:"relay_symbol_errors_squared"`
	// EndToEndErrors counts frames in which either source got wrong information.
	EndToEndErrors int64 `json:"e2e_frame_errors"`
	// SourceErrors counts them at A and at B.
	SourceErrors [2]int64 `json:"source_frame_errors"`
	// Iterations sums the relay's.
	Iterations int64 `json:"iterations"`
	// Proven counts the frames that the relay called right, and FalseAccepts
	// those of them that were not.
	Proven       int64 `json:"proven"`
	FalseAccepts int64 `json:"false_accepts"`
	// Expanded counts frames broadcast on more points than the sources use.
	Expanded int64 `json:"expanded"`
}

// relayOutcome returns the counts of one frame at the relay.
func relayOutcome(wrongSymbols int64, iterations int, proven bool) Counts {
	return Counts{
		Frames: 1, RelayFrameErrors: oneIf(wrongSymbols > 0), RelaySymbolErrors: wrongSymbols, RelaySymbolErrorsSquared: wrongSymbols * wrongSymbols,
		Iterations: int64(iterations), Proven: oneIf(proven), FalseAccepts: oneIf(proven && wrongSymbols > 0),
	}
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}

func (c *Counts) add(other Counts) {
	c.Frames += other.Frames
	c.RelayFrameErrors += other.RelayFrameErrors
	c.RelaySymbolErrors += other.RelaySymbolErrors
	c.RelaySymbolErrorsSquared += other.RelaySymbolErrorsSquared
	c.EndToEndErrors += other.EndToEndErrors
	c.SourceErrors[sourceA] += other.SourceErrors[sourceA]
	c.SourceErrors[sourceB] += other.SourceErrors[sourceB]
	c.Iterations += other.Iterations
	c.Proven += other.Proven
	c.FalseAccepts += other.FalseAccepts
	c.Expanded += other.Expanded
}

func (c Counts) plausible() bool {
	ofFrames := []int64{c.RelayFrameErrors, c.EndToEndErrors, c.SourceErrors[sourceA], c.SourceErrors[sourceB], c.Proven, c.FalseAccepts, c.Expanded}
	return c.Frames <= maxFrames && slices.Max(ofFrames) <= c.Frames &&
		min(slices.Min(ofFrames), c.RelaySymbolErrors, c.RelaySymbolErrorsSquared, c.Iterations) >= 0
}

// Rate is an estimate with its 95% confidence interval.
type Rate struct {
	Value, Low, High float64
}

// RelayFER returns the relay's frame error rate.
func (c Counts) RelayFER() Rate { return proportion(c.RelayFrameErrors, c.Frames) }

// EndToEndFER returns the rate of frames that either source got wrong.
func (c Counts) EndToEndFER() Rate { return proportion(c.EndToEndErrors, c.Frames) }

// RelaySER returns the relay's symbol error rate, given [Settings.JudgedSymbols].
// Its interval is the normal one on the frames' counts, which needs some dozens
// of frame errors. With none, it is that of the frame error rate.
func (c Counts) RelaySER(codeLength int) Rate {
	if c.RelayFrameErrors == 0 {
		return c.RelayFER()
	}
	const z95 = 1.959964
	frames, n := float64(c.Frames), float64(codeLength)
	mean := float64(c.RelaySymbolErrors) / frames
	margin := z95 * math.Sqrt(max(0, float64(c.RelaySymbolErrorsSquared)/frames-mean*mean)/max(1, frames-1))
	return Rate{Value: mean / n, Low: max(0, mean-margin) / n, High: min(n, mean+margin) / n}
}

// MeanIterations returns the relay's iterations per frame.
func (c Counts) MeanIterations() float64 { return float64(c.Iterations) / float64(max(1, c.Frames)) }

// proportion gives the Clopper–Pearson interval.
func proportion(events, trials int64) Rate {
	const tail = 0.025
	k, n := float64(events), float64(trials)
	r := Rate{Value: k / max(1, n), High: 1}
	if events > 0 {
		r.Low = mathext.InvRegIncBeta(k, n-k+1, tail)
	}
	if events < trials {
		r.High = mathext.InvRegIncBeta(k+1, n-k, 1-tail)
	}
	return r
}
