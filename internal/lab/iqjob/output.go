package iqjob

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"twrelay/internal/files/outfile"
	"twrelay/internal/lab/inspect"
	"twrelay/internal/lab/record"
	"twrelay/internal/units"
	"twrelay/phy/frame"
	"twrelay/phy/report"
	"twrelay/radio/iqfile"
)

// Output is an IQ file to write.
type Output struct {
	Path, Format string
	// Rate is zero to keep the link's.
	Rate   units.Hertz
	Offset units.SignedHertz
	// Force allows the job to replace any of its outputs.
	Force bool
}

func (o Output) create(format *frame.Format, rateHz float64, inputs []string) (*iqfile.Writer, error) {
	if err := o.checkBand(format, rateHz); err != nil {
		return nil, UsageError{err}
	}
	if o.Path == os.DevNull {
		o.Format = cmp.Or(o.Format, "cs8")
	}
	writer, err := iqfile.Create(o.Path, iqfile.WriteConfig{
		Format: o.Format, RateHz: rateHz, FileRateHz: float64(o.Rate), OffsetHz: float64(o.Offset), Force: o.Force, Inputs: inputs,
	})
	return writer, withFlag(err, "--out-format")
}

// checkBand refuses an output whose rate would cut off the link's outer
// carriers, or fold them over to its other edge.
func (o Output) checkBand(format *frame.Format, rateHz float64) error {
	edgeHz := rateHz * (float64(format.EdgeCarrier()) + 0.5) / float64(format.Carriers)
	neededHz := math.Ceil(2 * (edgeHz + math.Abs(float64(o.Offset))))
	if fileRate := cmp.Or(o.Rate, units.Hertz(rateHz)); (o.Rate != 0 || o.Offset != 0) && float64(fileRate) < neededHz {
		return fmt.Errorf("an output at %v cannot hold a link at %v that lies %v from its centre; pass an --out-rate of %v or more",
			fileRate, units.Hertz(rateHz), o.Offset, units.Hertz(max(neededHz, rateHz)))
	}
	return nil
}

// reportFile is a report file that may not have been asked for.
type reportFile struct {
	file  *outfile.File
	lines *record.Report
}

func createReport(path string, policy outfile.Policy, otherOutputs ...string) (reportFile, error) {
	if path == "" {
		return reportFile{}, nil
	}
	for _, other := range otherOutputs {
		if outfile.Same(path, other) {
			return reportFile{}, UsageError{errors.New("--report and --out name the same file")}
		}
	}
	file, err := outfile.Create(path, policy)
	if err != nil {
		return reportFile{}, err
	}
	return reportFile{file, record.NewReport(file)}, nil
}

// observer shows each slot to the watch, and then to the report.
func (r reportFile) observer(watch *inspect.Watch) report.Observer {
	return func(f *report.Frame) {
		if watch.Observe(f); r.file != nil {
			r.lines.Observe(f)
		}
	}
}

func (r reportFile) commit() error {
	if r.file == nil {
		return nil
	}
	if err := r.lines.Flush(); err != nil {
		return err
	}
	return r.file.Commit()
}

func (r reportFile) discard() {
	if r.file != nil {
		r.file.Discard()
	}
}

// summaryStream returns standard output, unless one of the outputs goes there.
func summaryStream(outputs ...string) io.Writer {
	for _, path := range outputs {
		if outfile.IsStandardOutput(path) {
			return os.Stderr
		}
	}
	return os.Stdout
}
