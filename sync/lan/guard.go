package lan

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"hash"

	"twrelay/phy/frame"
)

var (
	errForged    = errors.New("wrong key")
	errMisplaced = errors.New("meant for another link or node")
	errReplayed  = errors.New("seen before")
	// errUnproven is a datagram of an unknown session that does not answer the
	// challenge: a peer's first word, or a replay from an earlier run.
	errUnproven = errors.New("not shown to be fresh")
)

// peer is what a node knows of one other.
type peer struct {
	// challenge must be echoed to open a session. It changes whenever one opens,
	// so no datagram can open a session twice.
	challenge token
	open      bool
	session   token
	counter   uint64
	// offer is the peer's latest challenge.
	offer token
}

// guard seals and opens datagrams. It needs no clock and stores nothing on disk.
type guard struct {
	link    uint8
	self    frame.Role
	mac     hash.Hash
	session token
	counter uint64
	peers   [3]peer
	sum     [sha256.Size]byte
}

func newToken() (t token) {
	_, _ = rand.Read(t[:])
	return t
}

func newGuard(key Key, link uint8, self frame.Role) *guard {
	g := &guard{link: link, self: self, mac: hmac.New(sha256.New, key.Derive("twr control channel")), session: newToken()}
	for i := range g.peers {
		g.peers[i].challenge = newToken()
	}
	return g
}

func (g *guard) sign(body []byte) []byte {
	g.mac.Reset()
	g.mac.Write(body)
	return g.mac.Sum(g.sum[:0])[:macBytes]
}

// seal returns the datagram for a message, built in buffer.
func (g *guard) seal(buffer []byte, to frame.Role, m Message) []byte {
	return g.sealEchoing(buffer, to, m, g.peers[to].offer)
}

// answer returns the reply to an unproven packet, which lets its sender prove
// itself. The packet may be a replay, so nothing of it is kept.
func (g *guard) answer(buffer []byte, unproven *packet) []byte {
	return g.sealEchoing(buffer, unproven.from, Message{}, unproven.offer)
}

func (g *guard) sealEchoing(buffer []byte, to frame.Role, m Message, echo token) []byte {
	g.counter++
	p := packet{
		link: g.link, from: g.self, to: to, session: g.session, counter: g.counter,
		offer: g.peers[to].challenge, echo: echo, Message: m,
	}
	body := p.appendTo(buffer[:0])
	return append(body, g.sign(body)...)
}

// open accepts a datagram at most once, and never after a later one.
func (g *guard) open(p *packet, datagram []byte) error {
	if len(datagram) < macBytes {
		return errMalformed
	}
	body, mac := datagram[:len(datagram)-macBytes], datagram[len(datagram)-macBytes:]
	if err := p.parse(body); err != nil {
		return err
	}
	if !hmac.Equal(mac, g.sign(body)) {
		return errForged
	}
	if p.link != g.link || p.to != g.self || (p.from == frame.Relay) == (g.self == frame.Relay) {
		return errMisplaced
	}
	from := &g.peers[p.from]
	switch known := from.open && p.session == from.session; {
	case known && p.counter <= from.counter:
		return errReplayed
	case known:
	case p.echo == from.challenge:
		from.open, from.session, from.challenge = true, p.session, newToken()
	default:
		return errUnproven
	}
	from.counter, from.offer = p.counter, p.offer
	return nil
}
