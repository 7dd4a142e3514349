package ladder

// LinkDB returns the Es/N0 at which [Coder.Decode] loses half of the words, on
// a flat channel that the receiver knows.
func (r Rung) LinkDB() float64 { return measuredDB[r].link }

// SumDB returns the same for [Coder.DecodeSum], as the Es/N0 of either of two
// sources whose gains are equal.
func (r Rung) SumDB() float64 { return measuredDB[r].sum }

type thresholds struct{ link, sum float64 }

// FreeDB estimates the same for a free collision on a QPSK rung, as the Es/N0
// of the weaker source. It does not yet depend on the scheme or the ratio.
func (r Rung) FreeDB(joint bool, ratio complex128) float64 { return r.SumDB() + 1 }

// FiveQAMExtraDB estimates how much more Es/N0 a 5QAM broadcast needs than [Rung.LinkDB].
func (r Rung) FiveQAMExtraDB() float64 { return 1.5 }
