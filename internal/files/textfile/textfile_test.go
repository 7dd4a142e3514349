package textfile

import (
	"strings"
	"testing"
)

func TestAnErrorSeenByPeekIsNotLost(t *testing.T) {
	r := NewReader(strings.NewReader("# comment\n\x00\n1 2\n"))
	for _, read := range []func() (Line, error){r.Peek, r.Next, r.Next} {
		if line, err := read(); err == nil || !strings.Contains(err.Error(), "line 2: the file is not text") {
			t.Errorf("got %v and the error %v", line, err)
		}
	}
}
