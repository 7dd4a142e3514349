package release

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// Each version relays what the other sent, and receives what the other relayed.
func TestIQFiles(t *testing.T) {
	t.Parallel()
	for _, file := range []struct{ extension, written, read string }{
		{extension: "cf32"}, {extension: "cfile"}, {extension: "fc32"}, {extension: "cs16"}, {extension: "ci16"}, {extension: "sc16"},
		{extension: "cs8"}, {extension: "ci8"}, {extension: "cu8"}, {extension: "wav"}, {extension: "sigmf"}, {extension: "sigmf-meta"},
		{"wav", "--out-format cs16", ""},
		{"sigmf-data", "--out-format ci16_be", ""},
		{"bin", "--out-format cu8", "--in-format cu8"},
		{"cs8", "--out-rate 8M --out-offset 2M", "--in-rate 8M --offset 2M"},
	} {
		t.Run(file.extension+file.written, func(t *testing.T) {
			for _, v := range [][2]version{{released, current}, {current, released}} {
				f := newFolder(t)
				f.writeRandom("message", 1500)
				f.write("empty", "")
				up, down := "up."+file.extension, "down."+file.extension
				f.twr(v[0], fmt.Sprintf("iq send --id a --in message --rate 2M --out %s %s", up, file.written))
				f.twr(v[1], fmt.Sprintf("iq relay --rate 2M --in %s %s --out %s %s", up, file.read, down, file.written))
				f.twr(v[0], fmt.Sprintf("iq receive --id b --sent empty --rate 2M --in %s %s --out got", down, file.read))
				f.expectSame("got", "message")
			}
		})
	}
}

// countBlocks returns the lines of a report, and those that were proven or, at a
// source, delivered.
func countBlocks(f folder, report string) (all, good int) {
	for text := range strings.Lines(f.read(report)) {
		var block struct {
			Proven    bool
			Delivered *bool
		}
		if err := json.Unmarshal([]byte(text), &block); err != nil {
			f.Fatal(err)
		}
		if all++; block.Delivered == nil && block.Proven || block.Delivered != nil && *block.Delivered {
			good++
		}
	}
	return all, good
}

func TestRecordings(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	// The replay must take the code from the recording.
	f.twr(released, "demo --bytes 20000 --channel 0.5,0.5 --esn0 18 --code long --scheme joint --record run")
	for node, replay := range map[string]string{"relay": "iq relay --out /dev/null", "a": "iq receive", "b": "iq receive"} {
		recording := "run-" + node + ".sigmf-meta"
		for _, v := range []version{released, current} {
			f.twr(v, fmt.Sprintf("%s --in %s --force --report %s.jsonl", replay, recording, v.name))
		}
		wantAll, wantGood := countBlocks(f, "released.jsonl")
		if all, good := countBlocks(f, "current.jsonl"); all < wantAll || good < wantGood || wantGood < 20 {
			t.Errorf("%s: %d good blocks of %d, where release 1 gets %d of %d", recording, good, all, wantGood, wantAll)
		}
		f.twr(current, "iq inspect "+recording)
	}
}

func TestCodeAndMappingFiles(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.twr(released, "code generate --length 96 --block 4 --weights 2:1,3:2,5:1 --out binary.alist")
	f.twr(released, "code generate --from binary.alist --random-coefficients --out mixed.alist")
	f.write("own.qc", "6 3 84\n0 0 0 0 0 0\n0 1 3 7 12 20\n0 5 11 19 30 -1\n")
	f.write("own.map", f.twr(released, "code mappings --show soft:4"))
	for _, line := range []string{"code info binary.alist", "code info binary.alist,mixed.alist", "code info own.qc", "code mappings --show own.map"} {
		expectKept(t, "lines of twr "+line, lines(f.twr(released, line)), lines(f.twr(current, line)))
	}
}

// expectSameRows compares CSV results in the columns that release 1 has.
func expectSameRows(t *testing.T, what, before, now string) {
	t.Helper()
	want, got := records(t, before), records(t, now)
	if len(want) < 2 || !slices.EqualFunc(want, got, func(w, g []string) bool { return len(g) >= len(w) && slices.Equal(w, g[:len(w)]) }) {
		t.Errorf("%s: got\n%s\nwhere release 1 gives\n%s", what, now, before)
	}
}

func TestSimulationStates(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	// A state is resumed correctly only if a seed still gives the same frames.
	// The uncoded schemes show that exactly, whatever becomes of the decoders.
	for i, flags := range []string{"--seed 7 --channel rayleigh --channel rician:6dB --channel 0.5,0.5", "--q 8 --stratify --broadcast-gain 3 --mapping xor"} {
		run := "sim --scheme uncoded-xor,uncoded-cnc --esn0 12:6:24 --format csv " + flags
		state := fmt.Sprintf(" --state %d.json", i)
		f.twr(released, run+" --frames 20"+state)
		expectSameRows(t, "a state that needs no more frames", f.twr(released, run+" --frames 20"), f.twr(current, run+" --frames 1"+state))
		expectSameRows(t, "a resumed state", f.twr(released, run+" --frames 50"), f.twr(current, run+" --frames 50"+state))
	}
	const shard = "sim --esn0 8 --frames 40 --errors 30 --iters 5 " + everyScheme
	f.twr(released, shard+" --shard 1/2 --state part1.json")
	f.twr(released, shard+" --shard 2/2 --state part2.json")
	const merge = "sim --merge part1.json part2.json --format csv"
	expectSameRows(t, "merged shards", f.twr(released, merge), f.twr(current, merge))
	f.twr(current, shard+" --shard 2/2 --state part2.json --frames 60")
}
