package iqfile

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// A level 5 MAT-file is a header and a series of elements, each a tag (type and
// size) and a body. A variable is a matrix element, perhaps inside a compressed
// one. It holds further elements: flags, sizes, name, real part, imaginary part.
const (
	matMagic       = "MATLAB "
	matHeaderBytes = 128
	matMatrix      = 14
	matCompressed  = 15
	matComplexFlag = 0x800
	// These bound the work on a damaged file.
	matMaxVariables  = 1 << 14
	matMaxFieldBytes = 1 << 12
)

var (
	// matClasses gives the type of a numeric variable.
	matClasses = map[uint8]sampleType{
		6: cf64, 7: cf32, 8: ci8, 9: cu8, 10: ci16, 11: {kind: unsigned, bits: 16},
		12: {kind: signed, bits: 32}, 13: {kind: unsigned, bits: 32}, 14: {kind: signed, bits: 64}, 15: {kind: unsigned, bits: 64},
	}
	// matStorage gives the class whose numbers an element's type stores. MATLAB
	// stores whole doubles as the smallest integers that hold them.
	matStorage = map[uint32]uint8{1: 8, 2: 9, 3: 10, 4: 11, 5: 12, 6: 13, 7: 7, 9: 6, 12: 14, 13: 15}

	errMATDamaged = errors.New("the MAT-file is damaged")
)

// matStream reads elements in a file's byte order.
type matStream struct {
	io.Reader
	order binary.ByteOrder
}

// element returns a reader of the next element's body and padding.
func (s matStream) element() (kind uint32, size int64, body io.Reader, err error) {
	var tag [8]byte
	if _, err := io.ReadFull(s, tag[:]); err != nil {
		return 0, 0, nil, err
	}
	kind, size = s.order.Uint32(tag[:]), int64(s.order.Uint32(tag[4:]))
	if small := kind >> 16; small != 0 {
		return kind & 0xffff, int64(min(small, 4)), bytes.NewReader(tag[4:]), nil
	}
	return kind, size, io.LimitReader(s.Reader, (size+7)&^7), nil
}

// field returns the body of a short element.
func (s matStream) field() ([]byte, error) {
	_, size, body, err := s.element()
	if err != nil {
		return nil, err
	}
	if size > matMaxFieldBytes {
		return nil, errMATDamaged
	}
	padded, err := io.ReadAll(body)
	if err == nil && int64(len(padded)) < size {
		err = io.ErrUnexpectedEOF
	}
	return padded[:min(size, int64(len(padded)))], err
}

// matVariable is a variable whose stream stands at its real part. One that is
// not numeric has no name.
type matVariable struct {
	name        string
	class       sampleType
	axes        shape
	arrangement arrangement
	stream      matStream
	// The variable's element lies between these offsets in the file.
	from, to int64
}

func (v matVariable) holdsSignal() bool {
	// A complex scalar or a 2 by 2 matrix is a setting.
	return v.name != "" && v.arrangement != noSignal && v.arrangement != realVector && v.axes.values() > 4
}

func (in *input) matVariableAt(offset int64, order binary.ByteOrder) (matVariable, error) {
	v := matVariable{from: offset}
	kind, size, body, err := matStream{bufio.NewReader(in.section(offset, in.size-offset)), order}.element()
	v.to, v.stream = offset+8+size, matStream{body, order}
	if err == nil && kind == matCompressed {
		if v.stream.Reader, err = zlib.NewReader(body); err == nil {
			kind, size, _, err = v.stream.element()
		}
	}
	if err != nil || kind != matMatrix || size == 0 {
		return v, err
	}
	flags, err := v.stream.field()
	if err != nil || len(flags) < 4 {
		return v, errors.Join(errMATDamaged, err)
	}
	if v.class = matClasses[uint8(order.Uint32(flags))]; v.class == (sampleType{}) {
		return v, nil
	}
	sizes, err := v.stream.field()
	for ; len(sizes) >= 4; sizes = sizes[4:] {
		v.axes = append(v.axes, int64(int32(order.Uint32(sizes))))
	}
	if err != nil {
		return v, err
	}
	name, err := v.stream.field()
	v.name, v.arrangement = string(name), v.axes.arrangement(order.Uint32(flags)&matComplexFlag != 0)
	return v, err
}

// numbers reads the tag of the real or the imaginary part.
func (v matVariable) numbers() (stored sampleType, body io.Reader, err error) {
	kind, size, body, err := v.stream.element()
	if err != nil {
		return stored, nil, err
	}
	stored = matClasses[matStorage[kind]]
	if stored == (sampleType{}) || size != v.axes.values()*int64(stored.bits/8) {
		return stored, nil, errMATDamaged
	}
	stored.bigEndian = v.stream.order == binary.BigEndian && stored.bits > 8
	return stored, body, nil
}

// openMAT finds the named variable, or else the only one that holds a signal.
func (in *input) openMAT(name string) (layout, error) {
	order, err := readMATHeader(in)
	if err != nil {
		return layout{}, err
	}
	if in.file == nil {
		return layout{}, errors.New("a MAT-file cannot be read from a pipe; save it to a file")
	}
	v, err := in.chooseMATVariable(name, order)
	if err != nil {
		return layout{}, cutOff("MAT-file", err)
	}
	found, err := in.openMATVariable(v)
	return found, cutOff("MAT-file", err)
}

func readMATHeader(in io.Reader) (binary.ByteOrder, error) {
	const advice = "; in MATLAB or Octave, save it with -v7"
	header := make([]byte, matHeaderBytes)
	_, err := io.ReadFull(in, header)
	switch text := string(header); {
	case strings.HasPrefix(text, matMagic+"7.3"), strings.HasPrefix(text, "\x89HDF"):
		return nil, errors.New("the MAT-file has version 7.3, which is HDF5" + advice)
	case strings.HasSuffix(text, "\x00\x01IM"):
		return binary.LittleEndian, nil
	case strings.HasSuffix(text, "\x01\x00MI"):
		return binary.BigEndian, nil
	case strings.HasPrefix(text, matMagic) && err != nil:
		return nil, cutOff("MAT-file", err)
	}
	return nil, errors.New("not a MAT-file of version 5 to 7" + advice + rawAdvice)
}

func (in *input) chooseMATVariable(name string, order binary.ByteOrder) (matVariable, error) {
	var (
		chosen  matVariable
		signals []string
	)
	for offset, seen := int64(matHeaderBytes), 0; offset < in.size; seen++ {
		v, err := in.matVariableAt(offset, order)
		switch {
		case err != nil:
			return v, err
		case seen == matMaxVariables:
			return v, fmt.Errorf("the MAT-file has more than %d variables", matMaxVariables)
		case name != "" && v.name == name && !v.holdsSignal():
			return v, fmt.Errorf("the variable %q is %.60s; %s", name, v.axes, wantedArray)
		case name != "" && v.name == name:
			return v, nil
		case v.holdsSignal():
			chosen, signals = v, append(signals, v.name)
		}
		offset = v.to
	}
	const mostListed = 20
	listed := signals[:min(len(signals), mostListed)]
	switch {
	case len(signals) == 0:
		return chosen, errors.New("no variable of the MAT-file holds a signal; " + wantedArray + ", outside any struct or cell")
	case name != "":
		return chosen, FormatError(fmt.Sprintf("the MAT-file has no signal named %q; it has %.63q", name, listed))
	case len(signals) > 1:
		return chosen, FormatError(fmt.Sprintf("the MAT-file holds several signals, %.63q; choose one with the format mat:NAME", listed))
	}
	return chosen, nil
}

// openMATVariable reads I and Q through a stream each, so that neither is held in memory.
func (in *input) openMATVariable(v matVariable) (layout, error) {
	stored, body, err := v.numbers()
	if err != nil {
		return layout{}, err
	}
	samples, types, planes := v.axes.values(), []sampleType{stored}, []io.Reader{body}
	if v.arrangement != complexVector {
		samples /= 2
	}
	in.checksummed = v.stream
	if v.arrangement != inPairs {
		planeBytes := samples * int64(stored.bits/8)
		planes[0] = io.LimitReader(body, planeBytes)
		if stored, body, err = in.matSecondPlane(v, planeBytes); err != nil {
			return layout{}, err
		}
		types, planes = append(types, stored), append(planes, body)
	}
	if slices.ContainsFunc(types, func(t sampleType) bool { return t.kind != v.class.kind || t.bits != v.class.bits }) {
		for i, t := range types {
			planes[i] = widen(planes[i], t)
		}
		stored = cf64
	}
	if in.Reader = planes[0]; len(planes) == 2 {
		in.Reader = interleave(planes[0], planes[1], stored)
	}
	return layout{samples: stored, dataBytes: samples * int64(stored.bytes())}, nil
}

// matSecondPlane opens the variable again, and passes over its I values.
func (in *input) matSecondPlane(first matVariable, planeBytes int64) (stored sampleType, body io.Reader, err error) {
	v, err := in.matVariableAt(first.from, first.stream.order)
	if err == nil {
		in.checksummed = v.stream
		stored, body, err = v.numbers()
	}
	if err == nil {
		_, err = io.CopyN(io.Discard, body, planeBytes)
	}
	if err != nil || v.arrangement == inPlanes {
		return stored, body, err
	}
	if _, err := io.Copy(io.Discard, body); err != nil { // The padding.
		return stored, nil, err
	}
	return v.numbers()
}
