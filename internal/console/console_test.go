package console

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// screen shows what a terminal would after the output.
func screen(output string) string {
	lines := strings.Split(output, "\n")
	for i, line := range lines {
		if at := strings.LastIndex(line, eraseLine); at >= 0 {
			lines[i] = line[at+len(eraseLine):]
		}
	}
	return strings.Join(lines, "\n")
}

func TestStatusStaysBelowTheLog(t *testing.T) {
	var out strings.Builder
	c := &Console{out: &out, columns: func() int { return 11 }}
	for _, step := range []struct {
		do   func()
		want string
	}{
		{func() { c.SetStatus("searching") }, "searching"},
		{func() { fmt.Fprintln(c, "one") }, "one\nsearching"},
		{func() { c.SetStatus("±0123456789abc") }, "one\n±012345678"},
		{func() { fmt.Fprint(c, "half ") }, "one\nhalf "},
		{func() { c.SetStatus("locked") }, "one\nhalf "},
		{func() { fmt.Fprintln(c, "a line") }, "one\nhalf a line\nlocked"},
		{func() { c.SetStatus("") }, "one\nhalf a line\n"},
	} {
		step.do()
		if got := screen(out.String()); got != step.want {
			t.Fatalf("got screen %q, want %q", got, step.want)
		}
	}
}

func TestAFileGetsNoStatus(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	c := New(file)
	c.SetStatus("searching")
	fmt.Fprintln(c, "one")
	if got, err := os.ReadFile(file.Name()); string(got) != "one\n" || err != nil {
		t.Errorf("got %q, %v; want the log line alone", got, err)
	}
}
