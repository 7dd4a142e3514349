package pcd

import (
	"fmt"
	"slices"
	"strings"
)

// Scheme is a way for the relay to decide its word.
type Scheme int

// The schemes.
const (
	// PCD is the paper's decoder: it iterates on a soft mapping's 9 or 12
	// clusters and decides on the hard mapping's 4 or 5.
	PCD Scheme = iota
	// UncodedXOR decides each symbol alone, under mapping 0.
	UncodedXOR
	// UncodedCNC decides each symbol alone, under the mapping that [Select] gives.
	UncodedCNC
	// XORBP is belief propagation on the XOR of the two words.
	XORBP
	// PCDOneStage iterates on the hard mapping's clusters.
	PCDOneStage
	// Joint iterates on all 16 pairs, and broadcasts a 4-ary mapping whenever
	// it proves one.
	Joint
	// Auto takes the cheapest decoder that proves the block, and Joint last.
	Auto
)

var schemeNames = []string{"pcd", "uncoded-xor", "uncoded-cnc", "xor-bp", "pcd-one-stage", "joint", "auto"}

// Schemes lists every scheme, simplest first.
func Schemes() []Scheme {
	return []Scheme{UncodedXOR, UncodedCNC, XORBP, PCDOneStage, PCD, Joint, Auto}
}

// ParseScheme returns the scheme with the given name.
func ParseScheme(name string) (Scheme, error) { return parse[Scheme]("scheme", schemeNames, name) }

// Coded reports whether the scheme uses the parity checks.
func (s Scheme) Coded() bool { return s != UncodedXOR && s != UncodedCNC }

func (s Scheme) String() string { return nameOf(schemeNames, int(s)) }

// MarshalText returns the scheme's name.
func (s Scheme) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText sets the scheme from its name.
func (s *Scheme) UnmarshalText(name []byte) (err error) {
	*s, err = ParseScheme(string(name))
	return err
}

// Schedule is the order in which belief propagation visits the checks.
type Schedule int

// The schedules.
const (
	// DefaultSchedule is Layered for Joint and Auto, and Flooding otherwise.
	DefaultSchedule Schedule = iota
	// Flooding updates all checks from the previous iteration, as the paper does.
	Flooding
	// Layered lets each check use the newest messages, which about halves the
	// number of iterations.
	Layered
)

var scheduleNames = []string{"default", "flooding", "layered"}

// ParseSchedule returns the schedule with the given name.
func ParseSchedule(name string) (Schedule, error) {
	return parse[Schedule]("schedule", scheduleNames, name)
}

func (s Schedule) String() string { return nameOf(scheduleNames, int(s)) }

// SIMD names a set of kernels.
type SIMD int

// The kernel sets. They agree to rounding, so a block on the very edge of
// decoding may come out differently under each.
const (
	// BestSIMD is the fastest set that the processor can run.
	BestSIMD SIMD = iota
	Portable
	AVX2
	AVX512
	NEON
)

var simdNames = []string{"best", "portable", "avx2", "avx512", "neon"}

func (s SIMD) String() string { return nameOf(simdNames, int(s)) }

// Options configures a [Decoder]. The zero value is the paper's decoder with a
// sound stop test. A [Recoverer] reads only SIMD and Custom.
type Options struct {
	Scheme   Scheme
	Schedule Schedule
	// PaperStopRule also stops as soon as the hard word fits the mapping's
	// check-relation table. Almost any 5-ary word does, so this leaves errors
	// that more iterations would mend. It never makes a block proven.
	PaperStopRule bool
	// StopStalled gives up on a block when the weaker source's link cannot
	// carry the code's rate, or when iterating has ceased to bring it nearer.
	// That costs under 0.1 dB. A live relay wants it. Auto always does it.
	StopStalled bool
	SIMD        SIMD
	// Custom, if not nil, replaces the paper's mappings and [Select] in every
	// scheme but the two XOR baselines.
	Custom *TwoStage
}

// DefaultIterations is the paper's iteration limit, and that of every command.
const DefaultIterations = 30

// Limit bounds the work of one call.
type Limit struct {
	// MaxIterations bounds each decoder that a block passes through. With
	// zero, every block gets a hard decision, which may still be proven.
	MaxIterations int
	// Expired, if not nil, is asked between iterations. Once it has returned
	// true, the call starts no further iteration.
	Expired func() bool
}

func parse[T ~int](kind string, names []string, name string) (T, error) {
	i := slices.Index(names, name)
	if i < 0 {
		return 0, fmt.Errorf("pcd: unknown %s %q: choose from %s", kind, name, strings.Join(names, ", "))
	}
	return T(i), nil
}

func nameOf(names []string, i int) string {
	if i < 0 || i >= len(names) {
		return fmt.Sprintf("invalid(%d)", i)
	}
	return names[i]
}

func (o Options) validate() error {
	if _, err := ParseScheme(o.Scheme.String()); err != nil {
		return err
	}
	if _, err := ParseSchedule(o.Schedule.String()); err != nil {
		return err
	}
	if o.Custom != nil {
		return o.Custom.Validate()
	}
	return nil
}
