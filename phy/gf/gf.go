// Package gf does arithmetic in GF(2), GF(4), GF(8) and GF(16).
//
// An element is a polynomial over GF(2) with its coefficient of x^i in bit i,
// so addition is XOR. The fields are built on x²+x+1, x³+x+1 and x⁴+x+1.
package gf

import (
	"fmt"
	"math/bits"
)

// MaxOrder is the size of the largest field.
const MaxOrder = 16

// Field is one finite field. It is immutable. Arguments to its methods must be
// below [Field.Order].
type Field struct {
	order   int
	product [MaxOrder][MaxOrder]uint8
	inverse [MaxOrder]uint8
}

// The supported fields.
var (
	GF2  = build(2, 0b11)
	GF4  = build(4, 0b111)
	GF8  = build(8, 0b1011)
	GF16 = build(16, 0b10011)
)

// New returns the field with q elements.
func New(q int) (*Field, error) {
	for _, f := range [...]*Field{GF2, GF4, GF8, GF16} {
		if f.order == q {
			return f, nil
		}
	}
	return nil, fmt.Errorf("gf: GF(%d) is not supported: the field must have 2, 4, 8 or 16 elements", q)
}

func build(order, polynomial int) *Field {
	f := &Field{order: order}
	for a := range order {
		for b := range order {
			product := 0
			for shifted, rest := a, b; rest != 0; rest >>= 1 {
				if rest&1 != 0 {
					product ^= shifted
				}
				if shifted <<= 1; shifted >= order {
					shifted ^= polynomial
				}
			}
			f.product[a][b] = uint8(product)
			if product == 1 {
				f.inverse[a] = uint8(b)
			}
		}
	}
	return f
}

// Order returns the number of elements, q.
func (f *Field) Order() int { return f.order }

// Bits returns log₂ q.
func (f *Field) Bits() int { return bits.TrailingZeros(uint(f.order)) }

// Mul returns a·b.
func (f *Field) Mul(a, b uint8) uint8 { return f.product[a%MaxOrder][b%MaxOrder] }

// Inv returns 1/a. It panics if a is zero.
func (f *Field) Inv(a uint8) uint8 {
	if a == 0 {
		panic("gf: zero has no inverse")
	}
	return f.inverse[a%MaxOrder]
}

// Div returns a/b. It panics if b is zero.
func (f *Field) Div(a, b uint8) uint8 { return f.Mul(a, f.Inv(b)) }
