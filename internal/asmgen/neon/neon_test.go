package main

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func committedAssembly(t *testing.T) (text string) {
	t.Helper()
	for _, dir := range []string{"../../dsp", "../../ladder", "../../../pcd"} {
		file, err := os.ReadFile(filepath.Join(dir, "kernels_arm64.s"))
		if err != nil {
			t.Fatal(err)
		}
		text += string(file)
	}
	return text
}

// everyForm lists the encoder's instructions, whether or not a kernel has them yet.
func everyForm() []form {
	all := []form{tableLookUp, tableExtend, sumOfLanes, largestLane}
	for _, words := range []map[string]uint32{binaryWords, unaryWords} {
		for name := range words {
			switch {
			case name[0] == 'f' || name == "scvtf":
				all = append(all, float(name))
			case strings.Contains("and bic orr eor bsl", name):
				all = append(all, bitwise(name))
			default:
				all = append(all, sized(name, bits16), sized(name, bits32))
			}
		}
	}
	for e := range bits64 {
		all = append(all, isNegative(e), duplicate(e, 3), duplicate(e+1, 1), extract(4*int(e+1)))
		for _, name := range []string{"shl", "ushr", "sshr"} {
			all = append(all, shift(name, e, 1), shift(name, e, e.bits()-1))
		}
		for _, upper := range []bool{false, true} {
			all = append(all, widen("sxtl", e, upper), widen("uxtl", e, upper), narrow("sqxtn", e, upper), narrow("sqxtun", e, upper))
		}
	}
	return all
}

func TestGNUAssemblerMakesEachWordFromItsComment(t *testing.T) {
	const prefix = "aarch64-linux-gnu-"
	if _, err := exec.LookPath(prefix + "as"); err != nil {
		t.Skip("needs binutils-aarch64-linux-gnu")
	}
	text := committedAssembly(t)
	for _, f := range everyForm() {
		text += f.line([]int{31, 10, 21}[:len(regexp.MustCompile(`\{\d\}`).FindAllString(f.text, -1))]) + "\n"
	}
	lines := regexp.MustCompile(`WORD \$(\w+) // (.*)`).FindAllStringSubmatch(text, -1)
	if want := strings.Count(text, "WORD"); len(lines) != want {
		t.Fatalf("%d of %d words have a comment", len(lines), want)
	}
	var comments strings.Builder
	for _, l := range lines {
		fmt.Fprintln(&comments, l[2])
	}
	object := filepath.Join(t.TempDir(), "words")
	// The first architecture, so that nothing needs an extension that a Raspberry Pi lacks.
	assemble := exec.Command(prefix+"as", "-march=armv8-a", "-o", object)
	assemble.Stdin = strings.NewReader(comments.String())
	for _, command := range []*exec.Cmd{assemble, exec.Command(prefix+"objcopy", "-O", "binary", "-j", ".text", object)} {
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s", command, err, output)
		}
	}
	code, err := os.ReadFile(object)
	if err != nil || len(code) != 4*len(lines) {
		t.Fatalf("%d bytes for %d instructions: %v", len(code), len(lines), err)
	}
	for i, l := range lines {
		got, _ := strconv.ParseUint(l[1], 0, 32)
		if want := binary.LittleEndian.Uint32(code[4*i:]); uint32(got) != want {
			t.Errorf("%s is %#08x, want %#08x", l[2], got, want)
		}
	}
	t.Logf("%d words", len(lines))
}

// Under qemu and Linux, nothing else would notice a kernel that used macOS's R18.
func TestKernelsLeaveReservedRegistersAlone(t *testing.T) {
	if found := regexp.MustCompile(`.*\bR(1[678]|2[789]|30)(\b|_).*`).FindString(committedAssembly(t)); found != "" {
		t.Error(found)
	}
}

func TestRefusesWhatItCannotTranslate(t *testing.T) {
	for body, cause := range map[string]string{
		"VPGATHERDD Y0, (AX)(Y1*4), Y2":                   "no rule",
		"VADDPS Y0, Y1, Y2":                               "Y1 is not set",
		"MOVQ $1, AX\nSHLQ $2, AX\nJE done\ndone:":        "must set the flags",
		"MOVQ $1, AX\nDECQ AX\nMOVQ AX, BX\nJE end\nend:": "must set the flags",
		"VPXOR Y0, Y0, Y0\nVCMPPS $4, Y0, Y0, Y0":         "false for NaN",
		"JMP below\nabove:\nRET\nbelow:\nJMP above":       "no path from above",
	} {
		_, err := assembly("TEXT ·oddAVX2(SB), $0-0\n" + body + "\nRET\n")
		if err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "oddAVX2") {
			t.Errorf("%q: got %v, want an error with %q", body, err, cause)
		}
	}
}
