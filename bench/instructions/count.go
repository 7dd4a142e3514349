package main

import (
	"bytes"
	"context"
	"debug/elf"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sort"
	"strings"
)

//go:embed plugin/count.c
var pluginSource string

// profile is a count of instructions for each function.
type profile map[string]float64

func (p profile) total() (sum float64) {
	for _, count := range p {
		sum += count
	}
	return sum
}

// counter runs an arm64 program under qemu-user, and counts all that it executes.
type counter struct {
	dir, program string
	// functions are in order of address.
	functions []elf.Symbol
}

func output(command *exec.Cmd) ([]byte, error) {
	var complaints strings.Builder
	command.Stderr = &complaints
	text, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", filepath.Base(command.Path), err, complaints.String())
	}
	return text, nil
}

// newCounter builds the plugin and a Go package in dir.
func newCounter(ctx context.Context, dir, goPackage string) (*counter, error) {
	c := &counter{dir: dir, program: filepath.Join(dir, "arm64")}
	plugin := exec.CommandContext(ctx, "cc", "-O2", "-shared", "-fPIC", "-o", filepath.Join(dir, "count.so"), "-x", "c", "-")
	plugin.Stdin = strings.NewReader(pluginSource)
	program := exec.CommandContext(ctx, "go", "build", "-o", c.program, goPackage)
	program.Env = append(os.Environ(), "GOOS=linux", "GOARCH=arm64", "CGO_ENABLED=0")
	for _, build := range []*exec.Cmd{plugin, program} {
		if _, err := output(build); err != nil {
			return nil, err
		}
	}
	file, err := elf.Open(c.program)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	c.functions, err = file.Symbols()
	c.functions = slices.DeleteFunc(c.functions, func(s elf.Symbol) bool { return elf.ST_TYPE(s.Info) != elf.STT_FUNC })
	slices.SortFunc(c.functions, func(a, b elf.Symbol) int { return int(a.Value - b.Value) })
	return c, err
}

// run returns the program's profile and what it printed.
func (c *counter) run(ctx context.Context, kernels string, args ...string) (profile, []byte, error) {
	command := exec.CommandContext(ctx, "qemu-aarch64", append([]string{"-plugin", "./count.so,out=counts", c.program}, args...)...)
	// Idle threads, collection and preemption would make the count depend on the host's speed.
	command.Dir, command.Env = c.dir, []string{"TWR_SIMD=" + kernels, "GOMAXPROCS=1", "GOGC=off", "GODEBUG=asyncpreemptoff=1"}
	printed, err := output(command)
	if err != nil {
		return nil, nil, err
	}
	counts, err := os.ReadFile(filepath.Join(c.dir, "counts"))
	p := profile{}
	for lines := bytes.NewReader(counts); err == nil; {
		var address, instructions uint64
		if _, err = fmt.Fscanln(lines, &address, &instructions); err == nil {
			after := sort.Search(len(c.functions), func(i int) bool { return c.functions[i].Value > address })
			p[strings.TrimSuffix(c.functions[max(after-1, 0)].Name, ".abi0")] += float64(instructions)
		}
	}
	if !errors.Is(err, io.EOF) || len(p) == 0 {
		return nil, nil, fmt.Errorf("reading the plugin's counts: %w", err)
	}
	return p, printed, nil
}
