package sweep

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"twrelay/internal/files/textfile"
	"twrelay/sim"
)

const (
	resultsFormat   = "twr-sweep-results"
	resultsVersion  = 1
	maxResultsBytes = 64 << 20
	maxCount        = 1 << 40
)

// Settings are what runs must share for their trials to be joined.
type Settings struct {
	Seconds float64 `json:"seconds"`
	// Trials is how many a point has, in all shards together.
	Trials     int               `json:"trials"`
	Seed       uint64            `json:"seed"`
	ShardCount int               `json:"shard_count"`
	Conditions map[string]string `json:"conditions"`
}

func (s Settings) named() map[string]string {
	all := map[string]string{
		"seconds": fmt.Sprint(s.Seconds), "trials": fmt.Sprint(s.Trials), "seed": fmt.Sprint(s.Seed), "shard_count": fmt.Sprint(s.ShardCount),
	}
	maps.Copy(all, s.Conditions)
	return all
}

// match names the first setting in which other differs.
func (s Settings) match(other Settings) error {
	ours, theirs := s.named(), other.named()
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(ours)), slices.Sorted(maps.Keys(theirs))) {
		if ours[name] != theirs[name] {
			return fmt.Errorf("it was run with %s %q, not %q", name, theirs[name], ours[name])
		}
	}
	return nil
}

// Row is a point with its trials, in order.
type Row struct {
	Point
	OutageBound *float64 `json:"outage_bound"`
	Trials      []Trial  `json:"trials"`
}

// Figures sums up the trials.
func (r *Row) Figures() Figures { return figuresOf(r.Trials, r.Mode == Routed) }

func (r *Row) find(index int) (place int, found bool) {
	return slices.BinarySearchFunc(r.Trials, index, func(t Trial, index int) int { return cmp.Compare(t.Index, index) })
}

func (r *Row) add(t Trial) {
	if place, found := r.find(t.Index); !found {
		r.Trials = slices.Insert(r.Trials, place, t)
	}
}

// Results is the outcome of a sweep, or of some of its shards.
type Results struct {
	Settings Settings
	// Shards lists those that are counted in, from 1.
	Shards []int
	Rows   []Row
}

func (r *Results) index() map[Point]int {
	index := make(map[Point]int, len(r.Rows))
	for i, row := range r.Rows {
		index[row.Point] = i
	}
	return index
}

func (r *Results) join(other *Results) {
	index := r.index()
	for _, row := range other.Rows {
		i, known := index[row.Point]
		if !known && len(row.Trials) > 0 {
			r.Rows = append(r.Rows, row)
		}
		for t := 0; known && t < len(row.Trials); t++ {
			r.Rows[i].add(row.Trials[t])
		}
	}
}

// Merge adds other shards of the same sweep to r. On an error r is unchanged.
func (r *Results) Merge(other *Results) error {
	if err := r.Settings.match(other.Settings); err != nil {
		return err
	}
	for _, shard := range other.Shards {
		if slices.Contains(r.Shards, shard) {
			return fmt.Errorf("shard %d/%d is already counted", shard, r.Settings.ShardCount)
		}
	}
	r.Shards = slices.Sorted(slices.Values(append(r.Shards, other.Shards...)))
	r.join(other)
	return nil
}

// Missing describes what the results lack of the whole sweep, if anything.
func (r *Results) Missing() error {
	shards := sim.Results{Settings: sim.Settings{ShardCount: r.Settings.ShardCount}, Shards: r.Shards}
	if err := shards.Missing(); err != nil {
		return err
	}
	for _, row := range r.Rows {
		if len(row.Trials) < r.Settings.Trials {
			return fmt.Errorf("%v is unfinished: it has %d of %d trials", row.Point, len(row.Trials), r.Settings.Trials)
		}
	}
	return nil
}

// resultsFile is the JSON form. Reading takes the trials, and ignores the figures.
type resultsFile[R Row | json.RawMessage] struct {
	Format   string   `json:"format"`
	Version  int      `json:"version"`
	Settings Settings `json:"settings"`
	Shards   []int    `json:"shards"`
	Points   []R      `json:"points"`
}

// WriteJSON writes the form that [ReadResults] reads. A point has the keys of the CSV's columns, and its trials.
func (r *Results) WriteJSON(w io.Writer) error {
	file := resultsFile[json.RawMessage]{Format: resultsFormat, Version: resultsVersion, Settings: r.Settings, Shards: r.Shards}
	for _, row := range r.Rows {
		point := []byte("{")
		for _, c := range r.cells(row) {
			value, err := c.json()
			if err != nil {
				return err
			}
			point = fmt.Appendf(point, "%q:%s,", c.column, value)
		}
		trials, err := json.Marshal(append([]Trial{}, row.Trials...))
		if err != nil {
			return err
		}
		file.Points = append(file.Points, fmt.Appendf(point, `"trials":%s}`, trials))
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(file)
}

// ReadResults reads what [Results.WriteJSON] wrote.
func ReadResults(r io.Reader) (*Results, error) {
	text, err := textfile.ReadAll(r, maxResultsBytes, "results")
	if err != nil {
		return nil, err
	}
	var file resultsFile[Row]
	err = json.Unmarshal(text, &file)
	switch {
	case file.Format == resultsFormat && file.Version > resultsVersion:
		return nil, fmt.Errorf("the results are of version %d; this program reads version %d", file.Version, resultsVersion)
	case err != nil:
		return nil, fmt.Errorf("not the JSON results of twr sweep: %w", err)
	case file.Format != resultsFormat || file.Version != resultsVersion:
		return nil, errors.New("not the JSON results of twr sweep")
	}
	results := &Results{Settings: file.Settings, Shards: file.Shards, Rows: file.Points}
	if err := results.validate(); err != nil {
		return nil, fmt.Errorf("damaged results: %w", err)
	}
	return results, nil
}

func (r *Results) validate() error {
	s := r.Settings
	if len(r.Shards) == 0 || slices.Min(r.Shards) < 1 || slices.Max(r.Shards) > s.ShardCount {
		return fmt.Errorf("the shards are not among 1 to %d", s.ShardCount)
	}
	if s.Trials < 1 || s.Trials > maxTrials/max(1, len(r.Rows)) {
		return fmt.Errorf("a sweep has 1 to %d trials", maxTrials)
	}
	index := r.index()
	for i, row := range r.Rows {
		if index[row.Point] != i || !row.plausible(s.Trials) {
			return fmt.Errorf("%q is given twice, or with an impossible name or count", row.Point)
		}
	}
	return nil
}

func (r *Row) plausible(trials int) bool {
	within := func(counts ...int64) bool { return slices.Min(counts) >= 0 && slices.Max(counts) <= maxCount }
	previous := -1
	for _, t := range r.Trials {
		if t.Index <= previous || t.Index >= trials || len(t.Batches) == 0 || t.CeilingBits < 0 || !within(t.Frames, t.WrongBlocks, t.BatchSamples-1) {
			return false
		}
		if slices.ContainsFunc(t.Batches, func(b Batch) bool { return !within(b.Blocks, b.Lost, b.Blocks-b.Lost, b.Bytes) }) {
			return false
		}
		previous = t.Index
	}
	return (r.Mode == Coded || r.Mode == Routed) && plainName.MatchString(r.Scheme) && plainName.MatchString(r.MCS)
}
