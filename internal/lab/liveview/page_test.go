package liveview

import (
	"fmt"
	"testing"

	"twrelay/phy/frame"
)

// colourAt is JavaScript for the opaque colour at a complex number on a canvas.
func colourAt(canvas string, z complex64, extent float32) string {
	return fmt.Sprintf(`((c) => c.getContext("2d").getImageData(c.width*%v, c.height*%v, 1, 1).data.slice(0, 3)
		.map((level) => Math.round(level/32)))(document.getElementById(%q))`, (1+real(z)/extent)/2, (1-imag(z)/extent)/2, canvas)
}

// coarsePalette is the page's palette in steps of 32.
var coarsePalette = []string{"3,6,7", "7,5,0", "1,6,5", "8,7,2", "6,4,5", "8,4,2"}

// serveLive shows nodes that go on reporting the same ten slots.
func serveLive(t *testing.T, boardOf func(...frame.Role) *Board, roles ...frame.Role) *Server {
	board := boardOf(roles...)
	t.Cleanup(every(snapshotInterval, func() {
		fresh := boardOf(roles...)
		for _, role := range roles {
			fresh.Put(fresh.nodes[role].recent[1]) // a second snapshot makes a step of history
		}
		if recent := fresh.nodes[frame.B].recent; recent != nil {
			recent[2].Interference = []string{"a tone at 219kHz"}
		}
		board.mutex.Lock()
		defer board.mutex.Unlock()
		board.nodes = fresh.nodes
	}))
	return serve(t, board)
}

func TestPageInChromium(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a browser")
	}
	b := startBrowser(t)
	server := serveLive(t, boardOf, frame.Relay, frame.A, frame.B)
	b.open(server.URL)
	for selector, want := range map[string]string{
		"#nodes":                "relay relaying A in step B in step",
		"#signals":              "A → relay 21.5 0.25 −12 B → relay 18.5 −0.50 30 relay → A 14.0 0.00 9000 relay → B 14.0 0.00 9000",
		"#mappings":             "0 QPSK 0.0 % 1 QPSK 0.0 % 2 5QAM 100.0 % 3 5QAM 0.0 % 4 5QAM 0.0 % 5 5QAM 0.0 %",
		"#constellation-note":   "One block, coloured by cluster: mapping 2, 5QAM",
		"#map-note":             "Latest frame: −3.0 dB at 45°",
		"#goodput .readings":    "A200 B200",
		"#errors .readings":     "relay25.0 A12.5 B12.5",
		"#iterations .readings": "relay3.0 A3.0 B3.0",
		"#misses .readings":     "1 late, 0 shed",
		"#interference":         "Interference at B: a tone at 219kHz",
		"#faults":               "Radio faults: 1 × clipped at the relay",
	} {
		b.expectText(selector, want)
	}

	sent := collision()
	for i, z := range sent.Points[:16] {
		b.expect(colourAt("constellation", z, 1.6), coarsePalette[sent.Clusters[i]])
	}
	// Each quadrant has a region of its own, so a mirrored map would show.
	for ratio, mapping := range map[complex64]int{0.1 + 1.2i: 1, 1.2 + 1.2i: 5, -1.2 + 1.2i: 2, -1.2 - 1.2i: 3, 1.2 - 1.2i: 4, 1.2 + 0.1i: 0} {
		b.expect(colourAt("map", ratio, regionExtent), coarsePalette[mapping])
	}
	b.expect(colourAt("map", testRatio, regionExtent), coarsePalette[sent.Blocks[0].Mapping])
	b.expect(`document.querySelector("#receivers button:last-child").click()`, "undefined")
	b.expectText("#spectrum-title", "Spectrum at B")

	b.open(serveLive(t, alignedBoardOf, frame.Relay).URL)
	for selector, want := range map[string]string{
		"#nodes":              "relay relaying: aligned 16qam-2.50",
		"#rungs":              "aligned 16qam-2.50 80.0 % turns qpsk-1.00 20.0 %",
		"#constellation-note": "One block, coloured by symbol: aligned 16qam-2.50",
		"#rung .readings":     "relay2.20",
		"#rate .readings":     "relay2000",
		"#phase .readings":    "3.0",
	} {
		b.expectText(selector, want)
	}

	server = serveLive(t, boardOf, frame.A)
	b.open(server.URL)
	b.expectText("#signals", "A → relay – 0.25 −12 B → relay – −0.50 30 relay → A 14.0 0.00 9000")
	b.expect(`[...document.querySelectorAll("section[hidden]")].map((panel) => panel.id)`, "map-panel,rungs-panel,rung,rate,phase,misses")
	if len(b.complaints) > 0 {
		t.Errorf("the console has %q", b.complaints)
	}

	server.Close()
	b.expectText("#connection", "twr has stopped or cannot be reached; this is its last state")
	b.expectText("#goodput .readings", "A200")
}
