package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/rs/zerolog"

	"twrelay/internal/lab/codetext"
	"twrelay/pcd/cluster"
	"twrelay/phy/ldpc/codes"
	"twrelay/sim"
)

// codeField is the --q flag of the commands on mappings.
type codeField struct {
	Q int `placeholder:"Q" help:"The field: 2, 4, 8 or 16. Default: a mapping file's own, or 4."`
}

func (f codeField) catalogue() (*cluster.Catalogue, error) {
	catalogue, err := cluster.Design(cmp.Or(f.Q, 4))
	if err != nil {
		return nil, usageError{err}
	}
	return catalogue, nil
}

// openMapping resolves a --mapping flag.
func (f codeField) openMapping(name string) (cluster.TwoStage, error) {
	kind, digits, _ := strings.Cut(name, ":")
	if name != "xor" && kind != "hard" && kind != "soft" {
		stages, err := cluster.Open(name)
		if err == nil && f.Q != 0 && stages.Hard.Q() != f.Q {
			err = usageError{fmt.Errorf("the mapping %s is over GF(%d), not GF(%d)", name, stages.Hard.Q(), f.Q)}
		}
		return stages, err
	}
	catalogue, err := f.catalogue()
	if err != nil {
		return cluster.TwoStage{}, err
	}
	switch i, err := strconv.Atoi(digits); {
	case name == "xor":
		xor := cluster.XOR(catalogue.Hard[0].Q())
		return cluster.TwoStage{Soft: xor, Hard: xor}, nil
	case err == nil && i >= 0 && kind == "hard" && i < len(catalogue.Hard):
		return cluster.TwoStage{Soft: catalogue.Hard[i], Hard: catalogue.Hard[i]}, nil
	case err == nil && i >= 0 && kind == "soft" && i < len(catalogue.Soft):
		return catalogue.Stages(i), nil
	}
	return cluster.TwoStage{}, usageError{fmt.Errorf("there is no mapping %s: the hard ones run from 0 to %d, the soft ones to %d",
		name, len(catalogue.Hard)-1, len(catalogue.Soft)-1)}
}

// codeRatio is a flag that holds H_BC/H_AC.
type codeRatio complex128

func (r *codeRatio) UnmarshalText(text []byte) error {
	channel, err := sim.ParseChannel(string(text))
	if err != nil || channel.Fades() {
		return fmt.Errorf("%q is not H_BC as RE,IM, such as 0.5,0.5", text)
	}
	*r = codeRatio(channel.FixedGain())
	return nil
}

type codeMappingsCommand struct {
	codeField
	Show    string     `placeholder:"MAPPING" xor:"one" help:"Print one as a mapping file, with its broadcast points. A mapping file, xor, hard:N or soft:N."`
	Cluster *codeRatio `placeholder:"RE,IM" xor:"one" help:"Print the closest-neighbour clustering for this H_BC/H_AC, and its split, as a mapping file."`
}

func (*codeMappingsCommand) Help() string {
	return `Examples:

	twr code mappings --q 8
	twr code mappings --show soft:4 > mine.map
	twr code mappings --show mine.map      # checks the exclusive law
	twr code mappings --q 16 --cluster 0.4,0.7`
}

func (c *codeMappingsCommand) Run() error {
	if c.Show != "" {
		stages, err := c.openMapping(c.Show)
		if err != nil {
			return err
		}
		return codetext.MappingFile(os.Stdout, stages)
	}
	catalogue, err := c.catalogue()
	if err != nil {
		return err
	}
	if c.Cluster != nil {
		hard := cluster.ClosestNeighbours(catalogue.Hard[0].Q(), complex128(*c.Cluster))
		return codetext.MappingFile(os.Stdout, cluster.TwoStage{Soft: cluster.Split(hard, complex128(*c.Cluster)), Hard: hard})
	}
	return printColumns(func(w io.Writer) {
		fmt.Fprintln(w, "soft\tratio\tsoft_clusters\thard\thard_clusters\td2_min")
		for i, soft := range catalogue.Soft {
			hard := catalogue.Hard[soft.Hard]
			fmt.Fprintf(w, "%d\t%v\t%d\t%d\t%d\t%.4g\n", i, codetext.Point(soft.Ratio), soft.Clusters(), soft.Hard, hard.Clusters(), hard.MinDistanceSquared(1, soft.Ratio))
		}
	})
}

type codeDistanceCommand struct {
	codeField
	Channel codeRatio `required:"" placeholder:"RE,IM" help:"H_BC, with H_AC = 1."`
	Mapping string    `placeholder:"MAPPING" help:"A mapping file, xor, hard:N or soft:N. Default: the one selected for the channel."`
	EsN0    float64   `name:"esn0" default:"10" help:"Es/N0 in dB, for the bounds."`
	Code    string    `placeholder:"FILE" help:"Also find the least distance between mapped codewords. Only for toy codes."`
}

func (*codeDistanceCommand) Help() string {
	return `Examples:

	twr code distance --channel 0.5,0.5 --esn0 12
	twr code distance --channel 0,1 --mapping xor
	twr code distance --channel=-1,0 --q 2 --code toy.alist`
}

func (c *codeDistanceCommand) Run(log zerolog.Logger) error {
	if !(math.Abs(c.EsN0) <= 100) {
		return usageError{errors.New("--esn0 must be within ±100 dB")}
	}
	hB, noiseVar, name := complex128(c.Channel), math.Pow(10, -c.EsN0/10), c.Mapping
	if name == "" {
		catalogue, err := c.catalogue()
		if err != nil {
			return err
		}
		_, soft := catalogue.Select(1, hB)
		name = fmt.Sprintf("soft:%d", soft)
	}
	stages, err := c.openMapping(name)
	if err != nil {
		return err
	}
	hard, words := stages.Hard, ""
	if c.Code != "" {
		pair, err := loadCodesWith(codes.Load, c.Code, hard.Q(), log)
		if err != nil {
			return err
		}
		distance, err := hard.WordDistanceSquared(pair, 1, hB)
		if err != nil {
			return err
		}
		words = fmt.Sprintf("least squared distance of words\t%.6g\npairwise error of words\t%.6g\n", distance, cluster.PairwiseError(distance, noiseVar))
	}
	distance := hard.MinDistanceSquared(1, hB)
	return printColumns(func(w io.Writer) {
		fmt.Fprintf(w, "mapping\t%s\nclusters\t%d hard, %d soft\n", name, hard.Clusters(), stages.Soft.Clusters())
		fmt.Fprintf(w, "least squared distance\t%.6g (soft: %.6g)\n", distance, stages.Soft.MinDistanceSquared(1, hB))
		fmt.Fprintf(w, "pairwise error at %g dB\t%.6g\n", c.EsN0, cluster.PairwiseError(distance, noiseVar))
		fmt.Fprintf(w, "union bound on symbol errors\t%.6g\n%s", hard.SymbolErrorBound(1, hB, noiseVar), words)
	})
}
