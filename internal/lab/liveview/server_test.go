package liveview

import (
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"twrelay/phy/frame"
)

// request sends to the URL, under another Host header if one is given.
func request(t *testing.T, method, url, host string) (status int, body string) {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	r.Host, r.Close = host, true
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(text)
}

func TestServerIsReadOnlyAndChecksTheHost(t *testing.T) {
	server := serve(t, boardOf(frame.Relay), "Bench.example")
	for _, path := range []string{"", "state.json", "metrics"} {
		for _, c := range []struct {
			method, host string
			want         int
		}{
			{"GET", "", http.StatusOK}, {"HEAD", "localhost:9", http.StatusOK}, {"GET", "bench.example:80", http.StatusOK},
			{"GET", "other.example", http.StatusForbidden},
			{"POST", "", http.StatusMethodNotAllowed}, {"PUT", "", http.StatusMethodNotAllowed}, {"DELETE", "", http.StatusMethodNotAllowed},
		} {
			if got, _ := request(t, c.method, server.URL+path, c.host); got != c.want {
				t.Errorf("%s /%s for host %q: got %d, want %d", c.method, path, c.host, got, c.want)
			}
		}
	}
}

func TestHostPolicy(t *testing.T) {
	local, public := newHostPolicy(netip.IPv6Loopback(), nil), newHostPolicy(netip.IPv4Unspecified(), nil)
	for host, want := range map[string][2]bool{
		"LOCALHOST.:80": {true, true}, "[::1]:8080": {true, true}, "[::1]": {true, true}, "127.0.0.1": {true, true},
		"192.0.2.7:8080": {false, true}, "": {}, "localhost.example": {}, "127.0.0.1.example:80": {},
	} {
		if got := [2]bool{local.allows(host), public.allows(host)}; got != want {
			t.Errorf("%q: got %v on loopback and in public, want %v", host, got, want)
		}
	}
}

func TestAddressIsLoopbackUnlessToldOtherwise(t *testing.T) {
	for text, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "0.0.0.0:80": "0.0.0.0:80", "[::1]:0": "[::1]:0",
		"http://localhost:8080/": "localhost:8080", "": "", "localhost": "", "70000": "", "-1": "", "::1": "",
	} {
		var address Address
		if err := address.UnmarshalText([]byte(text)); (err != nil) != (want == "") || err == nil && address.String() != want {
			t.Errorf("%q: got %v, %v; want %q", text, address, err, want)
		}
	}
}

func TestMetrics(t *testing.T) {
	_, text := request(t, http.MethodGet, serve(t, boardOf(frame.Relay, frame.A, frame.B)).URL+"metrics", "")
	for line := range strings.Lines(`twr_blocks_total{node="relay"} 80
twr_blocks_unproven_total{node="relay"} 20
twr_blocks_failed_total{node="a"} 10
twr_iterations_total{node="b"} 240
twr_mapping_blocks_total{mapping="2",node="relay"} 80
twr_frames_late_total{node="relay"} 1
twr_radio_events_total{event="clipped",node="relay"} 1
twr_esn0_decibels{from="b",node="relay"} 18.5
twr_esn0_decibels{from="relay",node="a"} 14
twr_timing_offset_samples{from="a",node="relay"} 0.25
twr_carrier_offset_hertz{from="a",node="b"} -12
twr_received_bytes_total{node="a"} 1000
twr_aligned{node="b"} 1
twr_relay_delay_seconds_bucket{node="relay",le="0.001"} 0
twr_relay_delay_seconds_bucket{node="relay",le="0.002"} 10
`) {
		if !strings.Contains(text, "\n"+line) {
			t.Errorf("missing: %s", line)
		}
	}
	if unmeasured := `twr_esn0_decibels{from="a",node="b"}`; strings.Contains(text, unmeasured) {
		t.Errorf("got %s, which a source cannot know", unmeasured)
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); len(problems) > 0 || err != nil {
		t.Errorf("got %v, %v", problems, err)
	}
}

func TestPageNamesNoOtherServer(t *testing.T) {
	names, _ := fs.Glob(pageFiles, "page/*")
	if len(names) == 0 {
		t.Fatal("no page is embedded")
	}
	for _, name := range names {
		if text, err := pageFiles.ReadFile(name); err != nil || strings.Contains(string(text), "://") {
			t.Errorf("%s holds a URL, or cannot be read: %v", name, err)
		}
	}
}

func TestFormat2InMetricsAndStatus(t *testing.T) {
	board, response := alignedBoardOf(frame.Relay), httptest.NewRecorder()
	metricsHandler(board).ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	text := response.Body.String() + statusLine(board.views(), 200)
	for _, want := range []string{
		`twr_rung_blocks_total{node="relay",rung="16qam-2.50",way="aligned"} 8`, `twr_symbol_bits{node="relay"} 2.2`,
		`twr_phase_error_degrees{node="relay"} 3`, `twr_block_bytes_total{node="relay"} 10000`,
		`twr_mapping_blocks_total{mapping="0",node="relay"} 0`, "relaying | aligned 16qam-2.50  3.0 deg | A 21.5 dB",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q", want)
		}
	}
}
