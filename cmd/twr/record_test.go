package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"twrelay/internal/lab/record"
)

// decisions returns each block's line, without the radio's events, which a
// replay need not meet in the same slot.
func decisions(lines []record.Line) (texts []string) {
	for _, line := range lines {
		line.Events = ""
		text, _ := json.Marshal(line)
		texts = append(texts, string(text))
	}
	return texts
}

func (b iqFolder) reportLines(name string) (lines []record.Line) {
	b.Helper()
	for text := range bytes.Lines(b.read(name)) {
		var line record.Line
		if err := json.Unmarshal(text, &line); err != nil {
			b.Fatal(err)
		}
		lines = append(lines, line)
	}
	return lines
}

func (b iqFolder) annotatedLines(name string) (lines []record.Line) {
	b.Helper()
	var meta struct {
		Annotations []struct {
			Block record.Line `json:"twr:block"`
		}
	}
	if err := json.Unmarshal(b.read(name), &meta); err != nil {
		b.Fatal(err)
	}
	for _, annotation := range meta.Annotations {
		lines = append(lines, annotation.Block)
	}
	if schema := os.Getenv("TWR_SIGMF_SCHEMA"); schema != "" {
		if output, err := exec.CommandContext(b.Context(), "/usr/bin/python3", "-m", "jsonschema", "-i", b.path(name), schema).CombinedOutput(); err != nil {
			b.Errorf("the schema rejects %s: %v\n%.2000s", name, err, output)
		}
	}
	return lines
}

func TestReplayGivesTheLiveDecisions(t *testing.T) {
	b := newIQFolder(t)
	b.run("demo --bytes 20000 --esn0 15 --scheme joint --record run", 0)
	for node, replay := range map[string]string{"relay": "iq relay --out down.cf32", "a": "iq receive", "b": "iq receive"} {
		recording := "run-" + node + ".sigmf-meta"
		b.run(replay+" --force --report replay.jsonl --in "+recording, 0)
		live, replayed := decisions(b.annotatedLines(recording)), decisions(b.reportLines("replay.jsonl"))
		if all := strings.Join(live, ""); len(live) < 300 || !strings.Contains(all, `"proven":true`) || !strings.Contains(all, `"proven":false`) {
			t.Errorf("%s: %d blocks are too few, or too alike, to show anything", node, len(live))
		}
		if !slices.Equal(live, replayed) {
			first := 0
			for first < min(len(live), len(replayed))-1 && live[first] == replayed[first] {
				first++
			}
			t.Errorf("%s: %d blocks live and %d replayed, which part at\n%s\n%s", node, len(live), len(replayed), live[first], replayed[first])
		}
	}
	b.run("demo --record run", 1, "run-a.sigmf-meta exists")
	b.run("iq receive --in run-a.sigmf-meta --id b", 2, "made by source a")
	b.run("iq receive --in run-a.sigmf-meta --out got.bin", 1, "leave out --out")
	b.run("iq inspect run-relay.sigmf-data", 0, "source A", "blocks proven")
}
