package codes

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

var (
	optionInName = regexp.MustCompile(`(?i):(powers|z=[^:/,]*)$`)
	// Base graphs of 5G go about as NR_GRAPH_SET_SIZE.txt.
	liftingInName = regexp.MustCompile(`(?i)^NR_[12]_[0-7]_(\d{1,3})\.`)
)

// hints is what is known of a file before it is read.
type hints struct {
	// q is the field that the caller needs, or zero.
	q           int
	quasiCyclic bool
	powers      bool
	// lifting is the block size that the user gave, and namedLifting the one in
	// the file's name. Either may be zero.
	lifting, namedLifting int
}

// Files returns the files that a code's name, as [Load] takes it, may refer to.
func Files(spec string) []string {
	var paths []string
	for _, name := range append(strings.Split(spec, ","), spec) {
		path, _ := cutOptions(name)
		paths = append(paths, path)
	}
	return paths
}

// cutOptions splits "FILE:OPTION:OPTION". A file that has the whole name wins.
func cutOptions(name string) (path string, options []string) {
	for {
		at := optionInName.FindStringIndex(name)
		if at == nil || exists(name) {
			return name, options
		}
		name, options = name[:at[0]], append(options, strings.ToLower(name[at[0]+1:]))
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func parseName(name string, q int) (path string, h hints, err error) {
	path, options := cutOptions(name)
	h = hints{q: q, quasiCyclic: strings.EqualFold(filepath.Ext(path), ".qc")}
	if match := liftingInName.FindStringSubmatch(filepath.Base(path)); match != nil {
		h.namedLifting, _ = strconv.Atoi(match[1]) // It is at most three digits.
	}
	for _, option := range options {
		if size, isLifting := strings.CutPrefix(option, "z="); !isLifting {
			h.powers = true
		} else if h.lifting, err = strconv.Atoi(size); err != nil || h.lifting < 1 || h.lifting > maxSize {
			return "", h, fmt.Errorf("the lifting size %q is not a number from 1 to %d", size, maxSize)
		}
	}
	return path, h, nil
}
