// Command neon translates a package's AVX2 kernels into NEON, so that each kernel
// is described only once. It reads kernels_amd64.s and kernels_amd64.go in the
// folder given, and writes kernels_arm64.s and kernels_arm64.go beside them.
//
// Each function whose name ends in AVX2 passes through these steps:
//
//  1. parse.go reads its instructions.
//  2. translate.go restates them on values, two for each 256-bit register, by
//     the rules in scalar.go, vector.go and shuffle.go.
//  3. optimise.go drops unused work and moves unchanging work out of loops.
//  4. allocate.go gives the values registers.
//  5. write.go prints the result. Go's assembler lacks most vector instructions,
//     so encode.go turns those into words.
//
// An instruction without a rule is an error. The rules give the same bits as
// AVX2, except that:
//
//   - a reciprocal has 16 correct bits, not 12;
//   - converting to an integer saturates, and turns NaN into zero;
//   - the sign of a NaN, and of the larger or smaller of two zeros, may differ;
//   - flushing to zero applies to operands as well as to results;
//   - VPMULHRSW saturates the square of -32768.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: neon FOLDER")
	}
	if err := generate(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func generate(dir string) error {
	convert := func(extension string, translate func(string) (string, error)) error {
		path := filepath.Join(dir, "kernels_amd64"+extension)
		source, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		text, err := translate(string(source))
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		return os.WriteFile(filepath.Join(dir, "kernels_arm64"+extension), []byte(header+text), 0o644)
	}
	return errors.Join(convert(".s", assembly), convert(".go", declarations))
}
