//go:build !linux

package benchmark

import "errors"

func allowedCPUs() []int { return nil }

func confineTo(...int) error { return errors.ErrUnsupported }
