package loopback_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"twrelay/internal/testkit/testdata"
)

// impair.py is an air that shares no code with ours. It judges `twr iq` by the
// bytes that arrive.
func TestIndependentAirDeliversTheTargets(t *testing.T) {
	testdata.Long(t)
	const python = "/usr/bin/python3"
	tools, program := filepath.Dir(testdata.Path(t, "tools/impair.py")), filepath.Join(t.TempDir(), "twr")
	if exec.CommandContext(t.Context(), python, "-c", "import scipy").Run() != nil {
		t.Skip("SciPy is not installed")
	}
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, "twrelay/cmd/twr").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	targets := map[string]float64{
		"rx=[tone(7,-10)]":                       0.98,
		"rx=[lora(5,500e3)]":                     0.98,
		"rx=[bursts(20,.005)]":                   0.98,
		"rx=[impulses(40,1000)]":                 0.98,
		"b=[carrier_offset(3000)],cold=True":     0.98,
		"b=[late_start(12)],cold=True,frames=12": 1,
		"rx=[tone(7,10),lora(10)],cold=True":     0.98,
		"rx=[tone(7,10),tone(-13.3,5),lora(5),impulses(40,1000),bursts(20,.005)]": 0.98,
		"tx=[multipath('EVA',70)],snr_db=30,spread_db=0,trials=96,frames=1":       0.95,
	}
	for _, stage := range []string{"tone(7,%d)", "tone(10.5,%d)", "lora(%d)"} {
		for _, db := range []int{0, 10} {
			targets[fmt.Sprintf("rx=["+stage+"]", db)], targets[fmt.Sprintf("down=[awgn(20),"+stage+"]", db)] = 0.98, 0.98
		}
	}
	for settings, want := range targets {
		script := "from impair import *; r = measure(" + settings + ", schemes=['pcd']); print(r.delivered['pcd'] / r.blocks, r.wrong_bytes)"
		command := exec.CommandContext(t.Context(), python, "-B", "-c", script)
		command.Dir, command.Env = tools, append(os.Environ(), "TWR="+program)
		output, err := command.CombinedOutput()
		var share, wrongBytes float64
		if _, scanErr := fmt.Sscan(string(output), &share, &wrongBytes); err != nil || scanErr != nil {
			t.Fatalf("%s: %v: %s", settings, err, output)
		}
		if t.Logf("%s: %.3f", settings, share); share < want || wrongBytes > 0 {
			t.Errorf("%s: %.3f of the blocks and %v wrong bytes arrived, want %v and none", settings, share, wrongBytes, want)
		}
	}
}
