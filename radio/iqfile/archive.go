package iqfile

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/ulikunitz/xz"
)

const maxArchiveMembers = 1 << 12

// member is a regular file inside an archive. It can be read until the next one is taken.
type member struct {
	io.Reader
	name  string
	bytes int64
}

// memberWalk returns an archive's members in turn, and then io.EOF.
type memberWalk func() (member, error)

var errNoArchive = errors.New("not a SigMF archive, which is a tar file (plain, gzip, xz or bzip2) or a zip file")

// walk starts at the archive's first member. On a pipe it works only once.
func (in *input) walk() (memberWalk, error) {
	head, _ := in.buffer.Peek(sniffBytes)
	var (
		stream io.Reader = in.buffer
		err    error
	)
	if in.file != nil {
		stream = in.section(0, in.size) // It can seek, so the tar reader skips without reading.
	}
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return in.walkZip()
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		stream, err = gzip.NewReader(stream)
		in.checksummed = stream
	case bytes.HasPrefix(head, []byte("\xfd7zXZ\x00")):
		stream, err = xz.NewReader(bufio.NewReader(stream))
		in.checksummed = stream
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.Contains(head, []byte("1AY&SY")):
		stream = bzip2.NewReader(stream)
		in.checksummed = stream
	}
	if err != nil {
		return nil, cutOff("archive", err)
	}
	archive := tar.NewReader(stream)
	return func() (member, error) {
		for range maxArchiveMembers {
			header, err := archive.Next()
			if err != nil {
				return member{}, err
			}
			if header.Typeflag == tar.TypeReg {
				return member{archive, filepath.Clean(header.Name), header.Size}, nil
			}
		}
		return member{}, io.EOF
	}, nil
}

func (in *input) walkZip() (memberWalk, error) {
	if in.file == nil {
		return nil, errors.New("a zip file cannot be read from a pipe; save it to a file")
	}
	archive, err := zip.NewReader(in.file, in.size)
	if err != nil {
		return nil, fmt.Errorf("the zip file is damaged or cut off: %w", err)
	}
	files := archive.File
	return func() (member, error) {
		if len(files) == 0 {
			return member{}, io.EOF
		}
		file := files[0]
		files = files[1:]
		content, err := file.Open()
		in.checksummed = content
		return member{content, filepath.Clean(file.Name), int64(min(file.UncompressedSize64, maxCount))}, err
	}, nil
}

// openArchive finds the one recording in a SigMF archive. From a pipe it takes
// the first, and only if the metadata comes before the samples.
func (in *input) openArchive() (layout, error) {
	next, err := in.walk()
	if err != nil {
		return layout{}, err
	}
	meta, metaName, err := findMetadata(next, in.file == nil)
	if err != nil {
		return layout{}, err
	}
	dataName, err := meta.datasetPath(metaName)
	if err == nil && in.file != nil {
		next, err = in.walk()
	}
	for seen := 0; err == nil && seen < maxArchiveMembers; seen++ {
		var m member
		if m, err = next(); err == nil && m.name == dataName {
			in.Reader = m
			return meta.layout(m.bytes)
		}
	}
	if err == nil || isEnd(err) {
		err = fmt.Errorf("the archive lacks %q", dataName)
	}
	return layout{}, err
}

func findMetadata(next memberWalk, onePass bool) (meta metadata, name string, _ error) {
	for seen := 0; seen < maxArchiveMembers && (name == "" || !onePass); seen++ {
		m, err := next()
		if errors.Is(err, io.EOF) || isEnd(err) && name != "" {
			break
		}
		switch extension := filepath.Ext(m.name); {
		case errors.Is(err, tar.ErrHeader), isEnd(err) && seen == 0:
			return meta, "", errNoArchive
		case err != nil:
			return meta, "", cutOff("SigMF archive", err)
		case strings.HasPrefix(filepath.Base(m.name), "._"): // macOS adds these.
		case extension == metaExtension && name != "":
			return meta, "", fmt.Errorf("the archive holds several recordings (%q, %q); unpack it and name one", name, m.name)
		case extension == metaExtension:
			name = m.name
			if meta, err = readMetadata(m); err != nil {
				return meta, "", err
			}
		case extension == dataExtension && onePass:
			return meta, "", errors.New("the archive's samples come before their metadata, so it cannot be read from a pipe; save it to a file")
		}
	}
	if name == "" {
		return meta, "", errors.New("the archive holds no " + metaExtension + " file")
	}
	return meta, name, nil
}

// openCoco reads URH's compressed file, an archive whose one member holds floats.
func (in *input) openCoco() (layout, error) {
	next, err := in.walk()
	if err != nil {
		return layout{}, err
	}
	m, err := next()
	if err != nil {
		return layout{}, fmt.Errorf("not a .coco file, which is a tar file in bzip2: %w", err)
	}
	in.Reader = m
	return layout{samples: cf32, dataBytes: m.bytes}, nil
}
