package emulator

// What firmware 2026.01.3 on a HackRF Pro does beyond 2022.09.1 on a HackRF One.

const (
	boardHackRFPro    = 5
	platformHackRFPro = 1 << 4
	// The Pro's ADC runs at up to this rate, a power of two above the host's.
	maxProADCRateHz = 80e6
)

// tuner is the synthesiser of a Pro. It receives an eighth of the ADC's rate off
// centre, which the FPGA takes out again, and transmits on centre. It skips a
// frequency that it already has, even if the direction has changed.
type tuner struct {
	appliedHz, offsetHz float64
}

func (d *device) retune() {
	mode := d.loopMode()
	if !d.config.Pro || mode == Off || d.state.FrequencyHz == d.tuner.appliedHz {
		return
	}
	d.tuner = tuner{appliedHz: d.state.FrequencyHz}
	if mode == Receiving {
		adcRateHz := 2 * d.state.RateHz
		for 2*adcRateHz <= maxProADCRateHz {
			adcRateHz *= 2
		}
		d.tuner.offsetHz = adcRateHz / 8
	}
}

// onAir returns the state with the frequency that the antenna sees.
func (d *device) onAir() State {
	s := d.state
	if s.Mode == Transmitting {
		s.FrequencyHz += d.tuner.offsetHz
	}
	return s
}

// antennaAction is what entering a mode does to the antenna's power.
type antennaAction uint8

const (
	antennaOff antennaAction = 2
	antennaOn  antennaAction = 3
)

// setAntennaActions takes three bits a mode: the action, and above it whether to store it.
func (d *device) setAntennaActions(bits uint16) {
	for mode := range d.antennaOnEntry {
		if field := bits >> (3 * mode); field&4 != 0 {
			d.antennaOnEntry[mode] = antennaAction(field & 3)
		}
	}
}

func (d *device) switchAntenna(mode Mode) {
	if action := d.antennaOnEntry[mode]; action == antennaOff || action == antennaOn {
		d.state.AntennaPower = action == antennaOn
	}
}
