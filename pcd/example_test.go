package pcd_test

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"

	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/ldpc"
)

// A and B exchange a block through the relay, on a channel where plain XOR
// would confuse their symbols.
func Example() {
	const ha, hb, noiseVar = 1, 0.5 + 0.5i, 0.06
	codes := ldpc.Default()
	n, rng := codes.A.N(), rand.New(rand.NewPCG(1, 2))
	noise := func() complex64 {
		return complex64(complex(rng.NormFloat64(), rng.NormFloat64()) * complex(math.Sqrt(noiseVar/2), 0))
	}
	encode := func(code *ldpc.Code, text string) []uint8 {
		data, word := make([]byte, code.DataBytes()), make([]uint8, n)
		copy(data, text)
		code.EncodeBytes(word, data)
		return word
	}
	a, b := encode(codes.A, "hello from A"), encode(codes.B, "hello from B")

	// Both transmit at once, and the relay decodes their mapped word.
	uplink := pcd.Block{
		HA: slices.Repeat([]complex64{ha}, n), HB: slices.Repeat([]complex64{hb}, n), NoiseVar: noiseVar,
	}
	for i := range n {
		uplink.Y = append(uplink.Y, ha*constellation.QPSK.Point(a[i])+hb*constellation.QPSK.Point(b[i])+noise())
	}
	decoder, err := pcd.NewDecoder(codes, pcd.Options{Scheme: pcd.PCD})
	if err != nil {
		log.Fatal(err)
	}
	results, limit := make([]pcd.Result, 1), pcd.Limit{MaxIterations: 30}
	decoder.Decode(results, []pcd.Block{uplink}, limit)
	relayed := results[0]
	points := pcd.Hard(relayed.Mapping).Constellation()
	fmt.Printf("mapping %d on %d points, proven: %v\n", relayed.Mapping, points.Size(), relayed.Proven)

	// A hears the broadcast and takes its own word out of it.
	downlink := pcd.Broadcast{
		H: uplink.HA, NoiseVar: noiseVar, Mapping: relayed.Mapping, Proven: relayed.Proven, Own: a, OwnIsA: true,
	}
	for _, symbol := range relayed.Symbols {
		downlink.Y = append(downlink.Y, ha*points.Point(symbol)+noise())
	}
	recoverer, err := pcd.NewRecoverer(codes.B, pcd.Options{})
	if err != nil {
		log.Fatal(err)
	}
	recovered, data := make([]pcd.Recovered, 1), make([]byte, codes.B.DataBytes())
	recoverer.Recover(recovered, []pcd.Broadcast{downlink}, limit)
	codes.B.InfoBytes(data, recovered[0].Word)
	fmt.Printf("A reads %q\n", data[:12])
	// Output:
	// mapping 2 on 5 points, proven: true
	// A reads "hello from B"
}

func ExampleSelect() {
	for _, ratio := range []complex64{1, -1i, 1 + 1i, 3} {
		hard, soft := pcd.Select([]complex64{1}, []complex64{ratio})
		fmt.Println(ratio, "hard", hard, "soft", soft)
	}
	// Output:
	// (1+0i) hard 0 soft 0
	// (0-1i) hard 1 soft 3
	// (1+1i) hard 5 soft 11
	// (3+0i) hard 0 soft 0
}
