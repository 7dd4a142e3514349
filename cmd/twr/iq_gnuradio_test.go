package main

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"twrelay/internal/testkit/gnuradiotest"
)

// TestGNURadioAsTheAir runs the example as shipped, but for its addresses.
func TestGNURadioAsTheAir(t *testing.T) {
	gnuradiotest.Python(t)
	compiler, err := exec.LookPath("grcc")
	if err != nil {
		t.Skip("GNU Radio Companion's compiler is not installed")
	}
	b, prefix := newIQFolder(t), gnuradiotest.Prefix(t)
	if output, err := exec.CommandContext(t.Context(), compiler, "-o", b.dir, "../../examples/gnuradio/air.grc").CombinedOutput(); err != nil {
		t.Fatalf("grcc: %v\n%s", err, output)
	}
	gnuradiotest.Start(t, b.path("twr_air.py"), "--address", prefix)
	example, err := os.ReadFile("../../examples/gnuradio/rig.toml")
	if err != nil {
		t.Fatal(err)
	}
	b.write("rig.toml", bytes.ReplaceAll(example, []byte("tcp://127.0.0.1:560"), []byte(prefix)))
	b.writeMessages(60000, 45000)

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	start := func(line string) (node *exec.Cmd, log *sharedText) {
		node, log = exec.CommandContext(ctx, "twr", strings.Fields(line+" --rig rig.toml")...), new(sharedText)
		node.Dir, node.Stderr = b.dir, log
		if err := node.Start(); err != nil {
			t.Fatal(err)
		}
		return node, log
	}
	relay, relayLog := start("relay")
	sourceA, logA := start("source --id a --in a.bin --out at-a.bin")
	sourceB, logB := start("source --id b --in b.bin --out at-b.bin")
	errA, errB := sourceA.Wait(), sourceB.Wait()
	// The relay outlives the sources, as it does for a user.
	for !relayLog.contains("stands still") && ctx.Err() == nil {
		time.Sleep(50 * time.Millisecond)
	}
	_ = relay.Process.Signal(os.Interrupt)
	errRelay := relay.Wait()
	t.Logf("relay:\n%s\nA:\n%s\nB:\n%s", relayLog, logA, logB)
	if errA != nil || errB != nil || errRelay != nil {
		t.Fatalf("A: %v, B: %v, relay: %v", errA, errB, errRelay)
	}
	if relayLog.contains("WRN") {
		t.Error("the relay warns of a healthy run")
	}
	if !bytes.Equal(b.read("at-a.bin"), b.read("b.bin")) || !bytes.Equal(b.read("at-b.bin"), b.read("a.bin")) {
		t.Error("the files differ from those sent")
	}
}
