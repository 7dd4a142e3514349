//go:build !linux

package traffic

import (
	"errors"
	"os"
)

func openTUN(TUNConfig) (*os.File, error) {
	return nil, errors.New("it works on Linux only; use the UDP bridge")
}
