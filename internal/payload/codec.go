package payload

import (
	"errors"
	"fmt"
	"math"

	"twrelay/internal/dsp"
	"twrelay/internal/framing"
	"twrelay/internal/ladder"
	"twrelay/pcd"
	"twrelay/phy/constellation"
	"twrelay/phy/frame"
	"twrelay/phy/ldpc"
	"twrelay/sync/track"
)

// Codec moves between data, words and a payload's cells. It serves one goroutine.
type Codec struct {
	// Ladder is nil in format 1.
	Ladder *ladder.Coder

	format *frame.Format
	custom *pcd.TwoStage
	paper  *frame.BlockCoder
	info   []byte
	// places holds where the word's cells lie in the payload, then the extension's.
	places     []int32
	extensions [3]framing.Cells
	// ordered holds cells in the order of places, and gains their gains by role.
	ordered []complex64
	gains   [3][]complex64
	words   track.Payload
}

// CheckMapping reports why a link cannot carry a user's mapping, which may be nil.
func CheckMapping(f *frame.Format, custom *pcd.TwoStage) error {
	if custom == nil {
		return nil
	}
	if rung, held := HeldRung(f); !OnLadder(f) || held && !IsQPSK(rung) {
		return errors.New("a mapping of your own needs --mcs auto or a QPSK rung")
	}
	if clusters := custom.Hard.Clusters(); clusters > constellation.QAM5.Size() {
		return fmt.Errorf("the hard mapping has %d clusters; only 4 or 5 can be broadcast", clusters)
	}
	return custom.Validate()
}

// NewCodec returns a codec for a link. custom is a user's mapping, or nil.
func NewCodec(f *frame.Format, custom *pcd.TwoStage) *Codec {
	c := &Codec{format: f, custom: custom}
	if !OnLadder(f) {
		c.paper = frame.NewBlockCoder(f)
		return c
	}
	c.Ladder, c.info = ladder.NewCoder(), make([]byte, ladder.Rung(ladder.Count()-1).Bytes())
	c.places, c.ordered = interleaver(f.PayloadCells()), make([]complex64, ladder.WordCells+extensionCells)
	for role := range c.extensions {
		c.extensions[role], c.gains[role] = planExtension(frame.Role(role)), make([]complex64, len(c.ordered))
	}
	return c
}

// interleaver shuffles the payload's cells, so that a burst or a notch takes a
// little of every part of the word and the extension.
func interleaver(cells int) []int32 {
	places, random := make([]int32, cells), framing.NewSequence(framing.ForInterleaving, 0, 0)
	for i := range places {
		j := random.Next() % uint64(i+1)
		places[i], places[j] = places[j], int32(i)
	}
	return places[:ladder.WordCells+extensionCells]
}

func planExtension(role frame.Role) (cells framing.Cells) {
	whitening := framing.NewSequence(framing.ForExtension, uint8(role), 0)
	for i := range extensionCells {
		switch role {
		case frame.Relay:
			cells = cells.Append(i, whitening.Point(), extensionBytes)
		case frame.Role(i % 2):
			cells = cells.Append(i, whitening.Point()*math.Sqrt2, extensionBytes)
		}
	}
	return cells
}

// BlockBytes returns the data that one block carries.
func (c *Codec) BlockBytes(rung ladder.Rung) int {
	if c.Ladder == nil {
		return c.format.BlockBytes()
	}
	return rung.Bytes() - framing.CheckBytes
}

// Codes returns the codes that TS-CNC decodes: the link's, or a QPSK rung's.
func (c *Codec) Codes(rung ladder.Rung) ldpc.Pair {
	if c.Ladder == nil {
		return c.format.Codes()
	}
	return rung.Codes()
}

func (c *Codec) block(id frame.BlockID) framing.Block {
	return framing.Block{Link: c.format.Identity().Link, Source: uint8(id.Source), Number: id.Number, Index: id.Index}
}

// Seal adds the check to a block's data, scrambles and encodes it.
func (c *Codec) Seal(word []uint8, id frame.BlockID, rung ladder.Rung, data []byte) {
	if c.Ladder == nil {
		c.paper.Seal(word, id, data)
		return
	}
	info := c.info[:rung.Bytes()]
	c.block(id).Seal(info, data)
	c.Ladder.Encode(word, rung, info)
}

// Open undoes Seal and reports whether the check held. The data is valid until
// the codec's next call.
func (c *Codec) Open(word []uint8, id frame.BlockID, rung ladder.Rung) ([]byte, bool) {
	if c.Ladder == nil {
		return c.paper.Open(word, id)
	}
	info := c.info[:rung.Bytes()]
	c.Ladder.Info(info, rung, word)
	return c.block(id).Open(info, c.BlockBytes(rung))
}

// constellation returns the signal set of a TS-CNC mapping.
func (c *Codec) constellation(mapping uint8) *constellation.Constellation {
	if mapping == pcd.CustomMapping {
		return c.custom.Hard.Constellation()
	}
	return pcd.Hard(int(mapping)).Constellation()
}

// Write fills a payload's cells with one word for each block, and says in the
// header or the extension what they are.
func (c *Codec) Write(cells []complex64, h *frame.Header, role frame.Role, content *Content, words [][]uint8) {
	if c.Ladder == nil {
		h.Blocks = content.Blocks
		for i, word := range words {
			dsp.Lookup(c.format.Block(cells, i), word, c.constellation(content.Blocks[i].Mapping).Table())
		}
		return
	}
	word, extension := c.ordered[:ladder.WordCells], c.ordered[ladder.WordCells:]
	if mapping := content.Blocks[0].Mapping; mapping == 0 {
		c.Ladder.Modulate(word, content.Rung, words[0])
	} else {
		dsp.Lookup(word, words[0], c.constellation(mapping).Table())
	}
	var wire [extensionBytes]byte
	content.marshal(wire[:], role)
	clear(extension)
	c.extensions[role].Write(extension, wire[:])
	for i, place := range c.places {
		cells[place] = c.ordered[i]
	}
}

// InWordOrder returns a tracked payload with its cells in the order of its
// words, valid until the next call.
func (c *Codec) InWordOrder(p *track.Payload) *track.Payload {
	c.words = *p
	if c.Ladder == nil {
		return &c.words
	}
	c.words.Cells = c.gather(c.ordered, p.Cells)
	for role, gains := range p.Gains {
		if gains != nil {
			c.words.Gains[role] = c.gather(c.gains[role], gains)
		}
	}
	return &c.words
}

func (c *Codec) gather(dst, cells []complex64) []complex64 {
	dst = dst[:len(c.places)]
	for i, place := range c.places {
		dst[i] = cells[place]
	}
	return dst
}

// Read returns what a role says of its part in the result of InWordOrder, and
// whether that could be read.
func (c *Codec) Read(words *track.Payload, h *frame.Header, role frame.Role) (Content, bool) {
	if c.Ladder == nil {
		return Content{Blocks: h.Blocks}, true
	}
	var (
		matched [extensionCells]complex64
		wire    [extensionBytes]byte
	)
	for i, gain := range words.Gains[role][ladder.WordCells:] {
		matched[i] = words.Cells[ladder.WordCells+i] * complex(real(gain), -imag(gain))
	}
	c.extensions[role].Read(wire[:], matched[:])
	return unmarshal(wire[:], role)
}

// Label sets each label to that of the broadcast's constellation point nearest to it.
func (c *Codec) Label(labels []uint8, points []complex64, content *Content) {
	if IsQPSK(content.Rung) {
		signals := c.constellation(content.Blocks[0].Mapping)
		for i, point := range points {
			labels[i] = signals.Nearest(point)
		}
		return
	}
	bits := content.Rung.AxisBits()
	top := float64(int(1)<<bits - 1)
	scale := math.Sqrt(2 * top * (top + 2) / 3)
	axis := func(amplitude float32) uint8 {
		return uint8(max(0, min(top, math.Round((top-scale*float64(amplitude))/2))))
	}
	for i, point := range points {
		labels[i] = axis(real(point)) | axis(imag(point))<<bits
	}
}

// Describe returns the names that a report gives to a content's way and rung.
func (c *Codec) Describe(content *Content) (way, rung string) {
	if c.Ladder == nil {
		return "", ""
	}
	return content.Way.String(), content.Rung.String()
}

// ByRung holds a TS-CNC decoder for each code that a link may use.
type ByRung[D comparable] struct {
	build    func(ladder.Rung) (D, error)
	decoders []D
}

// NewByRung builds the first decoder, which shows any fault in the settings. The
// others wait for their first use, unless the stream cannot wait for them then.
func NewByRung[D comparable](f *frame.Format, realTime bool, build func(ladder.Rung) (D, error)) (b ByRung[D], err error) {
	b = ByRung[D]{build, make([]D, ladder.Count())}
	for rung := ladder.Rung(0); int(rung) < ladder.Count() && err == nil; rung++ {
		if rung == 0 || realTime && OnLadder(f) && IsQPSK(rung) {
			b.decoders[rung], err = build(rung)
		}
	}
	return b, err
}

// At returns a QPSK rung's decoder, or format 1's for rung 0.
func (b *ByRung[D]) At(rung ladder.Rung) D {
	var none D
	if b.decoders[rung] == none {
		var err error
		if b.decoders[rung], err = b.build(rung); err != nil {
			panic("payload: a rung's own code was refused: " + err.Error())
		}
	}
	return b.decoders[rung]
}
