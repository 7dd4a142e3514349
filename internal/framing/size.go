package framing

import "fmt"

// MinBlockBytes is the least data, without its check, that a block must hold to
// carry traffic.
const MinBlockBytes = 40

// CheckBlockBytes refuses a block that holds less.
func CheckBlockBytes(dataBytes int) error {
	if dataBytes < MinBlockBytes {
		return fmt.Errorf("a block of this code holds %d bytes of data, and a link needs at least %d: choose a longer code", max(0, dataBytes), MinBlockBytes)
	}
	return nil
}
