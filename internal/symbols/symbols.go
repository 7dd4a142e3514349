// Package symbols binds the functions of a C library that was loaded at run time.
package symbols

import "github.com/ebitengine/purego"

// Binder keeps the first failure of a series of look-ups.
type Binder struct {
	Object uintptr
	// Prefix goes before each name.
	Prefix string
	Err    error
}

// Address returns a symbol's address, or zero after a failure.
func (b *Binder) Address(name string) (address uintptr) {
	if b.Err == nil {
		address, b.Err = purego.Dlsym(b.Object, b.Prefix+name)
	}
	return address
}

// Bind makes a Go function call the C function of that name.
func Bind[Func any](b *Binder, function *Func, name string) {
	if address := b.Address(name); address != 0 {
		purego.RegisterFunc(function, address)
	}
}
