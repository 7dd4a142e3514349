package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"twrelay/internal/testkit/allocs"
	"twrelay/internal/testkit/property"
	"twrelay/pcd"
	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func smallCodes(q int) ldpc.Pair {
	m := must(codes.Construct(codes.Design{BlockSize: 1, BlockRows: 24, ColumnWeights: slices.Repeat([]int{3}, 48)}))
	m.Q = q
	code := must(ldpc.New(m))
	return ldpc.Pair{A: code, B: code}
}

var somePoints = Grid([]pcd.Scheme{pcd.UncodedCNC, pcd.PCD, pcd.Auto}, []Channel{Rayleigh()}, []int{10}, []float64{12})

func roundTrip(t interface{ Fatal(...any) }, r *Results) *Results {
	var text bytes.Buffer
	if err := r.WriteJSON(&text); err != nil {
		t.Fatal(err)
	}
	return must(ReadResults(&text))
}

func TestWorkersAndResumptionChangeNothing(t *testing.T) {
	pair := smallCodes(4)
	property.Check(t, func(t *rapid.T) {
		config := Config{
			Codes: pair, Workers: 1, Seed: rapid.Uint64().Draw(t, "seed"), Stratified: rapid.Bool().Draw(t, "stratified"),
			Frames: rapid.Int64Range(1, 100).Draw(t, "frames"), Errors: rapid.Int64Range(0, 20).Draw(t, "errors"),
		}
		points := somePoints[rapid.IntRange(0, 2).Draw(t, "point"):][:1]
		want := must(Measure(t.Context(), config, points...))
		if row := want.Rows[0]; !row.Complete || row.Frames != config.Frames && row.RelayFrameErrors != config.Errors {
			t.Fatalf("stopped at %+v", row)
		}
		config.Workers = rapid.IntRange(2, 5).Draw(t, "workers")
		shorter := config
		shorter.Frames = rapid.Int64Range(1, config.Frames).Draw(t, "frames before resuming")
		s := must(New(config, points))
		if err := errors.Join(s.Resume(must(Measure(t.Context(), shorter, points...))), s.Run(t.Context(), nil)); err != nil {
			t.Fatal(err)
		}
		if got := s.Results(); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestInterruptedRunResumesFromItsFile(t *testing.T) {
	config := Config{Codes: smallCodes(4), Frames: 900, Workers: 1}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	s := must(New(config, somePoints))
	err := s.Run(ctx, func(p Progress) error {
		if p.Done > 0.4 {
			interrupt()
		}
		return nil
	})
	saved := roundTrip(t, s.Checkpoint())
	if !errors.Is(err, context.Canceled) || saved.Complete() || saved.Missing() == nil || saved.Rows[1].Frames == 0 {
		t.Fatalf("got %v and %+v", err, saved)
	}
	resumed := must(New(config, somePoints[1:]))
	if err := errors.Join(resumed.Resume(saved), resumed.Run(t.Context(), nil)); err != nil {
		t.Fatal(err)
	}
	want := must(Measure(t.Context(), config, somePoints[1], somePoints[2], somePoints[0]))
	if got := resumed.Checkpoint(); !reflect.DeepEqual(got, want) || len(resumed.Results().Rows) != 2 {
		t.Errorf("got %+v, want %+v", got, want)
	}
	config.Seed++
	if err := must(New(config, somePoints)).Resume(saved); err == nil || !strings.Contains(err.Error(), `seed "0", not "1"`) {
		t.Errorf("another seed: got %v", err)
	}
}

func TestShardsAddUpToTheWhole(t *testing.T) {
	config := Config{Codes: smallCodes(4), Frames: 200}
	want := must(Measure(t.Context(), config, somePoints...))
	part := func(index int) *Results {
		config.Shard = Shard{index, 3}
		return roundTrip(t, must(Measure(t.Context(), config, somePoints...)))
	}
	got := part(3)
	if err := got.Merge(part(1)); err != nil || got.Missing() == nil || !strings.HasSuffix(got.Missing().Error(), "missing: 2") {
		t.Errorf("two of three: got %v, missing %v", err, got.Missing())
	}
	if got.Merge(part(1)) == nil || got.Merge(want) == nil {
		t.Error("counted frames twice")
	}
	if err := errors.Join(got.Merge(part(2)), got.Missing()); err != nil || !slices.Equal(got.Rows, want.Rows) {
		t.Errorf("got %+v, %v; want %+v", got.Rows, err, want.Rows)
	}
}

func TestEveryMissingShardIsNamed(t *testing.T) {
	for want, counted := range map[string][]int{"2-99": {100, 1}, "1,3,6-100": {2, 4, 5}, "1-98,100": {99}} {
		r := Results{Settings: Settings{ShardCount: 100}, Shards: counted}
		if err := r.Missing(); err == nil || !strings.HasSuffix(err.Error(), "missing: "+want) {
			t.Errorf("with %v: got %v, want %s", counted, err, want)
		}
	}
}

func TestEveryFieldAndSchemeDeliversBothWays(t *testing.T) {
	for q, esN0DB := range map[int]float64{2: 20, 4: 24, 8: 34, 16: 40} {
		m := smallCodes(q).A.Matrix()
		mixed := ldpc.Pair{A: must(ldpc.New(codes.RandomCoefficients(m, q, 1))), B: must(ldpc.New(codes.RandomCoefficients(m, q, 2)))}
		schemes := []pcd.Scheme{pcd.UncodedCNC, pcd.PCDOneStage, pcd.PCD, pcd.Joint}
		points := slices.Concat(
			Grid(schemes, []Channel{Fixed(0.5 + 0.5i)}, []int{5}, []float64{esN0DB}),
			Grid([]pcd.Scheme{pcd.UncodedXOR, pcd.XORBP}, []Channel{Fixed(0.1)}, []int{5}, []float64{esN0DB + 20}))
		for _, pair := range []ldpc.Pair{smallCodes(q), mixed} {
			for _, row := range must(Measure(t.Context(), Config{Codes: pair, Frames: 4}, points...)).Rows {
				if row.RelayFrameErrors+row.EndToEndErrors > 0 || (row.Proven > 0) != row.Scheme.Coded() {
					t.Errorf("q = %d: %v: %+v", q, row.Point, row.Counts)
				}
			}
		}
	}
}

func TestIrregularCodesOfDifferentRank(t *testing.T) {
	m := must(codes.Construct(codes.Design{BlockSize: 1, BlockRows: 48, ColumnWeights: slices.Repeat([]int{2, 3, 3, 6}, 24)}))
	m.Q, m.Rows = 4, append(m.Rows, m.Rows[0], m.Rows[1], nil)
	pair := ldpc.Pair{A: must(ldpc.New(m)), B: must(ldpc.New(codes.RandomCoefficients(m, 4, 1)))}
	if pair.A.K() != 48 || pair.B.K() != 46 {
		t.Fatalf("got K = %d and %d", pair.A.K(), pair.B.K())
	}
	points := Grid([]pcd.Scheme{pcd.UncodedCNC, pcd.Joint}, []Channel{Fixed(0.5 + 0.5i)}, []int{30}, []float64{10})
	if rows := must(Measure(t.Context(), Config{Codes: pair, Frames: 50}, points...)).Rows; rows[0].EndToEndErrors < 40 || rows[1].EndToEndErrors > 0 {
		t.Errorf("uncoded has %+v, joint %+v", rows[0].Counts, rows[1].Counts)
	}
}

func TestCodingGainsInOtherFields(t *testing.T) {
	for q, p := range map[int]Point{2: {Channel: Fixed(1), EsN0DB: 3}, 8: {Channel: Fixed(1i), EsN0DB: 11}, 16: {Channel: Fixed(1i), EsN0DB: 14}} {
		points := Grid([]pcd.Scheme{pcd.UncodedCNC, pcd.PCD, pcd.Joint}, []Channel{p.Channel}, []int{10}, []float64{p.EsN0DB})
		rows := must(Measure(t.Context(), Config{Codes: smallCodes(q), Frames: 24}, points...)).Rows
		uncoded, clustered, joint := rows[0].Counts, rows[1].Counts, rows[2].Counts
		if clustered.RelaySymbolErrors >= uncoded.RelaySymbolErrors || 3*joint.RelaySymbolErrors >= uncoded.RelaySymbolErrors ||
			2*max(clustered.EndToEndErrors, joint.EndToEndErrors) >= uncoded.EndToEndErrors || clustered.FalseAccepts+joint.FalseAccepts > 0 {
			t.Errorf("q = %d: uncoded has %+v, pcd %+v, joint %+v", q, uncoded, clustered, joint)
		}
	}
}

func TestOwnMapping(t *testing.T) {
	// The second mapping has six clusters, which only the general decoder takes.
	for _, hard := range []cluster.Mapping{must(cluster.Design(4)).Hard[2], cluster.ClosestNeighbours(4, 0.5+0.5i)} {
		config := Config{Codes: smallCodes(4), Mapping: &cluster.TwoStage{Soft: cluster.Split(hard, 0.5+0.5i), Hard: hard}, Frames: 20}
		rows := must(Measure(t.Context(), config, Point{pcd.PCD, Fixed(0.5 + 0.5i), 18, 10}, Point{pcd.UncodedCNC, Fixed(1), 18, 0})).Rows
		if suited, unsuited := rows[0], rows[1]; suited.EndToEndErrors > 0 || suited.Expanded != 20 || unsuited.RelayFrameErrors != 20 {
			t.Errorf("%d clusters: got %+v on its own channel and %+v at ratio 1", hard.Clusters(), suited.Counts, unsuited.Counts)
		}
	}
}

func TestGeneralDecodersAgreeWithTheLiveOnes(t *testing.T) {
	config := Config{Codes: smallCodes(4), Frames: 1}.withDefaults()
	for _, scheme := range []pcd.Scheme{pcd.UncodedCNC, pcd.XORBP, pcd.PCDOneStage, pcd.PCD} {
		p := Point{scheme, Fixed(0.45 + 0.6i), 7, 4}
		live, plain := must(newExchange(config, p)), must(newExchange(config, p))
		plain.decoders = must(newGeneralDecoders(config, p, plain.noise))
		var totals [2]Counts
		for i, trial := range []*exchange{live, plain} {
			outcomes := make([]Counts, config.batchFrames())
			trial.run(outcomes, 0)
			for _, outcome := range outcomes {
				totals[i].add(outcome)
			}
		}
		if got, want := totals[1].RelaySymbolErrors, totals[0].RelaySymbolErrors; want < 20 || math.Abs(float64(got-want)) > 2 {
			t.Errorf("%v: got %d wrong symbols; the live decoder has %d", scheme, got, want)
		}
	}
}

func TestBroadcastGainActsOnTheDownlinkAlone(t *testing.T) {
	for _, q := range []int{2, 4} {
		config := Config{Codes: smallCodes(q), Frames: 10, BroadcastGainDB: -30}
		if row := must(Measure(t.Context(), config, Point{pcd.PCD, Fixed(1), 15, 10})).Rows[0]; row.RelayFrameErrors != 0 || row.SourceErrors != [2]int64{10, 10} {
			t.Errorf("q = %d: got %+v", q, row.Counts)
		}
	}
}

func TestPaperStopRuleLeavesErrors(t *testing.T) {
	config, point := Config{Codes: ldpc.Default(), Frames: 200, RelayOnly: true}, Point{pcd.PCD, Fixed(0.5 + 0.5i), 10, 30}
	sound := must(Measure(t.Context(), config, point)).Rows[0]
	config.PaperStopRule = true
	if hasty := must(Measure(t.Context(), config, point)).Rows[0]; hasty.RelayFrameErrors < 30 || sound.RelayFrameErrors > 3 || hasty.FalseAccepts > 0 {
		t.Errorf("the paper's rule gave %+v, the sound one %+v", hasty.Counts, sound.Counts)
	}
}

func TestGainsFollowTheOutageBound(t *testing.T) {
	const draws, threshold = 40_000, 0.3
	random := rand.New(rand.NewPCG(1, 1))
	for name, draw := range map[string]func() (complex128, complex128){
		"rayleigh":   func() (complex128, complex128) { return Rayleigh().draw(random) },
		"rician:6dB": func() (complex128, complex128) { return Rician(fromDB(6)).draw(random) },
		"rician:0":   func() (complex128, complex128) { return drawRayleighAt(random, random.Float64()) },
	} {
		var outages, powerA float64
		var meanRatio complex128
		for range draws {
			hA, hB := draw()
			outages += float64(oneIf(min(squared(hA), squared(hB)) < threshold)) / draws
			powerA, meanRatio = powerA+squared(hA)/draws, meanRatio+hB*complex(real(hA), -imag(hA))/draws
		}
		if want := must(ParseChannel(name)).outageBound(threshold, 1); math.Abs(outages-want) > 0.01 || math.Abs(powerA-1) > 0.02 || squared(meanRatio) > 4e-4 {
			t.Errorf("%s: outage %v, want %v; power %v, correlation %v", name, outages, want, powerA, meanRatio)
		}
	}
}

func TestIntervals(t *testing.T) {
	// Clopper–Pearson limits as statistical tables give them.
	for _, c := range []struct {
		events, trials int64
		low, high      float64
	}{{0, 10, 0, 0.3085}, {5, 10, 0.1871, 0.8129}, {10, 10, 0.6915, 1}, {0, 0, 0, 1}} {
		if got := proportion(c.events, c.trials); math.Abs(got.Low-c.low) > 1e-4 || math.Abs(got.High-c.high) > 1e-4 {
			t.Errorf("%d of %d: got %+v", c.events, c.trials, got)
		}
	}
	if got := proportion(1e9, 1e11); math.Abs((got.High-got.Low)/(2*1.96*math.Sqrt(0.01*0.99/1e11))-1) > 0.01 {
		t.Errorf("the largest run: got %+v", got)
	}
	// Half of 100 frames have 10 wrong symbols: mean 5, standard deviation 5.025.
	got := Counts{Frames: 100, RelayFrameErrors: 50, RelaySymbolErrors: 500, RelaySymbolErrorsSquared: 5000}.RelaySER(100)
	if got.Value != 0.05 || math.Abs(got.High-0.05985) > 1e-5 {
		t.Errorf("got %+v", got)
	}
}

func TestDamagedResultsAreRefused(t *testing.T) {
	var text bytes.Buffer
	if err := must(Measure(t.Context(), Config{Codes: smallCodes(4), Frames: 7}, somePoints...)).WriteJSON(&text); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ from, to, want string }{
		{`"version": 1`, `"version": 2`, "version 2"},
		{"twr-sim-results", "other", "not the JSON results"},
		{`"frames": 7`, `"frames": -7`, "impossible counts"},
		{`"auto"`, `"pcd"`, "given twice"},
		{`"q": 4`, `"q": 5`, "GF(5)"},
		{`"shard_count": 1`, `"shard_count": 0`, "shards"},
		{`"rayleigh"`, `"=cmd()"`, "unknown channel"},
		{"\n}", "", "unexpected end"},
	} {
		if _, err := ReadResults(strings.NewReader(strings.Replace(text.String(), c.from, c.to, 1))); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.to, err, c.want)
		}
	}
}

func FuzzReadResults(f *testing.F) {
	var text bytes.Buffer
	if err := must(Measure(f.Context(), Config{Codes: smallCodes(4), Frames: 7}, somePoints[0])).WriteJSON(&text); err != nil {
		f.Fatal(err)
	}
	f.Add(text.String())
	f.Fuzz(func(t *testing.T, text string) {
		if results, err := ReadResults(strings.NewReader(text)); err == nil && !reflect.DeepEqual(roundTrip(t, results), results) {
			t.Error("the results changed on being written and read again")
		}
	})
}

func FuzzParseChannel(f *testing.F) {
	for _, text := range []string{"Rayleigh", "rician:6dB", "rician:4", "-0.5, 1e-1", "nan,0", "rician:-1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if channel, err := ParseChannel(text); err == nil && must(ParseChannel(channel.String())) != channel {
			t.Errorf("%q prints as %q, which is another channel", text, channel)
		}
	})
}

func TestFramesAllocateNothing(t *testing.T) {
	// The general decoders get a fixed mapping, since their catalogue allocates as it selects.
	for q, mapping := range map[int]*cluster.TwoStage{2: {Soft: cluster.Pairs(2), Hard: cluster.XOR(2)}, 4: nil} {
		config := Config{Codes: smallCodes(q), Mapping: mapping}.withDefaults()
		for _, scheme := range []pcd.Scheme{pcd.UncodedCNC, pcd.XORBP, pcd.PCD, pcd.Joint} {
			trial, outcomes := must(newTrial(config, Point{scheme, Rayleigh(), 5, 10})), make([]Counts, config.batchFrames())
			allocs.None(t, fmt.Sprintf("%v over GF(%d)", scheme, q), func() { trial.run(outcomes, 0) })
		}
	}
}

func BenchmarkFrame(b *testing.B) {
	config := Config{Codes: ldpc.Default()}.withDefaults()
	trial, outcomes := must(newTrial(config, Point{pcd.PCD, Rayleigh(), 20, 30})), make([]Counts, config.batchFrames())
	b.ReportAllocs()
	for first := int64(0); b.Loop(); first += int64(len(outcomes)) {
		trial.run(outcomes, first)
	}
	b.ReportMetric(float64(b.N*len(outcomes))/b.Elapsed().Seconds(), "frames/s")
}
