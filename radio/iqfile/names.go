package iqfile

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

// The patterns apply to a name in lower case.
var (
	// gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw always holds floats.
	gqrxName = regexp.MustCompile(`_\d{8}_\d{6}_\d+_(\d+)()_fc\.raw$`)
	// Each of these yields a number and its prefix.
	rateInName = []*regexp.Regexp{
		gqrxName,
		// URH puts "_" for the decimal point: RTL-SDR-DATE_TIME-433_92MHz-2_048MSps.complex16s.
		regexp.MustCompile(`hz[-_](\d+_\d+)([kmg])sps`),
		regexp.MustCompile(`(\d+(?:[.,]\d+)?)([kmg]?)sps(?:[^a-z]|$)`),
		// rtl_433 gives g001_433.92M_250k.cu8. Without the frequency, "250k" could count anything.
		regexp.MustCompile(`\dm(?:hz)?[-_](\d+(?:\.\d+)?)(k)(?:[^a-z0-9]|$)`),
	}
	typeInName = regexp.MustCompile(`(?:^|[^a-z0-9])(c[fisu]\d+(?:_[lb]e)?|fc32|sc16|sc8)[^a-z0-9]`)
)

// untypedExtensions are given to raw samples of any type.
var untypedExtensions = map[string]bool{"": true, "raw": true, "dat": true, "bin": true, "iq": true}

// rateFromName returns the sample rate that a recorder put into a name, or zero.
func rateFromName(path string) float64 {
	name := strings.ToLower(filepath.Base(path))
	for _, pattern := range rateInName {
		if parts := pattern.FindStringSubmatch(name); parts != nil {
			exponent := map[string]string{"k": "e3", "m": "e6", "g": "e9"}[parts[2]]
			if rateHz, err := strconv.ParseFloat(strings.NewReplacer("_", ".", ",", ".").Replace(parts[1])+exponent, 64); err == nil {
				return rateHz
			}
		}
	}
	return 0
}

// typeFromName returns the type that stands before an untyped extension, or the zero type.
func typeFromName(path string) sampleType {
	name := strings.ToLower(filepath.Base(path))
	if gqrxName.MatchString(name) {
		return cf32
	}
	if parts := typeInName.FindStringSubmatch(name); parts != nil && untypedExtensions[extensionOf(path)] {
		t, _ := parseType(parts[1]) // The pattern admits no real-valued type.
		return t
	}
	return sampleType{}
}
