package main

import (
	"errors"
	"io/fs"
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

// example finds the arguments of twr on an indented line, up to the shell's next operator.
var example = regexp.MustCompile(`(?m)(?:^[ \t]+|[|&;(] ?|sudo |srun )twr ((?:[^|&;<>()#\n\\]|\\\n)*)`)

func TestEveryHelpHasExamplesThatParse(t *testing.T) {
	parser := newParser(&commandLine{})
	var visit func(*kong.Node)
	visit = func(command *kong.Node) {
		text := command.Help + "\n" + command.Detail
		examples := example.FindAllStringSubmatch(text, -1)
		if len(examples) == 0 {
			t.Errorf("%s --help has no example", command.FullPath())
		}
		for _, match := range examples {
			args := strings.Fields(strings.NewReplacer("\\\n", " ", `"`, "", "'", "").Replace(match[1]))
			// Tracing checks names and values, but runs no hook and needs no file.
			trace, err := kong.Trace(newParser(&commandLine{}), joinNegativeValues(args))
			if err == nil {
				err = trace.Error
			}
			if err != nil && !errors.Is(err, fs.ErrNotExist) && !strings.Contains(match[1], "$") {
				t.Errorf("%s --help: the example %q fails: %v", command.FullPath(), "twr "+match[1], err)
			}
		}
		for _, child := range command.Children {
			if !child.Hidden {
				visit(child)
			}
		}
	}
	visit(parser.Model.Node)
}
