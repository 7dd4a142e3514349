package traffic

import (
	"fmt"

	"twrelay/internal/framing"
	"twrelay/source/traffic/internal/arq"
)

// The high half of a block's first byte names its format, which is a mode and
// a version in one. docs/reference/block-formats.md gives the layouts.
const (
	formatMask = 0xf0
	formatRaw  = 0x10
)

// MinBlockBytes is the smallest block that the traffic formats fit into.
const MinBlockBytes = framing.MinBlockBytes

func checkBlockBytes(blockBytes int) error { return framing.CheckBlockBytes(blockBytes) }

// formatMismatch explains a block whose format is not own.
func formatMismatch(firstByte, own byte) error {
	switch format := firstByte & formatMask; {
	case format == formatRaw:
		return fmt.Errorf("%w: the peer sends raw blocks and this source uses ARQ; give --raw to both or to neither", ErrMismatch)
	case format != arq.Narrow.Tag && format != arq.Wide.Tag:
		return fmt.Errorf("%w: the peer sends traffic format %d, which this version does not know", ErrMismatch, format>>4)
	case own == formatRaw:
		return fmt.Errorf("%w: the peer uses ARQ and this source expects raw blocks; give --raw to both or to neither", ErrMismatch)
	default:
		return fmt.Errorf("%w: only one of them has set VariableBlocks", ErrMismatch)
	}
}
