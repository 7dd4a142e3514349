package release

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	// A flag that takes a value keeps its "=".
	flagInHelp    = regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?--(\[no-\])?([\w-]+=?)`)
	commandInHelp = regexp.MustCompile(`(?m)^  ([a-z]+(?: [a-z]+)*)  `)
	// An example ends at the shell's next operator.
	exampleInHelp = regexp.MustCompile(`(?m)^ {4,}twr ([^|&;<>()#\n\\$]*)`)
)

func flagsIn(help string) (flags []string) {
	for _, match := range flagInHelp.FindAllStringSubmatch(help, -1) {
		flags = append(flags, "--"+match[3])
		if match[1] != "" {
			flags = append(flags, match[1])
		}
		if match[2] != "" {
			flags = append(flags, "--no-"+match[3])
		}
	}
	return flags
}

func TestCommandsAndFlags(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	commands, examples := []string{""}, 0
	for i := 0; i < len(commands); i++ {
		before, now := f.twr(released, commands[i]+" --help"), f.twr(current, commands[i]+" --help")
		expectKept(t, "flags of twr "+commands[i], flagsIn(before), flagsIn(now))
		_, listed, _ := strings.Cut(before, "\nCommands:\n")
		for _, match := range commandInHelp.FindAllStringSubmatch(listed, -1) {
			if !slices.Contains(commands, match[1]) {
				commands = append(commands, match[1])
			}
		}
		// With --help a line is parsed, values included, and nothing runs.
		for _, match := range exampleInHelp.FindAllStringSubmatch(before, -1) {
			f.twr(current, "--help "+match[1])
			examples++
		}
	}
	if len(commands) != 26 || examples < 60 {
		t.Errorf("found %d examples, and these commands: %q", examples, commands)
	}
}

// These results depend on no decoder, so every line must stay as it was.
func TestCommandsGiveTheSameResults(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	for _, line := range []string{
		"code info",
		"code info short --q 8",
		"code info long",
		"code generate --length 96 --checks 32 --block 4 --weights 2:1,3:2 --seed 3",
		"code generate --from default --random-coefficients --q 8 --seed 2",
		"code mappings --q 4",
		"code mappings --show soft:4",
		"code mappings --cluster 0.5,0.5",
		"code distance --channel 0.5,0.5 --esn0 12 --mapping hard:2",
		"code table --mapping hard:2 --a 1,2,3 --b 1,1,2 --target 1",
		"code table --mapping soft:4 --weight 6 --sizes",
		"code mco --weight 4 --top 3",
	} {
		expectKept(t, "lines of twr "+line, lines(f.twr(released, line)), lines(f.twr(current, line)))
	}
	for _, shell := range []string{"bash", "zsh", "fish"} {
		f.twr(current, "--log-format json --log-level warn completion "+shell)
	}
}
