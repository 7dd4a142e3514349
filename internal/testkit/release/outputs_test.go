package release

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// keysByChance are left out of a document unless something befell the run.
var keysByChance = []string{"late", "events"}

// jsonKeys lists the path and kind of every value in one or more JSON documents.
func jsonKeys(t *testing.T, text string) (keys []string) {
	t.Helper()
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, member := range value {
				if !slices.Contains(keysByChance, key) {
					keys = append(keys, path+"."+key)
					walk(path+"."+key, member)
				}
			}
		case []any:
			for _, element := range value {
				walk(path+"[]", element)
			}
		case nil:
		default:
			keys = append(keys, fmt.Sprintf("%s as %T", path, value))
		}
	}
	for decoder := json.NewDecoder(strings.NewReader(text)); ; {
		var document any
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return keys
		} else if err != nil {
			t.Fatalf("%v in %.200q", err, text)
		}
		walk("", document)
	}
}

// columns lists the names in a table's or a CSV file's first line, with their
// places: scripts rely on either.
func columns(t *testing.T, text string) (names []string) {
	first, _, _ := strings.Cut(text, "\n")
	fields := strings.Fields(first)
	if strings.Contains(first, ",") {
		fields = records(t, first)[0]
	}
	for i, name := range fields {
		names = append(names, fmt.Sprintf("%s as column %d", name, i+1))
	}
	return names
}

func records(t *testing.T, text string) [][]string {
	t.Helper()
	all, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(all) == 0 {
		t.Fatalf("%v in %.200q", err, text)
	}
	return all
}

// outputJob is a list of command lines, and the outputs that they leave.
type outputJob struct {
	name  string
	lines []string
	// lastStatus is the exit status of the last line.
	lastStatus int
	// outputs are files, or "-" for what the last line prints.
	json, columns []string
	emulated      bool
}

const everyScheme = "--scheme uncoded-xor,uncoded-cnc,xor-bp,pcd-one-stage,pcd,joint,auto"

var outputJobs = []outputJob{
	{name: "sim table", lines: []string{"sim --esn0 10 --frames 4"}, columns: []string{"-"}},
	{name: "sim table of the relay", lines: []string{"sim --esn0 10 --frames 4 --relay-only --schedule layered --paper-stop-rule"}, columns: []string{"-"}},
	{name: "sim csv", lines: []string{"sim --esn0 10 --frames 4 --format csv --plot-metric ser --plot a.pdf " + everyScheme}, columns: []string{"-"}},
	{name: "sim json", lines: []string{"sim --esn0 10 --frames 4 --format json --mapping soft:4 --state s.json"}, json: []string{"-", "s.json"}},
	{name: "bench", lines: []string{"bench --effort 0.001 --rate 2M --json"}, json: []string{"-"}},
	{
		name: "paper", lines: []string{"paper --effort 0.001 --seed 2 --workers 1 --out ."},
		columns: []string{"claims.csv", "fading.csv", "convergence.csv", "regions.csv", "constellations.csv"},
	},
	{
		name: "iq", lines: []string{
			"iq send --id a --in message --out up.sigmf-meta --rate 2M",
			"iq inspect up.sigmf-meta --plot up.png",
			"iq relay --in up.sigmf-meta --out down.sigmf-meta --report relay.jsonl --iters 20 --workers 1",
			"iq receive --id b --sent empty --in down.sigmf-meta --out got --report source.jsonl",
		},
		json: []string{"up.sigmf-meta", "down.sigmf-meta", "relay.jsonl", "source.jsonl"},
	},
	{
		name: "recording", lines: []string{"demo --bytes 3000 --channel 0.5,0.5 --record run"},
		json: []string{"run-relay.sigmf-meta", "run-a.sigmf-meta"},
	},
	{name: "radios table", emulated: true, lines: []string{"radios emulate -- $TWR radios"}, columns: []string{"-"}},
	{name: "radios json", emulated: true, lines: []string{"radios emulate -- $TWR radios list --json"}, json: []string{"-"}},
	{
		name: "hil", emulated: true, lines: []string{"hil --rig fdd.toml --virtual --fault dead-link --out ."},
		lastStatus: 1, json: []string{"report.json"},
	},
}

// run returns a function that reads the job's outputs.
func (job outputJob) run(t *testing.T, v version) func(name string) string {
	f := newFolder(t)
	f.write("message", "hello")
	f.write("empty", "")
	f.write("fdd.toml", folder{t, released.tree}.read("hw/rigs/fdd.toml"))
	last := len(job.lines) - 1
	for _, line := range job.lines[:last] {
		f.twr(v, line)
	}
	f.write("-", f.finish(f.start(v, job.lines[last]), job.lastStatus))
	return f.read
}

func TestOutputs(t *testing.T) {
	t.Parallel()
	for _, job := range outputJobs {
		t.Run(job.name, func(t *testing.T) {
			t.Parallel()
			if _, err := exec.LookPath("hackrf_info"); job.emulated && err != nil {
				t.Fatal("the emulated radios need libhackrf: run `.ci/run tools`")
			}
			before, now := job.run(t, released), job.run(t, current)
			for _, name := range job.json {
				expectKept(t, "JSON keys of "+name, jsonKeys(t, before(name)), jsonKeys(t, now(name)))
			}
			for _, name := range job.columns {
				expectKept(t, "columns of "+name, columns(t, before(name)), columns(t, now(name)))
			}
		})
	}
}

func TestSummaries(t *testing.T) {
	t.Parallel()
	before, now := newExchange(t), newExchange(t)
	before.run(allFrom(released), settings{})
	now.run(allFrom(current), settings{})
	for _, name := range []string{"air.json", "relay.json", "a.json", "relay.log"} {
		keys := jsonKeys(t, before.read(name))
		if name == "relay.log" {
			// Only these three are promised.
			keys = slices.DeleteFunc(keys, func(key string) bool { return !slices.Contains([]string{".level", ".time", ".message"}, key) })
		}
		expectKept(t, "JSON keys of "+name, keys, jsonKeys(t, now.read(name)))
	}
}

var jsonTag = regexp.MustCompile("`json:\"([^\",]+)")

// No run shows every key, since some appear only after a fault. This check sees
// them all, but not where in a document they stand.
func TestEveryJSONKeyIsStillDeclared(t *testing.T) {
	t.Parallel()
	declared := func(v version) (keys []string) {
		tree := os.DirFS(v.tree)
		err := fs.WalkDir(tree, ".", func(name string, _ fs.DirEntry, err error) error {
			if err != nil || filepath.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
				return err
			}
			text, err := fs.ReadFile(tree, name)
			for _, match := range jsonTag.FindAllSubmatch(text, -1) {
				keys = append(keys, string(match[1]))
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
		return keys
	}
	expectKept(t, "JSON keys in the source", declared(released), declared(current))
}
