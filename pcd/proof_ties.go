package pcd

// Iterating on clusters of unequal size favours the small ones, and that bias
// breaks ties that the checks cannot. So the ties of the channel are noted
// before the first iteration, and a proof stands only if the checks alone
// determine them, as an erasure decoder would.

// noteTies records the ties of the surveyed soft bits.
func (e *engine) noteTies() { e.kernels.harden(e.ties, e.soft) }

// checksSettleTies reports whether the noted ties of a projection can all be filled
// in, each from a check on which it is the last. They cannot if they cover a
// codeword. It uses the notes up.
func (e *engine) checksSettleTies(by projectionSet) bool {
	ties, mask := e.ties[:e.n], uint32(by)<<planes
	open, count := e.tied[:len(ties)], 0
	for symbol, flags := range ties {
		if flags&mask != 0 {
			open[count] = uint32(symbol)
			count++
		}
	}
	open = open[:count]
	if !e.binary() {
		// Coefficients mix a symbol's two bits, so a tie in one erases both.
		for _, symbol := range open {
			ties[symbol] |= mask
		}
	}
	for progress := true; progress && len(open) > 0; {
		progress = false
		left := open[:0]
		for _, symbol := range open {
			before := ties[symbol] & mask
			after := e.stillTied(symbol, before)
			ties[symbol], progress = after, progress || after != before
			if after != 0 {
				left = append(left, symbol)
			}
		}
		open = left
	}
	return len(open) == 0
}

// stillTied returns those of a symbol's tied planes in which each of its checks
// has another tie.
func (e *engine) stillTied(symbol, tied uint32) uint32 {
	for _, check := range e.checksOf[symbol] {
		var others uint32
		for _, col := range e.cols[check.firstEdge:check.endEdge] {
			if col != symbol {
				others |= e.ties[col]
			}
		}
		if tied &= others; tied == 0 {
			break
		}
	}
	return tied
}
