package release

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"testing"
	"time"
)

var (
	viewAddress = regexp.MustCompile(`http://127\.0\.0\.1:\d+/`)
	// A series is a metric's name with its labels, up to the first that differs between runs.
	metricSeries = regexp.MustCompile(`(?m)^twr_\w+(\{(from|node)="\w+"(,node="\w+")?)?`)
	receivedData = regexp.MustCompile(`(?m)^twr_received_bytes_total\{node="[ab]"\} [1-9]`)
)

// watchDemo starts a demo, and returns a function that fetches a page of its view.
func watchDemo(t *testing.T, v version) (get func(route string) string) {
	p := newFolder(t).command(v.program, "demo", "--ui", "0", "--no-paced", "--channel", "0.5,0.5")
	p.Stderr, p.Cancel = nil, func() error { return p.Process.Signal(os.Interrupt) }
	logs, err := p.StderrPipe()
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Wait() }) // It was interrupted.
	var address string
	for scanner := bufio.NewScanner(logs); address == "" && scanner.Scan(); {
		address = viewAddress.FindString(scanner.Text())
	}
	go func() { _, _ = io.Copy(io.Discard, logs) }()
	return func(route string) string {
		response, err := http.Get(address + route)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err != nil || response.StatusCode != http.StatusOK {
			t.Fatalf("/%s: got %s, %v", route, response.Status, err)
		}
		return string(body)
	}
}

// viewOffers lists the metrics and JSON keys of a view, once enough has happened.
func viewOffers(t *testing.T, v version, enough func(offers []string) bool) (offers []string) {
	t.Run(v.name, func(t *testing.T) {
		get := watchDemo(t, v)
		get("")
		for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
			metrics := get("metrics")
			if len(receivedData.FindAllString(metrics, -1)) < 2 {
				continue
			}
			offers = slices.Concat(offers, metricSeries.FindAllString(metrics, -1), jsonKeys(t, get("state.json")), jsonKeys(t, get("regions.json")))
			if enough(offers) {
				return
			}
		}
	})
	return offers
}

func TestLiveView(t *testing.T) {
	t.Parallel()
	before := viewOffers(t, released, func([]string) bool { return true })
	now := viewOffers(t, current, func(offers []string) bool { return len(missing(before, offers)) == 0 })
	expectKept(t, "metrics and JSON keys of the live view", before, now)
}
