// Package frame defines what goes on the air: the OFDM grid, the uplink and
// downlink headers, and the sealing of data into code blocks.
// docs/reference/frame-format.md is its specification.
package frame

import (
	"fmt"
	"math"
)

// Version is that of the default frame format, sent in every header. A link that
// sets [Config.MCS] sends version 2.
const Version = 1

// Role names a transmitter. A and B also index per-source arrays.
type Role uint8

// The three transmitters.
const (
	A Role = iota
	B
	Relay
)

// String returns "A", "B" or "relay".
func (r Role) String() string { return [...]string{"A", "B", "relay"}[r] }

// Other returns the other source.
func (r Role) Other() Role { return r ^ 1 }

// Waveform is the OFDM numerology. The zero value means 64 carriers and a
// prefix of a quarter of that.
type Waveform struct {
	// Carriers is the FFT size: 64, 128 or 256.
	Carriers int
	// Prefix is the cyclic prefix in samples: 1/8, 1/4 or 1/2 of Carriers.
	Prefix int
}

// String gives carriers and prefix, as in "64/16".
func (w Waveform) String() string { return fmt.Sprintf("%d/%d", w.Carriers, w.Prefix) }

// Waveforms lists every supported numerology.
func Waveforms() []Waveform {
	var all []Waveform
	for carriers := 64; carriers <= 256; carriers *= 2 {
		for _, divisor := range []int{4, 2, 8} {
			all = append(all, Waveform{carriers, carriers / divisor})
		}
	}
	return all
}

const (
	// TrainingSymbols is the number of known OFDM symbols that open a frame.
	TrainingSymbols = 4
	// TransmitRMS is the level of a frame. It leaves 15 dB between the
	// standard deviation of I or Q and an 8-bit converter's full scale.
	TransmitRMS = 0.25

	headerCells = 520
)

// Layout says which cell of the time-frequency grid holds what. A symbol is a
// slice of Carriers values in FFT order. A Layout never changes, so goroutines
// may share it.
type Layout struct {
	Waveform
	headerSymbols int
	dataBins      []int
	dataRuns      [][2]int
	pilotBins     []int
	heads         [3]headPlan
}

// NewLayout checks a waveform and lays out its grid.
func NewLayout(w Waveform) (*Layout, error) {
	if w.Carriers == 0 {
		w.Carriers = 64
	}
	if w.Prefix == 0 {
		w.Prefix = w.Carriers / 4
	}
	if w.Carriers != 64 && w.Carriers != 128 && w.Carriers != 256 {
		return nil, fmt.Errorf("a waveform has 64, 128 or 256 carriers, not %d", w.Carriers)
	}
	if n := w.Carriers; w.Prefix != n/8 && w.Prefix != n/4 && w.Prefix != n/2 {
		return nil, fmt.Errorf("with %d carriers the prefix is %d, %d or %d samples, not %d", n, n/8, n/4, n/2, w.Prefix)
	}
	l := &Layout{Waveform: w}
	edge := l.EdgeCarrier()
	for carrier := -edge; carrier <= edge; carrier++ {
		bin := l.Bin(carrier)
		switch {
		case carrier == 0:
		case max(carrier, -carrier)%14 == 7:
			l.pilotBins = append(l.pilotBins, bin)
		default:
			l.addDataBin(bin)
		}
	}
	// An even count gives both sources the same share of every carrier.
	l.headerSymbols = 2 * ceilDiv(headerCells, 2*len(l.dataBins))
	for role := A; role <= Relay; role++ {
		l.heads[role] = l.planHead(role)
	}
	return l, nil
}

func (l *Layout) addDataBin(bin int) {
	l.dataBins = append(l.dataBins, bin)
	if last := len(l.dataRuns) - 1; last >= 0 && l.dataRuns[last][1] == bin {
		l.dataRuns[last][1]++
		return
	}
	l.dataRuns = append(l.dataRuns, [2]int{bin, bin + 1})
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// EdgeCarrier returns the highest carrier in use; its negative is the lowest.
func (l *Layout) EdgeCarrier() int { return l.Carriers * 7 / 16 }

// Bin returns the FFT bin of a signed carrier number.
func (l *Layout) Bin(carrier int) int { return carrier & (l.Carriers - 1) }

// Carrier returns the signed carrier number of an FFT bin.
func (l *Layout) Carrier(bin int) int { return (bin+l.Carriers/2)&(l.Carriers-1) - l.Carriers/2 }

// DataCarriers returns the number of data cells in a symbol.
func (l *Layout) DataCarriers() int { return len(l.dataBins) }

// PilotBins returns the pilots' FFT bins, lowest frequency first.
func (l *Layout) PilotBins() []int { return l.pilotBins }

// SymbolSamples returns the length of an OFDM symbol with its prefix.
func (l *Layout) SymbolSamples() int { return l.Carriers + l.Prefix }

// HeadSymbols returns the number of training and header symbols.
func (l *Layout) HeadSymbols() int { return TrainingSymbols + l.headerSymbols }

// HeadSamples returns the length of a frame without payload.
func (l *Layout) HeadSamples() int { return l.HeadSymbols() * l.SymbolSamples() }

// GuardSamples returns the silence at each end of a slot.
func (l *Layout) GuardSamples() int { return l.Prefix }

// SymbolEnergy returns Es, the energy of one data cell as transmitted. Noise of
// variance Es/r in each sample gives Es/N0 = r at unit gain.
func (l *Layout) SymbolEnergy() float64 {
	return TransmitRMS * TransmitRMS * float64(l.Carriers) / float64(2*l.EdgeCarrier())
}

// GatherData copies a symbol's data cells to dst, lowest frequency first.
func (l *Layout) GatherData(dst, symbol []complex64) {
	for _, run := range l.dataRuns {
		dst = dst[copy(dst, symbol[run[0]:run[1]]):]
	}
}

func (l *Layout) scatterData(symbol, cells []complex64) {
	for _, run := range l.dataRuns {
		cells = cells[copy(symbol[run[0]:run[1]], cells):]
	}
}

// share returns the amplitude at which a role sends the index-th data or pilot
// cell of a symbol where the sources must not overlap. They take turns by cell
// and by symbol, each at twice the power, so a symbol's power stays the same.
func share(role Role, symbol, index int) float32 {
	switch {
	case role == Relay:
		return 1
	case Role((symbol+index)&1) == role:
		return math.Sqrt2
	}
	return 0
}
