package hil

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"twrelay/hw/rig"
	"twrelay/internal/frontend"
	"twrelay/phy/frame"
	"twrelay/radio"
	"twrelay/radio/hackrf"
)

// In a band over maxWidening times the link's, the two tones would merge.
const maxWidening = 8

// localStation does jobs on this host's radios.
type localStation struct {
	rig     *rig.Rig
	format  *frame.Format
	virtual *Virtual
	log     zerolog.Logger
}

func (s *localStation) do(ctx context.Context, j job, reached func()) (o outcome, err error) {
	if j.Kind == describe {
		return s.describe(j.Role), nil
	}
	work, known := map[jobKind]func(context.Context, *jobRadio, *outcome) error{
		stream: measureStream, listen: measureHearing, sendTones: sendSignal, sendNoise: sendSignal, runNode: s.runNode, runMeter: s.runMeter,
	}[j.Kind]
	if !known || j.Span <= 0 || j.Span > maxSpan || j.CutDB < 0 {
		return o, fmt.Errorf("cannot do the job %q for %v, %d dB down", j.Kind, j.Span, j.CutDB)
	}
	r, err := s.open(j)
	if err != nil {
		return o, err
	}
	r.reached = reached
	defer func() { err = cmp.Or(err, r.Close()) }()
	if err = work(ctx, r, &o); errors.Is(err, errSpanOver) || ctx.Err() != nil {
		err = nil
	}
	return o, err
}

func (s *localStation) describe(role frame.Role) outcome {
	o, settings := outcome{Settings: sharedSettings(s.rig, s.format)}, s.rig.HackRFSettings(role)
	if s.rig.Nodes[role].Backend == rig.Soapy {
		o.Radios = []Radio{s.describeSoapy(role)}
		return o
	}
	uses := [][2]string{{"receive", settings.RxSerial}, {"transmit", settings.TxSerial}}
	if s.rig.Link.HalfDuplex {
		uses = [][2]string{{"both", settings.RxSerial}}
	}
	for _, use := range uses {
		r := Radio{Node: role.String(), Use: use[0], Serial: use[1], TxGainDB: *settings.TxGainDB}
		err := r.find()
		// Another station on this host may have it open, just to list it.
		for tries := 0; errors.Is(err, hackrf.ErrBusy) && tries < 10; tries++ {
			time.Sleep(rand.N(200 * time.Millisecond))
			err = r.find()
		}
		if err != nil {
			r.Problem = err.Error()
		}
		o.Radios = append(o.Radios, r)
	}
	return o
}

// listing makes this process's stations list the radios in turn.
var listing sync.Mutex

// find completes a radio from the list of those attached.
func (r *Radio) find() error {
	listing.Lock()
	defer listing.Unlock()
	attached, err := hackrf.List()
	if err != nil {
		return err
	}
	var matches []hackrf.Info
	missing := hackrf.ErrNotFound
	for _, info := range attached {
		if info.Serial == "" {
			missing = cmp.Or(info.Err, missing)
		} else if strings.HasSuffix(info.Serial, r.Serial) {
			matches = append(matches, info)
		}
	}
	switch len(matches) {
	case 0:
		return missing
	case 1:
		r.Serial, r.Board, r.Firmware, r.Emulated = matches[0].Serial, matches[0].Board, matches[0].Firmware, matches[0].Emulated
		if matches[0].USBBus >= 0 {
			r.USBBus = strconv.Itoa(matches[0].USBBus)
		}
		return matches[0].Err
	}
	return fmt.Errorf("%d radios end in these digits: give more of the serial number", len(matches))
}

func (s *localStation) open(j job) (*jobRadio, error) {
	r, open := &jobRadio{job: j, rateHz: s.rig.Link.RateHz, halfDuplex: s.rig.Link.HalfDuplex}, s.openHackRF
	if s.rig.Nodes[j.Role].Backend == rig.Soapy {
		open = s.openSoapy
	}
	if err := open(r); err != nil {
		return nil, err
	}
	switch info, opened := r.RxInfo(), time.Now(); {
	case s.virtual != nil:
		r.clock, r.spur = s.virtual.world.Elapsed, s.virtual.spur(j.Role, r.rateHz, s.rig.Link.RateHz)
	case info.Pacing == radio.RealTime:
		r.clock = func() time.Duration { return time.Duration(float64(time.Since(opened)) / max(1, info.Slowdown)) }
	default:
		r.clock = r.sampleTime
	}
	return r, nil
}

// openHackRF starts only the directions that the job needs.
func (s *localStation) openHackRF(r *jobRadio) error {
	j := r.job
	settings := s.rig.HackRFSettings(j.Role)
	settings.Log = s.log
	switch j.Kind {
	case listen:
		settings.TxSerial = ""
	case sendTones, sendNoise:
		settings.RxSerial = ""
	}
	settings.RxGainDB = cmp.Or(settings.RxGainDB, j.HoldGainDB)
	gainDB := *settings.TxGainDB - j.CutDB
	settings.TxGainDB = new(max(gainDB, 0))
	settings.BackoffDB = min(settings.BackoffDB+float64(max(-gainDB, 0)), hackrf.MaxBackoffDB)
	plan, err := frontend.NewPlan(settings.LinkRateHz, settings.RadioRateHz)
	if err == nil && j.Wide && j.Kind == listen {
		r.rateHz = min(plan.RadioRateHz(), maxWidening*r.rateHz)
		settings.LinkRateHz, settings.RadioRateHz, settings.FilterHz = r.rateHz, 0, 0
		plan, err = frontend.NewPlan(r.rateHz, 0)
	}
	if err != nil {
		return err
	}
	if s.virtual != nil {
		s.virtual.mislead(j.Role, &settings)
	}
	r.spikeAtCentre, r.txGainDB = plan.OffsetHz == 0, float64(*settings.TxGainDB)-settings.BackoffDB
	r.device, err = hackrf.Open(settings)
	return err
}
