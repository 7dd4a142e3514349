package liveview

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"twrelay/phy/frame"
)

func metricsHandler(b *Board) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{b}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

type collector struct{ board *Board }

// Describe names nothing in advance: the metrics depend on which nodes report.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	for _, node := range c.board.views() {
		m := nodeMetrics{out, prometheus.Labels{"node": strings.ToLower(node.Name)}}
		m.addCommon(&node)
		if node.latest.Role == frame.Relay {
			m.addRelay(&node.latest.Totals)
		} else {
			m.addSource(&node)
		}
	}
}

type nodeMetrics struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

type label struct{ name, value string }

func (m nodeMetrics) emit(kind prometheus.ValueType, name, help string, value float64, labels []label) {
	var names, values []string
	for _, l := range labels {
		names, values = append(names, l.name), append(values, l.value)
	}
	m.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("twr_"+name, help, names, m.labels), kind, value, values...)
}

func (m nodeMetrics) counter(name, help string, value int64, labels ...label) {
	m.emit(prometheus.CounterValue, name+"_total", help, float64(value), labels)
}

func (m nodeMetrics) gauge(name, help string, value float64, labels ...label) {
	m.emit(prometheus.GaugeValue, name, help, value, labels)
}

func (m nodeMetrics) addCommon(node *nodeView) {
	t := &node.latest.Totals
	m.gauge("sample_rate_hertz", "The link's sample rate.", node.RateHz)
	m.counter("slots", "Slots received.", t.Slots)
	m.counter("blocks", "Blocks decoded.", t.Blocks)
	m.counter("iterations", "Decoder iterations.", t.Iterations)
	for mapping, count := range t.Mappings {
		m.counter("mapping_blocks", "Blocks of colliding frames, by hard mapping.", count, label{"mapping", strconv.Itoa(mapping)})
	}
	m.counter("block_bytes", "Data in the blocks that the relay proved, or that passed their check at a source.", t.GoodBytes)
	for _, use := range node.Counts.Rungs {
		m.counter("rung_blocks", "Blocks of frame format 2.", use.Blocks, label{"way", use.Way}, label{"rung", use.Rung})
	}
	if bits := node.Now.SymbolBits; bits != nil && node.State != stateStopped {
		m.gauge("symbol_bits", "Information bits in a symbol, as a mean over the rungs in use.", *bits)
	}
	if phase := node.Now.PhaseDegrees; phase != nil && node.State != stateStopped {
		m.gauge("phase_error_degrees", "RMS phase between the sources in aligned collisions.", *phase)
	}
	for event, count := range node.Counts.Events {
		m.counter("radio_events", "Slots with a fault of the radio.", count, label{"event", event})
	}
	for i, kind := range interferenceKinds {
		m.counter("interference_slots", "Slots from which the receiver removed interference.", t.Interfered[i], label{"kind", string(kind)})
	}
	for role, signal := range node.Now.Signals {
		if node.latest.Role == frame.Relay && frame.Role(role) == frame.Relay {
			continue
		}
		from := label{"from", strings.ToLower(frame.Role(role).String())}
		m.counter("headers", "Slots in which a transmitter was heard.", t.Signals[role].Heard, from)
		if signal == nil || node.State == stateStopped {
			continue
		}
		m.gauge("timing_offset_samples", "How late a transmitter's frames arrive.", signal.TimingSamples, from)
		m.gauge("carrier_offset_hertz", "How far above the centre a transmitter's carrier lies.", signal.CarrierHz, from)
		if signal.EsN0DB != nil {
			m.gauge("esn0_decibels", "A transmitter's symbol energy over noise variance.", *signal.EsN0DB, from)
		}
	}
}

func (m nodeMetrics) addRelay(t *totals) {
	m.counter("blocks_unproven", "Blocks that the relay could not prove.", t.Bad)
	m.counter("frames_late", "Frames that missed their deadline.", t.Late)
	m.counter("frames_shed", "Frames that overload left without a broadcast.", t.Shed)
	buckets, below := map[float64]uint64{}, int64(0)
	for i, bound := range delayBounds {
		below += t.Delays[i]
		buckets[bound.Seconds()] = uint64(below)
	}
	delay := prometheus.NewDesc("twr_relay_delay_seconds", "Time from a frame's last sample to its broadcast being ready.", nil, m.labels)
	m.out <- prometheus.MustNewConstHistogram(delay, uint64(t.delayCount()), t.DelaySum.Seconds(), buckets)
}

func (m nodeMetrics) addSource(node *nodeView) {
	aligned := 0.0
	if node.State == stateInStep {
		aligned = 1
	}
	m.gauge("aligned", "Whether the source is in step with the relay.", aligned)
	m.counter("blocks_failed", "Blocks that failed their check at a source.", node.latest.Totals.Bad)
	counters := &node.latest.Traffic
	m.counter("sent_bytes", "User's bytes sent at least once.", counters.SentBytes)
	m.counter("received_bytes", "User's bytes received and written out.", counters.ReceivedBytes)
	m.counter("retransmissions", "Pieces of at most a block sent again.", counters.Retransmissions)
	m.counter("dropped_packets", "Datagrams that found a full queue or no taker.", counters.DroppedPackets)
}
