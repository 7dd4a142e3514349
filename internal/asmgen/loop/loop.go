// Package loop emits the counted loop that both generators build on.
package loop

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Countdown runs body once for every step that count holds, between the labels
// top and exit. It leaves count at the remainder less one step.
func Countdown(top, exit string, count reg.Register, step operand.Constant, body func()) {
	build.SUBQ(step, count)
	build.JL(operand.LabelRef(exit))
	build.Label(top)
	body()
	build.SUBQ(step, count)
	build.JGE(operand.LabelRef(top))
	build.Label(exit)
}
