package sim

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"twrelay/internal/files/textfile"
	"twrelay/internal/ladder"
	"twrelay/pcd"
	"twrelay/pcd/cluster"
	"twrelay/phy/gf"
	"twrelay/sim/outage"
)

const (
	resultsFormat = "twr-sim-results"
	// resultsVersion changes with the layout, and with the frames that a seed gives.
	resultsVersion  = 1
	maxResultsBytes = 64 << 20
)

// Settings are what runs must share for their counts to be added.
type Settings struct {
	// MCS and Aligned are those of [Config]. For a rung, Q counts its points.
	MCS        string `json:"mcs,omitempty"`
	Aligned    bool   `json:"aligned,omitempty"`
	Q          int    `json:"q"`
	SingleLink bool   `json:"single_link,omitempty"`
	// Punctured lists the columns that are not sent, from 1, such as "1-96".
	// CodeLength and CodeRate count only the symbols that are.
	Punctured  string  `json:"punctured,omitempty"`
	CodeLength int     `json:"code_length"`
	CodeRate   float64 `json:"code_rate"`
	// CodeFingerprint identifies the two matrices.
	CodeFingerprint string `json:"code_fingerprint"`
	// Mapping is a user's own, as a mapping file gives it.
	Mapping         string  `json:"mapping,omitempty"`
	Schedule        string  `json:"schedule"`
	PaperStopRule   bool    `json:"paper_stop_rule"`
	RelayOnly       bool    `json:"relay_only"`
	BroadcastGainDB float64 `json:"broadcast_gain_db"`
	Stratified      bool    `json:"stratified"`
	Seed            uint64  `json:"seed"`
	ShardCount      int     `json:"shard_count"`
}

func (c Config) settings() Settings {
	s := Settings{
		MCS: c.MCS, Aligned: c.Aligned, SingleLink: c.SingleLink, Schedule: c.Schedule.String(),
		PaperStopRule: c.PaperStopRule, RelayOnly: c.RelayOnly, BroadcastGainDB: c.BroadcastGainDB,
		Stratified: c.Stratified, Seed: c.Seed, ShardCount: c.Shard.Count,
	}
	if c.usesLadderDecoder() {
		rung := c.rung()
		s.Q, s.CodeLength, s.CodeRate = len(rung.Table()), ladder.WordCells, rung.BitsPerCell()/float64(2*rung.AxisBits())
		return s
	}
	sent, information := c.Codes.A.N()-len(c.punctured()), c.Codes.B.K()
	if !c.SingleLink {
		information = min(information, c.Codes.A.K())
	}
	s.Q, s.CodeLength, s.CodeRate = c.q(), sent, float64(information)/float64(sent)
	s.Punctured, s.CodeFingerprint = spans(c.punctured(), 1), fmt.Sprintf("%08x", c.Codes.Fingerprint())
	if c.Mapping != nil {
		s.Mapping = c.Mapping.Hard.String() + "\n" + c.Mapping.Soft.String()
	}
	return s
}

// JudgedSymbols returns the symbols of a frame in which errors are counted: those
// that the relay broadcasts, or the information symbols of a single link. A rung's
// single link counts all its cells.
func (s Settings) JudgedSymbols() int {
	if s.SingleLink && s.MCS == "" {
		return max(1, int(math.Round(s.CodeRate*float64(s.CodeLength))))
	}
	return s.CodeLength
}

// SchemeName returns what tables and plots call a row's scheme.
func (s Settings) SchemeName(scheme pcd.Scheme) string {
	if s.SingleLink {
		return singleLinkName
	}
	if s.Aligned {
		return alignedName
	}
	return scheme.String()
}

// match names, by its key in the file, the first setting in which other differs.
func (s Settings) match(other Settings) error {
	ours, theirs := reflect.ValueOf(s), reflect.ValueOf(other)
	for field := range ours.Type().Fields() {
		if want, got := ours.FieldByIndex(field.Index), theirs.FieldByIndex(field.Index); !want.Equal(got) {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			return fmt.Errorf("it was run with %s %q, not %q", key, fmt.Sprint(got), fmt.Sprint(want))
		}
	}
	return nil
}

// thresholds caches [outage.Threshold] by field and rate.
var thresholds sync.Map

// OutageBound returns the paper's lower bound on the frame error rate of a code
// of this rate, however long.
func (s Settings) OutageBound(channel Channel, esN0DB float64) float64 {
	key := [2]float64{float64(s.Q), s.CodeRate}
	cached, _ := thresholds.Load(key)
	threshold, known := cached.(float64)
	if !known {
		threshold = s.leastEsN0()
		thresholds.Store(key, threshold)
	}
	if s.SingleLink {
		return channel.outageOfB(threshold, fromDB(esN0DB))
	}
	return channel.outageBound(threshold, fromDB(esN0DB))
}

func (s Settings) leastEsN0() float64 {
	if s.Q > gf.MaxOrder {
		// The axes of a square constellation are independent, and each has half the energy.
		return 2 * outage.Threshold(axisPoints(s.Q), s.CodeRate)
	}
	return outage.Threshold(cluster.Modulation(s.Q), s.CodeRate)
}

// Row is a point with its counts.
type Row struct {
	Point
	Counts
	// Complete is set when the point reached its limit on frames or errors.
	Complete bool `json:"complete"`
}

// Results is the outcome of a run, or of some of its shards.
type Results struct {
	Settings Settings
	// Shards lists those that are counted in, from 1.
	Shards []int
	Rows   []Row
}

// resultsFile is the JSON form. Its rates are for people and other programs;
// reading takes the counts alone.
type resultsFile struct {
	Format   string    `json:"format"`
	Version  int       `json:"version"`
	Settings Settings  `json:"settings"`
	Shards   []int     `json:"shards"`
	Points   []fileRow `json:"points"`
}

type fileRow struct {
	// SchemeName takes the place of the row's own field.
	SchemeName string `json:"scheme"`
	Row
	RelayFER            float64     `json:"relay_fer"`
	RelayFERInterval    [2]float64  `json:"relay_fer_ci95"`
	RelaySER            float64     `json:"relay_ser"`
	RelaySERInterval    [2]float64  `json:"relay_ser_ci95"`
	EndToEndFER         *float64    `json:"e2e_fer"`
	EndToEndFERInterval *[2]float64 `json:"e2e_fer_ci95"`
	MeanIterations      float64     `json:"mean_iters"`
	OutageBound         float64     `json:"outage_bound"`
}

// WriteJSON writes the form that [ReadResults] reads.
func (r *Results) WriteJSON(w io.Writer) error {
	file := resultsFile{Format: resultsFormat, Version: resultsVersion, Settings: r.Settings, Shards: r.Shards, Points: []fileRow{}}
	for _, row := range r.Rows {
		fer, ser, e2e := row.RelayFER(), row.RelaySER(r.Settings.JudgedSymbols()), row.EndToEndFER()
		out := fileRow{
			SchemeName: r.Settings.SchemeName(row.Scheme), Row: row, RelayFER: fer.Value, RelayFERInterval: [2]float64{fer.Low, fer.High},
			RelaySER: ser.Value, RelaySERInterval: [2]float64{ser.Low, ser.High},
			MeanIterations: row.MeanIterations(), OutageBound: r.Settings.OutageBound(row.Channel, row.EsN0DB),
		}
		if !r.Settings.RelayOnly {
			out.EndToEndFER, out.EndToEndFERInterval = &e2e.Value, &[2]float64{e2e.Low, e2e.High}
		}
		file.Points = append(file.Points, out)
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
	var file resultsFile
	err = json.Unmarshal(text, &file)
	switch {
	case file.Format == resultsFormat && file.Version > resultsVersion:
		return nil, fmt.Errorf("the results are of version %d; this program reads version %d", file.Version, resultsVersion)
	case err != nil:
		return nil, fmt.Errorf("not the JSON results of twr sim: %w", err)
	case file.Format != resultsFormat || file.Version != resultsVersion:
		return nil, errors.New("not the JSON results of twr sim")
	}
	results := &Results{Settings: file.Settings, Shards: file.Shards}
	for _, row := range file.Points {
		if !file.Settings.SingleLink && !file.Settings.Aligned {
			if row.Scheme, err = pcd.ParseScheme(row.SchemeName); err != nil {
				return nil, fmt.Errorf("damaged results: %w", err)
			}
		}
		results.Rows = append(results.Rows, row.Row)
	}
	if err := results.validate(); err != nil {
		return nil, fmt.Errorf("damaged results: %w", err)
	}
	return results, nil
}

func (r *Results) validate() error {
	s := r.Settings
	_, fieldErr := gf.New(s.Q)
	if rung, err := ladder.Parse(s.MCS); err == nil && s.Q == len(rung.Table()) {
		fieldErr = nil
	} else if s.MCS != "" {
		fieldErr = fmt.Errorf("there is no rung %q of %d points", s.MCS, s.Q)
	}
	_, scheduleErr := pcd.ParseSchedule(s.Schedule)
	if err := errors.Join(fieldErr, scheduleErr); err != nil {
		return err
	}
	if s.CodeLength < 1 || !(s.CodeRate > 0 && s.CodeRate <= 1) {
		return errors.New("the code has no length or rate")
	}
	if len(r.Shards) == 0 || slices.ContainsFunc(r.Shards, func(i int) bool { return !Shard{i, s.ShardCount}.valid() }) {
		return fmt.Errorf("the shards are not among 1 to %d", s.ShardCount)
	}
	index := indexRows(r.Rows)
	for i, row := range r.Rows {
		if err := row.validate(); err != nil {
			return err
		}
		if !row.plausible() || index[row.Point] != i {
			return fmt.Errorf("%v is given twice, or with impossible counts", row.Point)
		}
	}
	return nil
}

func indexRows(rows []Row) map[Point]int {
	index := make(map[Point]int, len(rows))
	for i, row := range rows {
		index[row.Point] = i
	}
	return index
}

// Merge adds other shards of the same run to r. On an error r is unchanged.
func (r *Results) Merge(other *Results) error {
	if err := r.Settings.match(other.Settings); err != nil {
		return err
	}
	for _, shard := range other.Shards {
		if slices.Contains(r.Shards, shard) {
			return fmt.Errorf("shard %d/%d is already counted", shard, r.Settings.ShardCount)
		}
	}
	r.Shards = append(r.Shards, other.Shards...)
	slices.Sort(r.Shards)
	ours, theirs := indexRows(r.Rows), indexRows(other.Rows)
	for i := range r.Rows {
		j, shared := theirs[r.Rows[i].Point]
		if shared {
			r.Rows[i].add(other.Rows[j].Counts)
		}
		r.Rows[i].Complete = r.Rows[i].Complete && shared && other.Rows[j].Complete
	}
	for _, row := range other.Rows {
		if _, shared := ours[row.Point]; !shared {
			row.Complete = false
			r.Rows = append(r.Rows, row)
		}
	}
	return nil
}

// Missing describes what the results lack of the whole run, if anything.
func (r *Results) Missing() error {
	if absent := r.absentShards(); absent != "" {
		return fmt.Errorf("only %d of %d shards are counted; missing: %s", len(r.Shards), r.Settings.ShardCount, absent)
	}
	if i := slices.IndexFunc(r.Rows, func(row Row) bool { return !row.Complete }); i >= 0 {
		return fmt.Errorf("%v is unfinished", r.Rows[i].Point)
	}
	return nil
}

// absentShards lists them as a job array takes them.
func (r *Results) absentShards() string {
	var absent []int
	counted := slices.Sorted(slices.Values(r.Shards))
	for shard := 1; shard <= r.Settings.ShardCount; shard++ {
		if _, found := slices.BinarySearch(counted, shard); !found {
			absent = append(absent, shard)
		}
	}
	return spans(absent, 0)
}

// spans writes rising numbers, with offset added, in the form "2,5-9".
func spans(numbers []int, offset int) string {
	var parts []string
	for len(numbers) > 0 {
		length := 1
		for length < len(numbers) && numbers[length] == numbers[0]+length {
			length++
		}
		part := strconv.Itoa(numbers[0] + offset)
		if length > 1 {
			part += "-" + strconv.Itoa(numbers[length-1]+offset)
		}
		parts, numbers = append(parts, part), numbers[length:]
	}
	return strings.Join(parts, ",")
}

// Complete reports whether every point has reached its limit.
func (r *Results) Complete() bool {
	return !slices.ContainsFunc(r.Rows, func(row Row) bool { return !row.Complete })
}
