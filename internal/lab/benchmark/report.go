package benchmark

import (
	"os"
	"regexp"
	"runtime"

	"twrelay/internal/simd"
	"twrelay/pcd"
)

// reportVersion is that of the JSON form.
const reportVersion = 1

// Report holds the figures of one run.
type Report struct {
	Version      int        `json:"version"`
	Machine      Machine    `json:"machine"`
	Scheme       pcd.Scheme `json:"scheme"`
	SlotSamples  int        `json:"slot_samples"`
	BlockSymbols int        `json:"block_symbols"`
	Decoders     []*Decoder `json:"decoders"`
	Stages       []*Stage   `json:"relay_stages"`
	Nodes        []*Node    `json:"nodes"`
	Paced        []Paced    `json:"paced"`
	// RealTimeHz is the highest paced rate at which the relay missed under 0.1%
	// of its slots by its own fault, or zero if there was none.
	RealTimeHz float64 `json:"relay_real_time_hz"`
}

// Machine says where the figures were measured.
type Machine struct {
	Processor string `json:"processor"`
	Cores     int    `json:"cores"`
	Kernel    string `json:"kernel"`
	Go        string `json:"go"`
}

// Decoder is the speed of one scheme on one set of blocks, likelihoods included.
type Decoder struct {
	Channel string `json:"channel"`
	Variant
	Kernel          string  `json:"kernel"`
	Workers         int     `json:"workers"`
	BlocksPerSecond float64 `json:"blocks_per_second"`
	BlockErrorRate  float64 `json:"block_error_rate"`
}

// Stage is one step of the relay's work.
type Stage struct {
	Name                string  `json:"name"`
	MicrosecondsPerSlot float64 `json:"microseconds_per_slot"`
}

// Node is the speed of a whole node that nothing paces, 8-bit samples in and out.
type Node struct {
	Node             string      `json:"node"`
	Scheme           *pcd.Scheme `json:"scheme,omitempty"`
	Cores            int         `json:"cores"`
	SamplesPerSecond float64     `json:"samples_per_second"`
	// GoodBlocks is the part of all blocks that a relay proved or a source delivered.
	GoodBlocks         float64  `json:"good_blocks"`
	AllocationsPerSlot *float64 `json:"allocations_per_slot,omitempty"`
}

// Paced is a run of the relay against the wall clock.
type Paced struct {
	RateHz float64 `json:"rate_hz"`
	Slots  int64   `json:"slots"`
	// Missed counts the slots that were late, shed or lost to an overflow.
	Missed int64 `json:"missed"`
	// Both delays end when a slot's broadcast is ready. FromRead starts when the
	// relay has read its last sample, FromAir when that sample was due.
	FromRead Delays `json:"delay_from_read"`
	FromAir  Delays `json:"delay_from_air"`
	// MissedByHost counts those of Missed that the host explains, and HostLateness is how
	// late it woke an idle thread in the same run.
	MissedByHost int64  `json:"missed_by_host"`
	HostLateness Delays `json:"host_lateness"`
	// ToBroadcast runs from a slot's last sample on the air to its broadcast's first,
	// over all slots.
	ToBroadcast DelaysOrNever `json:"delay_to_broadcast"`
}

// DelaysOrNever are nil where so many slots got no broadcast.
type DelaysOrNever struct {
	MedianMs *float64 `json:"median_ms"`
	P99Ms    *float64 `json:"p99_ms"`
	P999Ms   *float64 `json:"p99_9_ms"`
}

// Delays are percentiles in milliseconds.
type Delays struct {
	MedianMs float64 `json:"median_ms"`
	P99Ms    float64 `json:"p99_ms"`
	P999Ms   float64 `json:"p99_9_ms"`
}

func newReport(cfg Config) *Report {
	return &Report{
		Version: reportVersion, Scheme: cfg.Scheme, SlotSamples: cfg.Format.SlotSamples(), BlockSymbols: cfg.Format.BlockSymbols(),
		Machine: Machine{Processor: processor(), Cores: runtime.GOMAXPROCS(0), Kernel: simd.Best().String(), Go: runtime.Version()},
	}
}

func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	if name := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); name != nil {
		return string(name[1])
	}
	return runtime.GOOS + "/" + runtime.GOARCH
}

// Node returns a row of Nodes, or a zero one. The scheme does not matter for a source.
func (r *Report) Node(name string, scheme pcd.Scheme, cores int) Node {
	for _, n := range r.Nodes {
		if n.Node == name && n.Cores == cores && (n.Scheme == nil || *n.Scheme == scheme) {
			return *n
		}
	}
	return Node{}
}

// Decoder returns a row of Decoders, or a zero one.
func (r *Report) Decoder(channel string, variant Variant, kernel string, workers int) Decoder {
	for _, d := range r.Decoders {
		if d.Channel == channel && d.Variant == variant && d.Kernel == kernel && d.Workers == workers {
			return *d
		}
	}
	return Decoder{}
}
