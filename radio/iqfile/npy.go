package iqfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	npyMagic = "\x93NUMPY"
	// npyHeaderBytes is what we write: a multiple of 64 with room for any length.
	npyHeaderBytes    = 128
	npyMaxHeaderBytes = 1 << 16
)

// The header is a Python dictionary. Its type may be a record of I and Q.
var (
	npyPlainType  = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([^'"]*)['"]`)
	npyRecordType = regexp.MustCompile(`'descr'\s*:\s*\[\('[^']*', '([^']*)'\), \('[^']*', '([^']*)'\)\]`)
	npyNumber     = regexp.MustCompile(`^([<>|=]?)(c8|c16|f4|f8|[iu][1248])$`)
	npyFortran    = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*True`)
	npyShape      = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\s,L]*)\)`)
	digits        = regexp.MustCompile(`\d+`)
)

// openNPY reads the header of a NumPy array, in any version of the format.
func (in *input) openNPY() (layout, error) {
	header, dataAt, err := readNPYHeader(in)
	if err != nil {
		return layout{}, err
	}
	t, isComplex, err := npySampleType(header)
	if err != nil {
		return layout{}, err
	}
	sizes := npyShape.FindStringSubmatch(header)
	if sizes == nil {
		return layout{}, errors.New("the NumPy header states no shape")
	}
	var stated shape
	for _, text := range digits.FindAllString(sizes[1], -1) {
		size, _ := strconv.ParseInt(text, 10, 64) // It saturates, and values refuses that.
		stated = append(stated, size)
	}
	axes := slices.Clone(stated)
	if !npyFortran.MatchString(header) {
		slices.Reverse(axes)
	}
	found := layout{samples: t, dataBytes: axes.values() * int64(t.bits/8)}
	rest := io.Reader(in.buffer)
	switch axes.arrangement(isComplex) {
	case noSignal:
		return found, fmt.Errorf("the array is %.60s; %s", stated, wantedArray)
	case complexVector:
		found.dataBytes *= 2
	case realVector:
		found.typeErr = fmt.Errorf("the array is real-valued; %s. If it has I and Q in turn, pass --in-format %s", wantedArray, t)
	case inPlanes:
		if in.file == nil {
			return found, errors.New("the array has all of I before Q, so it cannot be read from a pipe; save it to a file")
		}
		half := found.dataBytes / 2
		in.Reader, rest = interleave(in.section(dataAt, half), in.section(dataAt+half, half), t), in.section(dataAt+2*half, 1)
	}
	in.atDataEnd = func() bool {
		if n, _ := io.ReadFull(rest, make([]byte, 1)); n > 0 {
			in.warn("more data follows the file's first array, and is left out")
		}
		return false
	}
	return found, nil
}

func readNPYHeader(in io.Reader) (header string, dataAt int64, err error) {
	var lead [12]byte
	if _, err := io.ReadFull(in, lead[:10]); err != nil {
		return "", 0, cutOff("NumPy header", err)
	}
	if !strings.HasPrefix(string(lead[:]), npyMagic) {
		return "", 0, errors.New("not a NumPy .npy file" + rawAdvice)
	}
	dataAt = 10
	switch version := lead[6]; version {
	case 1:
	case 2, 3:
		dataAt = 12
		if _, err := io.ReadFull(in, lead[10:]); err != nil {
			return "", 0, cutOff("NumPy header", err)
		}
	default:
		return "", 0, fmt.Errorf("the NumPy file has version %d, and twr reads 1 to 3", version)
	}
	size := le.Uint32(lead[8:])
	if size > npyMaxHeaderBytes {
		return "", 0, fmt.Errorf("the NumPy header has %d bytes, more than the limit of %d", size, npyMaxHeaderBytes)
	}
	text := make([]byte, size)
	_, err = io.ReadFull(in, text)
	return string(text), dataAt + int64(size), cutOff("NumPy header", err)
}

func npySampleType(header string) (t sampleType, isComplex bool, err error) {
	name := "a record"
	if plain := npyPlainType.FindStringSubmatch(header); plain != nil {
		name = plain[1]
	} else if record := npyRecordType.FindStringSubmatch(header); record != nil && record[1] == record[2] && !strings.Contains(record[1], "c") {
		name, isComplex = record[1], true
	}
	parts := npyNumber.FindStringSubmatch(name)
	if parts == nil {
		return t, false, fmt.Errorf("the array's type is %.40q; twr reads complex64, complex128, float32, float64 and integers", name)
	}
	size, _ := strconv.Atoi(parts[2][1:]) // The pattern admits only digits.
	t = sampleType{kind: numberKind(parts[2][0]), bits: 8 * size}
	if t.kind == 'c' {
		t, isComplex = sampleType{kind: floating, bits: 4 * size}, true
	}
	t.bigEndian = parts[1] == ">" && t.bits > 8
	return t, isComplex, nil
}

// npyHeader describes a complex vector, or two columns of integers.
func npyHeader(t sampleType, dataBytes int64) []byte {
	order, kind, size, columns := '<', rune(t.kind), t.bits/8, " 2"
	if t.bigEndian {
		order = '>'
	}
	if t.kind == floating {
		kind, size, columns = 'c', t.bytes(), ""
	}
	text := fmt.Sprintf("{'descr': '%c%c%d', 'fortran_order': False, 'shape': (%d,%s), }", order, kind, size, max(dataBytes, 0)/int64(t.bytes()), columns)
	lead := le.AppendUint16([]byte(npyMagic+"\x01\x00"), npyHeaderBytes-10)
	return fmt.Appendf(lead, "%-*s\n", npyHeaderBytes-11, text)
}
