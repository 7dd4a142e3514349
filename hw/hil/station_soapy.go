package hil

import (
	"context"
	"math"

	"twrelay/internal/dsp"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/radio/hackrf"
	"twrelay/radio/soapy"
)

// driversGainDB stands for a receive gain that the rig leaves to SoapySDR.
const driversGainDB = -1000

// soapyRadio works out from a timed radio's samples and events what a HackRF reports itself.
type soapyRadio struct {
	*soapy.Radio
	// mayBeLate is set on a timed link, whose nodes answer late bursts with a longer lead.
	mayBeLate bool
	status    hackrf.Status
	// The level is read over levelSamples at a time.
	measured, clipped int
	energy            float64
}

const levelSamples = 1 << 15

func (r *soapyRadio) Status() hackrf.Status { return r.status }

func (r *soapyRadio) Read(ctx context.Context, dst []complex64) (radio.Chunk, error) {
	chunk, err := r.Radio.Read(ctx, dst)
	if chunk.Events&radio.Overflow != 0 {
		r.status.Overruns++
	}
	if chunk.Events&radio.Underrun != 0 || chunk.Events&radio.Late != 0 && !r.mayBeLate {
		r.status.Underruns++
	}
	// One clock drives both directions.
	r.status.RxSamples = max(r.status.RxSamples, chunk.At+int64(chunk.Len))
	r.status.TxSamples = r.status.RxSamples
	r.measure(dst[:chunk.Len])
	return chunk, err
}

func (r *soapyRadio) measure(samples []complex64) {
	const fullScale = 0.99
	for n := 0; n < len(samples) && (n > 0 || dsp.MaxAbs(samples) > fullScale); n++ {
		if v := samples[n]; max(real(v), -real(v), imag(v), -imag(v)) > fullScale {
			r.clipped++
		}
	}
	if r.measured, r.energy = r.measured+len(samples), r.energy+float64(dsp.Energy(samples)); r.measured >= levelSamples {
		r.status.LevelDBFS, r.status.ClippedFraction = decibels(r.energy/float64(r.measured)), float64(r.clipped)/float64(r.measured)
		r.measured, r.clipped, r.energy = 0, 0, 0
	}
}

// openSoapy keeps the rig's receive gain, which never moves, and its rate.
func (s *localStation) openSoapy(r *jobRadio) error {
	settings := s.rig.SoapySettings(r.job.Role)
	settings.Log = s.log
	if s.rig.Link.Timed && r.job.Kind != runNode && r.job.Kind != runMeter && r.job.Kind != listen {
		// With its receiver tuned aside, the radio sends one stream in place of bursts.
		settings.RxHz += 2 * settings.RateHz
	}
	r.txGainDB = max(*settings.TxGainDB-float64(r.job.CutDB), min(*settings.TxGainDB, 0))
	settings.TxGainDB = &r.txGainDB
	opened, err := soapy.Open(settings)
	if err != nil {
		return err
	}
	device := &soapyRadio{Radio: opened, mayBeLate: settings.RxHz == settings.TxHz, status: hackrf.Status{RxGainDB: driversGainDB}}
	if settings.RxGainDB != nil {
		device.status.RxGainDB = int(math.Round(*settings.RxGainDB))
	}
	r.device, r.spikeAtCentre, r.timestamped = device, true, true
	return nil
}

// describeSoapy opens the radio, since only that shows whether it has timestamps and takes the settings.
func (s *localStation) describeSoapy(role frame.Role) Radio {
	settings := s.rig.SoapySettings(role)
	settings.Log = s.log
	r := Radio{Node: role.String(), Use: "both", Serial: settings.Device + onHost(s.rig.Nodes[role].HILAddress), TxGainDB: int(math.Round(*settings.TxGainDB))}
	opened, err := soapy.Open(settings)
	if err == nil {
		info := opened.RxInfo()
		r.Board, r.Emulated, err = "SoapySDR", info.Pacing == radio.Lockstep || info.Slowdown > 0, opened.Close()
	}
	if err != nil {
		r.Problem = err.Error()
	}
	return r
}
