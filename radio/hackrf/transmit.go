package hackrf

import (
	"cmp"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"twrelay/internal/frontend"
	"twrelay/radio"
)

const (
	queuedTransfers = 4     // in libhackrf
	firmwareBytes   = 32768 // in the radio
	// transferUnit samples make whole 512-byte packets at any factor. libhackrf
	// would pad a transfer of another length, and so shift the stream.
	transferUnit = 256
	// leadTransfers is the node's margin, on top of the wait for a receive transfer.
	leadTransfers = 3
	queueLeads    = 4
	// minQueueSamples leaves a slow link room for a dozen of the longest slots.
	minQueueSamples = 1 << 17
	writeBytes      = 65536
)

// transmitter queues samples from Write for libhackrf's thread. Where nothing
// was written it sends zeros, so that a late node keeps its place in the stream.
type transmitter struct {
	info          radio.TxInfo
	transferBytes int
	up            *frontend.Up
	scratch       []int8
	// written is the count after the previous Write.
	written int64
	gainDB  atomic.Int32

	mu   sync.Mutex
	ring sampleRing
	// earliest counts the samples given to libhackrf, and end those queued.
	earliest atomic.Int64
	end      int64
	draining bool

	late, clipped, discarded atomic.Int64
}

func newTransmitter(s Settings, plan frontend.Plan) *transmitter {
	stride := 2 * plan.Factor
	units := int(math.Ceil(cmp.Or(s.TransferTime, defaultTransferTime).Seconds() * plan.LinkRateHz / transferUnit))
	transferSamples := min(units, rxTransferBytes/stride/transferUnit) * transferUnit
	lead := int64(rxTransferBytes/stride + leadTransfers*transferSamples)
	tx := &transmitter{
		info:          radio.TxInfo{LeadSamples: lead, QueueSamples: max(queueLeads*lead, minQueueSamples)},
		transferBytes: transferSamples * stride,
		up:            frontend.NewUp(plan, s.BackoffDB),
	}
	tx.ring = newSampleRing(tx.info.QueueSamples+int64(tx.up.TailSamples()), plan.Factor)
	tx.scratch = make([]int8, writeBytes+tx.up.TailSamples()*stride)
	if s.TxGainDB != nil {
		tx.gainDB.Store(int32(*s.TxGainDB))
	}
	return tx
}

// fill takes the next transfer, or reports that a draining queue is empty.
func (tx *transmitter) fill(dst []int8) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	at := tx.earliest.Load()
	if tx.draining && at >= tx.end {
		return false
	}
	tx.ring.Get(dst, tx.ring.position(at))
	tx.advance(len(dst) / tx.ring.stride)
	return true
}

// discard keeps the queue moving while the radio is away, so that nothing stale
// is sent when it returns.
func (tx *transmitter) discard(bytes int) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.advance(bytes / tx.ring.stride)
	tx.discarded.Add(int64(bytes / tx.ring.stride))
}

func (tx *transmitter) advance(samples int) {
	tx.ring.Clear(tx.ring.position(tx.earliest.Load()), samples*tx.ring.stride)
	tx.earliest.Add(int64(samples))
}

// forget silences what is queued.
func (tx *transmitter) forget() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	clear(tx.ring.Ring)
}

func (tx *transmitter) setDraining(draining bool) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.draining = draining
}

// queue converts src, and returns how many of its samples came too late.
func (tx *transmitter) queue(src []complex64, at int64) (late int64) {
	raw := tx.scratch[:(len(src)+tx.up.TailSamples())*tx.ring.stride]
	tx.clipped.Add(int64(tx.up.Convert(raw, src, at)))
	tx.mu.Lock()
	defer tx.mu.Unlock()
	late = min(max(tx.earliest.Load()-at, 0), int64(len(src)))
	if late < int64(len(src)) {
		tx.ring.Put(raw[tx.ring.position(late):], tx.ring.position(at+late))
		tx.end = at + int64(len(raw)/tx.ring.stride)
	}
	return late
}

// TxInfo implements [radio.Transmitter].
func (r *Radio) TxInfo() radio.TxInfo { return r.tx.info }

// Earliest implements [radio.Transmitter].
func (r *Radio) Earliest() int64 { return r.tx.earliest.Load() }

// Write implements [radio.Transmitter]. A half-duplex radio that is receiving
// keeps the samples until it is switched.
func (r *Radio) Write(src []complex64, at int64) error {
	tx := r.tx
	switch {
	case r.txDevice == nil:
		return errNoTransmitter
	case at < tx.written:
		return fmt.Errorf("hackrf: a write at sample %d overlaps the previous one, which ended at %d", at, tx.written)
	}
	tx.written = at + int64(len(src))
	room := min(max(r.Earliest()+tx.info.QueueSamples-at, 0), int64(len(src)))
	lost := int64(len(src)) - room
	for src = src[:room]; len(src) > 0; {
		n := min(len(src), writeBytes/tx.ring.stride)
		lost += tx.queue(src[:n], at)
		src, at = src[n:], at+int64(n)
	}
	if lost > 0 {
		tx.late.Add(lost)
		r.report(radio.Late)
	}
	return nil
}

// QueueDelay returns how long a sample written at LeadSamples past Earliest
// takes to reach the antenna.
func (r *Radio) QueueDelay() time.Duration {
	samples := r.tx.info.LeadSamples + int64((queuedTransfers*r.tx.transferBytes+firmwareBytes)/r.tx.ring.stride)
	return time.Duration(float64(samples) / r.plan.LinkRateHz * float64(time.Second))
}

// SetTxGain sets the transmit gain.
func (r *Radio) SetTxGain(dB int) error {
	if r.txDevice == nil {
		return errNoTransmitter
	}
	if err := checkTxGain(dB); err != nil {
		return err
	}
	r.tx.gainDB.Store(int32(dB))
	return r.txDevice.whilePresent(r.applyTxGain)
}

func (r *Radio) applyTxGain(h handle) error {
	return r.lib.check(r.lib.setTxGain(h, uint32(r.tx.gainDB.Load())))
}
