package gf

import "testing"

func TestFieldLaws(t *testing.T) {
	for _, q := range []int{2, 4, 8, 16} {
		f, err := New(q)
		if err != nil || f.Order() != q || 1<<f.Bits() != q {
			t.Fatalf("New(%d) = %v, %v", q, f, err)
		}
		for a := range uint8(q) {
			if f.Mul(a, 1) != a || a != 0 && f.Div(a, a) != 1 {
				t.Errorf("GF(%d): identity or inverse fails at %d", q, a)
			}
			for b := range uint8(q) {
				for c := range uint8(q) {
					if f.Mul(a, b^c) != f.Mul(b, a)^f.Mul(c, a) || f.Mul(a, f.Mul(b, c)) != f.Mul(f.Mul(a, b), c) {
						t.Errorf("GF(%d): a ring law fails at %d, %d, %d", q, a, b, c)
					}
				}
			}
		}
	}
}

func TestPolynomials(t *testing.T) {
	for _, f := range []*Field{GF4, GF8, GF16} {
		if got := f.Mul(uint8(f.Order()/2), 2); got != 0b11 {
			t.Errorf("GF(%d): x^%d = %b, want x+1", f.Order(), f.Bits(), got)
		}
	}
}

func TestUnsupportedField(t *testing.T) {
	for _, q := range []int{-1, 0, 1, 3, 64} {
		if _, err := New(q); err == nil {
			t.Errorf("New(%d) succeeded", q)
		}
	}
}
