package main

import (
	"bytes"
	"context"
	"embed"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"twrelay/internal/dsp"
	"twrelay/internal/lab/benchmark"
	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
)

//go:embed peers
var sources embed.FS

// wordsPerBlock is how many binary codewords a block over GF(4) holds when all
// the code's coefficients are 1.
const wordsPerBlock = 2

// peer is another library's result.
type peer struct {
	PerSecond float64 `json:"per_second"`
	// Wrong is the part of its work that it got wrong.
	Wrong float64 `json:"wrong"`
}

func output(command *exec.Cmd) (string, error) {
	var complaints strings.Builder
	command.Stderr = &complaints
	text, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", filepath.Base(command.Path), err, complaints.String())
	}
	return string(text), nil
}

func compile(ctx context.Context, dir, compiler, name, library string) (program string, err error) {
	text, err := sources.ReadFile("peers/" + name)
	if err != nil {
		return "", err
	}
	source, program := filepath.Join(dir, name), filepath.Join(dir, library)
	if err := os.WriteFile(source, text, 0o600); err != nil {
		return "", err
	}
	if _, err := output(exec.CommandContext(ctx, compiler, "-O2", "-o", program, source, "-l"+library, "-lm")); err != nil {
		return "", fmt.Errorf("building %s (apt-get install g++ lib%s-dev): %w", name, library, err)
	}
	return program, nil
}

// trial runs a peer's program, which prints its work, the wrong part of it and
// its seconds of processor time. A unit of the result is perUnit of that work.
func (p *peer) trial(perUnit float64, program string, args ...string) benchmark.Trial {
	return benchmark.Trial{Result: &p.PerSecond, Cores: 1, Run: func(ctx context.Context, budget time.Duration) (float64, error) {
		text, err := output(exec.CommandContext(ctx, program, append(args, fmt.Sprint(budget.Seconds()))...))
		if err != nil {
			return 0, err
		}
		var work, wrong, seconds float64
		if _, err := fmt.Sscan(text, &work, &wrong, &seconds); err != nil {
			return 0, fmt.Errorf("%s printed %q: %w", filepath.Base(program), text, err)
		}
		p.Wrong = wrong / work
		return work / perUnit / seconds, nil
	}}
}

func liquidTrial(ctx context.Context, dir string, result *peer) (benchmark.Trial, error) {
	program, err := compile(ctx, dir, "cc", "liquid.c", "liquid")
	return result.trial(1, program), err
}

// itppTrials times sum-product, which pcd is set against, and max-log for auto's min-sum.
func itppTrials(ctx context.Context, dir string, f *frame.Format, blocks *benchmark.Blocks, sumProduct, maxLog *peer) ([]benchmark.Trial, error) {
	path := filepath.Join(dir, "problem.txt")
	program, err := compile(ctx, dir, "c++", "itpp.cpp", "itpp")
	if err == nil {
		err = os.WriteFile(path, binaryProblem(f, blocks), 0o600)
	}
	return []benchmark.Trial{
		sumProduct.trial(wordsPerBlock, program, path, "sum-product"), maxLog.trial(wordsPerBlock, program, path, "max-log"),
	}, err
}

// binaryProblem states the blocks as the two bit planes of A XOR B, in the form that itpp.cpp reads.
func binaryProblem(f *frame.Format, blocks *benchmark.Blocks) []byte {
	var text bytes.Buffer
	matrix := f.Code(frame.A).Matrix()
	fmt.Fprintln(&text, len(matrix.Rows), matrix.N, matrix.Edges(), wordsPerBlock*len(blocks.Heard), pcd.DefaultIterations)
	for check, row := range matrix.Rows {
		for _, entry := range row {
			fmt.Fprintln(&text, check, entry.Col)
		}
	}
	for index, block := range blocks.Heard {
		for plane := range wordsPerBlock {
			for i, y := range block.Y {
				var likelihood [2]float64
				for pair := range uint8(16) {
					a, b := pair>>2, pair&3
					miss := y - block.HA[i]*constellation.QPSK.Point(a) - block.HB[i]*constellation.QPSK.Point(b)
					likelihood[(a^b)>>plane&1] += math.Exp(-math.Pow(cmplx.Abs(complex128(miss)), 2) / float64(block.NoiseVar))
				}
				sent := blocks.Sent[index][frame.A][i] ^ blocks.Sent[index][frame.B][i]
				fmt.Fprintf(&text, "%d %.4f\n", sent>>plane&1, math.Log(likelihood[0]/likelihood[1]))
			}
		}
	}
	return text.Bytes()
}

// iqRelayTrial times the command itself, from its start to its exit.
func iqRelayTrial(ctx context.Context, dir string, uplink []int8, result *float64) (benchmark.Trial, error) {
	const loops = 4
	program, in, out := filepath.Join(dir, "twr"), filepath.Join(dir, "uplink.cf32"), filepath.Join(dir, "downlink.cf32")
	samples := make([]complex64, len(uplink)/2)
	dsp.FromInt8(samples, uplink)
	_, err := output(exec.CommandContext(ctx, "go", "build", "-o", program, "twrelay/cmd/twr"))
	if err == nil {
		err = os.WriteFile(in, bytes.Repeat(dsp.Bytes(samples), loops), 0o600)
	}
	return benchmark.Trial{Result: result, Run: func(ctx context.Context, _ time.Duration) (float64, error) {
		began := time.Now()
		if _, err := output(exec.CommandContext(ctx, program, "iq", "relay", "--in", in, "--out", out, "--rate", "2M")); err != nil {
			return 0, err
		}
		speed := float64(loops*len(uplink)/2) / time.Since(began).Seconds()
		return speed, os.Remove(out)
	}}, err
}
