// Package iqfile streams IQ recordings: raw files of every common sample type,
// WAV, SigMF pairs and archives, and pipes.
//
// A [Reader] is a [radio.Receiver] and a [Writer] is a [radio.Transmitter].
// Their memory does not depend on the length of the file.
package iqfile

import (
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
	typeAliases = map[string]string{"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"}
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
)

const (
	metaExtension = ".sigmf-meta"
	dataExtension = ".sigmf-data"
	knownFormats  = "cf32, cs16, cs8, cu8, wav, sigmf, or a SigMF type such as ci16_be"
)

var containers = map[string]container{"wav": wavFile, "sigmf": sigmfArchive, "sigmf-meta": sigmfPair, "sigmf-data": sigmfPair}

// format is a container and the type inside it, zero where the container decides.
type format struct {
	container container
	samples   sampleType
}

// resolveFormat takes the container from the stated format or else from the
// extension, and the sample type likewise. A format may give both: "wav:cu8".
func resolveFormat(path, stated string) (format, error) {
	extension := extensionOf(path)
	inside, isContainer := containers[extension]
	typeName := strings.ToLower(strings.TrimPrefix(stated, "."))
	prefix, rest, _ := strings.Cut(typeName, ":")
	if named, ok := containers[prefix]; ok {
		if named == sigmfPair && inside != sigmfPair {
			return format{}, FormatError("a SigMF pair must be named NAME" + metaExtension + "; for one file or a pipe use the format sigmf")
		}
		if named != sigmfArchive || inside != sigmfPair {
			inside = named
		}
		isContainer, typeName = true, rest
	}
	if typeName == "" && isContainer {
		return format{container: inside}, nil
	}
	if typeName == "" {
		typeName = extension
	}
	samples, err := parseType(typeName)
	switch {
	case err != nil:
		return format{}, fmt.Errorf("%s: %w", path, err)
	case samples != sampleType{}:
		return format{inside, samples}, nil
	case stated != "":
		return format{}, FormatError(fmt.Sprintf("unknown format %q; use %s", stated, knownFormats))
	case path == outfile.Stream:
		return format{}, FormatError("a pipe has no extension, so state its format: " + knownFormats)
	case extension == "":
		return format{}, FormatError(fmt.Sprintf("%s has no extension, so state its format: %s", path, knownFormats))
	}
	return format{}, FormatError(fmt.Sprintf("%s: unknown extension .%s; rename the file or state its format: %s", path, extension, knownFormats))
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
