// Package iqfile streams IQ recordings: raw files of every common sample type,
// WAV, SigMF pairs and archives, NumPy and MATLAB arrays, GNU Radio's File Meta
// Sink, and pipes.
//
// A [Reader] is a [radio.Receiver] and a [Writer] is a [radio.Transmitter].
// Their memory does not depend on the length of the file.
package iqfile

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"twrelay/internal/files/outfile"
)

// FormatError means that neither a file's name nor its stated format says how
// to read or write it.
type FormatError string

func (e FormatError) Error() string { return string(e) }

type numberKind byte

const (
	floating numberKind = 'f'
	signed   numberKind = 'i'
	unsigned numberKind = 'u'
)

// sampleType says how I, and then Q, is stored.
type sampleType struct {
	kind      numberKind
	bits      int
	bigEndian bool
}

var (
	cf32 = sampleType{kind: floating, bits: 32}
	cf64 = sampleType{kind: floating, bits: 64}
	ci16 = sampleType{kind: signed, bits: 16}
	ci8  = sampleType{kind: signed, bits: 8}
	cu8  = sampleType{kind: unsigned, bits: 8}
)

func (t sampleType) bytes() int { return t.bits / 4 }

// String returns SigMF's name for the type.
func (t sampleType) String() string {
	name := fmt.Sprintf("c%c%d", t.kind, t.bits)
	switch {
	case t.bits == 8:
		return name
	case t.bigEndian:
		return name + "_be"
	}
	return name + "_le"
}

var (
	typeAliases = map[string]string{
		"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8",
		// URH counts the bits of I and Q together.
		"complex": "cf32", "complex16u": "cu8", "complex16s": "ci8", "complex32u": "cu16", "complex32s": "ci16",
	}
	typePattern = regexp.MustCompile(`^([cr]?)(f32|f64|[isu](?:8|16|32))(_le|_be)?$`)
)

// parseType reads SigMF's type names and the usual extensions. It returns the
// zero type for a name that is neither.
func parseType(name string) (sampleType, error) {
	canonical := strings.ToLower(name)
	if alias, ok := typeAliases[canonical]; ok {
		canonical = alias
	}
	parts := typePattern.FindStringSubmatch(canonical)
	if parts == nil {
		return sampleType{}, nil
	}
	if parts[1] != "c" {
		return sampleType{}, fmt.Errorf("%s samples are real-valued, and twr needs complex ones (I and Q)", name)
	}
	t := sampleType{kind: numberKind(parts[2][0])}
	if t.kind == 's' {
		t.kind = signed
	}
	t.bits, _ = strconv.Atoi(parts[2][1:]) // The pattern admits only digits.
	t.bigEndian = parts[3] == "_be" && t.bits > 8
	return t, nil
}

type container uint8

const (
	rawFile container = iota
	wavFile
	sigmfPair
	sigmfArchive
	npyFile
	// The rest can only be read.
	matFile
	gnuRadioFile
	cocoFile
)

const (
	metaExtension = ".sigmf-meta"
	dataExtension = ".sigmf-data"
	knownFormats  = "cf32, cs16, cs8, cu8, wav, sigmf, npy, or a SigMF type such as ci16_be"
)

var (
	containers = map[string]container{
		"wav": wavFile, "rf64": wavFile, "bw64": wavFile, "sigmf": sigmfArchive, "sigmf-meta": sigmfPair, "sigmf-data": sigmfPair,
		"npy": npyFile, "mat": matFile, "gnuradio": gnuRadioFile, "coco": cocoFile,
	}
	compressedArchive = regexp.MustCompile(`(?i)\.sigmf(\.tar)?\.(gz|xz|bz2|zip)$`)
)

// format is a container and the type inside it, zero where the container or
// the content decides.
type format struct {
	container container
	samples   sampleType
	// These are set for what the user stated, as opposed to the name.
	containerStated, typeStated bool
	// variable chooses one of a MAT-file's.
	variable string
}

// resolveFormat takes the container from the stated format or else from the
// extension, and the sample type likewise. A format may give both: "wav:cu8".
func resolveFormat(path, stated string) (f format, err error) {
	extension, typeName := extensionOf(path), strings.TrimPrefix(stated, ".")
	if f.container = containers[extension]; compressedArchive.MatchString(path) {
		f.container = sigmfArchive
	}
	prefix, rest, _ := strings.Cut(typeName, ":")
	if named, ok := containers[strings.ToLower(prefix)]; ok {
		if named == sigmfPair && f.container != sigmfPair {
			return f, FormatError("a SigMF pair must be named NAME" + metaExtension + "; for one file or a pipe use the format sigmf")
		}
		if named != sigmfArchive || f.container != sigmfPair {
			f.container = named
		}
		if f.containerStated, typeName = true, rest; named == matFile {
			f.variable, typeName = rest, ""
		}
	}
	if f.typeStated = typeName != ""; !f.typeStated && f.container != rawFile {
		return f, nil
	}
	if f.samples, err = parseType(cmp.Or(typeName, extension)); err != nil {
		return f, fmt.Errorf("%s: %w", path, err)
	}
	if f.typeStated && f.samples == (sampleType{}) {
		return f, FormatError(fmt.Sprintf("unknown format %q; use %s", stated, knownFormats))
	}
	return f, nil
}

// unknownFormat asks for the format of a file whose name does not give it.
func unknownFormat(path string) error {
	switch {
	case path == outfile.Stream:
		return FormatError("a pipe has no extension, so state its format: " + knownFormats)
	case extensionOf(path) == "":
		return FormatError(fmt.Sprintf("%s has no extension, so state its format: %s", path, knownFormats))
	}
	return FormatError(fmt.Sprintf("%s: unknown extension .%s; rename the file or state its format: %s", path, extensionOf(path), knownFormats))
}

// Paths lists the files that a recording written under path takes.
func Paths(path string) []string {
	if containers[extensionOf(path)] != sigmfPair {
		return []string{path}
	}
	meta, data := pairPaths(path)
	return []string{meta, data}
}

func extensionOf(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// pairPaths returns the two files of the SigMF recording that path names.
func pairPaths(path string) (meta, data string) {
	base := strings.TrimSuffix(path, filepath.Ext(path))
	return base + metaExtension, base + dataExtension
}
