package textfile

import (
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ReadAll returns a text of less than limitBytes as UTF-8, following its byte-order
// mark if it has one. what names such texts in the error, as in "results".
func ReadAll(r io.Reader, limitBytes int, what string) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), int64(limitBytes)))
	if err == nil && len(text) == limitBytes {
		return nil, fmt.Errorf("%s are at most %d MiB", what, limitBytes>>20)
	}
	return text, err
}
