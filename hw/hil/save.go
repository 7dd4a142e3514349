package hil

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"twrelay/internal/files/outfile"
	"twrelay/radio/iqfile"
)

// The reports' names in their folder.
const (
	JSONFile = "report.json"
	HTMLFile = "report.html"
)

// PrepareFolder makes the folder for a report, or says why it cannot take one.
func PrepareFolder(dir string, force bool) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for _, name := range []string{JSONFile, HTMLFile} {
		if err := outfile.Probe(filepath.Join(dir, name), outfile.Policy{Force: force}); err != nil {
			return err
		}
	}
	return nil
}

// Save writes the two reports into a folder, with the samples of a failed step
// as SigMF recordings. Without force it replaces no file.
func (r *Report) Save(dir string, force bool) error {
	if err := PrepareFolder(dir, force); err != nil {
		return err
	}
	for i := range r.Steps {
		step := &r.Steps[i]
		step.IQFiles = nil
		for _, c := range step.captures {
			name := fmt.Sprintf("step%d-%s.sigmf-meta", i+1, c.name)
			if err := c.save(filepath.Join(dir, name), force); err != nil {
				return err
			}
			step.IQFiles = append(step.IQFiles, name)
		}
	}
	policy := outfile.Policy{Force: force}
	err := outfile.Write(filepath.Join(dir, JSONFile), policy, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	})
	if err != nil {
		return err
	}
	return outfile.Write(filepath.Join(dir, HTMLFile), policy, func(w io.Writer) error { return page.Execute(w, r) })
}

func (c capture) save(path string, force bool) error {
	w, err := iqfile.Create(path, iqfile.WriteConfig{RateHz: c.RateHz, Force: force})
	if err != nil {
		return err
	}
	defer w.Discard()
	if err := w.Write(c.samples(), 0); err != nil {
		return err
	}
	return w.Commit()
}
