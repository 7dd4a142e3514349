package acquire

import (
	"strings"
	"testing"

	"twrelay/phy/frame"
	"twrelay/phy/ldpc"
	"twrelay/phy/ldpc/codes"
)

func TestAnotherCodeIsNamedIfItIsBuiltIn(t *testing.T) {
	long, err := codes.OpenPair("long")
	if err != nil {
		t.Fatal(err)
	}
	own, err := ldpc.New(codes.RandomCoefficients(ldpc.Default().A.Matrix(), 4, 1))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		there, here ldpc.Pair
		want        string
	}{
		{long, ldpc.Default(), `another code, probably "long", and this node "default": `},
		{ldpc.Default(), ldpc.Pair{A: own, B: own}, `another code, probably "default", and this node one from a file (hash `},
		{ldpc.Pair{A: own, B: own}, long, `), and this node "long": `},
	} {
		there, thereErr := frame.New(frame.Config{Codes: c.there})
		here, hereErr := frame.New(frame.Config{Codes: c.here})
		if thereErr != nil || hereErr != nil {
			t.Fatal(thereErr, hereErr)
		}
		stranger := Stranger{Found: true, Role: frame.Relay, Waveform: there.Waveform, Identity: there.Identity()}
		if got := stranger.Explain(here); !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q in it", got, c.want)
		}
	}
}
