package ldpc_test

import (
	"fmt"

	"twrelay/phy/ldpc"
)

func ExampleDefault() {
	code := ldpc.Default().A
	data, word := make([]byte, code.DataBytes()), make([]uint8, code.N())
	copy(data, "hello")
	code.EncodeBytes(word, data)
	fmt.Println(code.N(), "symbols carry", len(data), "bytes; checks:", code.Check(word))

	word[100] ^= 1
	fmt.Println("after one error:", code.Check(word))
	// Output:
	// 504 symbols carry 63 bytes; checks: true
	// after one error: false
}

func ExampleNew() {
	// Over GF(4): x0 + 2·x1 + x2 = 0 and 3·x1 + x3 = 0.
	code, err := ldpc.New(ldpc.Matrix{Q: 4, N: 4, Rows: [][]ldpc.Entry{
		{{Col: 0, Coef: 1}, {Col: 1, Coef: 2}, {Col: 2, Coef: 1}},
		{{Col: 1, Coef: 3}, {Col: 3, Coef: 1}},
	}})
	if err != nil {
		fmt.Println(err)
		return
	}
	word := make([]uint8, code.N())
	code.Encode(word, []uint8{1, 2})
	fmt.Printf("%d\n", word)
	// Output: [1 2 2 1]
}
