package trace

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/cmplx"

	"twrelay/internal/lab/record"
)

// maxValueBytes bounds one line of a report, or the whole metadata of a recording.
const maxValueBytes = 256 << 20

// block is the part of a [record.Line] that holds the channel.
type block struct {
	Slot  *int64         `json:"slot"`
	A     *record.Signal `json:"a"`
	B     *record.Signal `json:"b"`
	Relay *record.Signal `json:"relay"`
}

// readRecorded takes a gain for each slot from a report's lines or a recording's annotations.
func readRecorded(r io.Reader) (Trace, error) {
	var slots slotGains
	limited := &io.LimitedReader{R: r}
	for decoder, count := json.NewDecoder(limited), 1; ; count++ {
		var value struct {
			block
			Annotations []struct {
				Block block `json:"twr:block"`
			} `json:"annotations"`
		}
		limited.N = maxValueBytes
		err := decoder.Decode(&value)
		switch {
		case limited.N == 0:
			return Trace{}, fmt.Errorf("a recording's metadata may have %d MiB: give the relay's --report instead", maxValueBytes>>20)
		// The report of a node that was killed ends inside a line.
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF) && count > 1:
			return slots.finish()
		case err != nil:
			return Trace{}, fmt.Errorf("JSON value %d is not from a report or a recording of twr: %w", count, err)
		}
		err = slots.add(value.block)
		for i := 0; i < len(value.Annotations) && err == nil; i++ {
			err = slots.add(value.Annotations[i].Block)
		}
		if err != nil {
			return Trace{}, err
		}
	}
}

// slotGains gathers the first block of each slot.
type slotGains struct {
	Trace
	slot int64
	// last is what each source was last measured at.
	last [2]complex128
}

func (s *slotGains) add(b block) error {
	switch {
	case b.Slot == nil || len(s.HAC) > 0 && *b.Slot == s.slot:
		return nil
	case b.Relay != nil:
		return errors.New("this is from a source, which sees only one link: give the relay's report or recording")
	case len(s.HAC) == 0:
		s.slot = *b.Slot - 1
	}
	if *b.Slot < 0 || *b.Slot < s.slot {
		return fmt.Errorf("slot %d comes after slot %d: give one run, in order", *b.Slot, s.slot)
	}
	if *b.Slot-s.slot > int64(maxPoints-len(s.HAC)) {
		return errTooLong
	}
	// A source that was not heard is taken to have faded out; one that sent only a head keeps its gain.
	for s.slot++; s.slot < *b.Slot; s.slot++ {
		s.HAC, s.HBC = append(s.HAC, 0), append(s.HBC, 0)
	}
	var gains [2]complex128
	for id, signal := range []*record.Signal{b.A, b.B} {
		if signal != nil && signal.H != nil && *signal.H != [2]float32{} {
			s.last[id] = complex(float64(signal.H[0]), float64(signal.H[1]))
		}
		if signal != nil {
			gains[id] = s.last[id]
		}
	}
	// The phase that the two have in common is the relay's carrier's, not the channel's.
	common := cmplx.Rect(1, -cmplx.Phase(gains[0]))
	s.HAC, s.HBC = append(s.HAC, gains[0]*common), append(s.HBC, gains[1]*common)
	return nil
}

// finish takes out the receiver's gain: it leaves the two links a mean power of one.
func (s *slotGains) finish() (Trace, error) {
	power := 0.0
	for i := range s.HAC {
		power += (math.Pow(cmplx.Abs(s.HAC[i]), 2) + math.Pow(cmplx.Abs(s.HBC[i]), 2)) / float64(2*len(s.HAC))
	}
	if power == 0 {
		return Trace{}, errors.New("it holds no channel gains: give a report or a recording of a twr relay that heard payload")
	}
	for i := range s.HAC {
		s.HAC[i] /= complex(math.Sqrt(power), 0)
		s.HBC[i] /= complex(math.Sqrt(power), 0)
	}
	return s.Trace, nil
}
