package iqjob

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"twrelay/internal/files/outfile"
	"twrelay/relay"
)

// PlotFormat returns the kind of picture that a name asks for.
func PlotFormat(path string) (string, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if path != "" && !slices.Contains([]string{"png", "svg", "pdf"}, format) {
		return "", UsageError{fmt.Errorf("--plot %s: the name must end in .png, .svg or .pdf", path)}
	}
	return format, nil
}

// Inspect prints what a recording holds, and draws it if plotPath is set.
func Inspect(ctx context.Context, in *Input, config relay.Config, plotPath string, force bool) error {
	plotFormat, err := PlotFormat(plotPath)
	if err != nil {
		return err
	}
	var picture *outfile.File
	if plotPath != "" {
		if picture, err = outfile.Create(plotPath, outfile.Policy{Force: force, Inputs: in.Paths}); err != nil {
			return err
		}
		defer picture.Discard()
	}
	findings, err := in.watch.Inspect(ctx, in.Pass, &in.samples, config)
	if err != nil {
		return err
	}
	if _, err := fmt.Print(findings); err != nil || picture == nil {
		return err
	}
	if err := findings.Plot(picture, plotFormat); err != nil {
		return err
	}
	return picture.Commit()
}
