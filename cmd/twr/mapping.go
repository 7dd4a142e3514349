package main

import (
	"fmt"

	"github.com/rs/zerolog"

	"twrelay/internal/payload"
	"twrelay/pcd"
	"twrelay/phy/frame"
)

// mappingFlag gives a link the user's own mapping.
type mappingFlag struct {
	Mapping string `placeholder:"MAPPING" help:"On the QPSK rungs, use this mapping in place of the adaptive ones: a mapping file, xor, hard:N or soft:N. Give all nodes the same."`
}

// ownMapping returns nil without the flag.
func (f *mappingFlag) ownMapping(format *frame.Format) (*pcd.TwoStage, error) {
	if f.Mapping == "" {
		return nil, nil
	}
	stages, err := codeField{Q: 4}.openMapping(f.Mapping)
	if err != nil {
		return nil, err
	}
	mapping := &pcd.TwoStage{Soft: pcd.Mapping(stages.Soft.Labels()), Hard: pcd.Mapping(stages.Hard.Labels())}
	if err := payload.CheckMapping(format, mapping); err != nil {
		return nil, usageError{fmt.Errorf("--mapping %s: %w", f.Mapping, err)}
	}
	return mapping, nil
}

func (f *mappingFlag) warnIfUnused(scheme pcd.Scheme, log zerolog.Logger) {
	if f.Mapping != "" && (scheme == pcd.XORBP || scheme == pcd.UncodedXOR) {
		log.Warn().Msgf("--mapping has no effect: the scheme %v always maps by XOR", scheme)
	}
}
