// Package lan is the control channel of a rig whose radios are half duplex. A
// transmitting source cannot hear the relay, so the relay's orders and its
// reports on timing, carrier and level reach it over UDP.
//
// Datagrams carry no payload. Each bears a MAC under a shared key and is
// accepted at most once, even if either end has restarted since it was sent.
// docs/reference/protocols.md gives the format.
package lan

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"

	"twrelay/phy/frame"
)

// DefaultAddress is where a relay listens unless told otherwise.
const DefaultAddress = "127.0.0.1:5740"

const (
	// maxRefusals bounds the time that a flood can take from one Receive.
	maxRefusals = 64
	readTimeout = 100 * time.Millisecond
	warnEvery   = 10 * time.Second
)

// Config describes one node's end of the channel.
type Config struct {
	// Address is the relay's HOST:PORT. It listens there, and the sources call
	// it. An empty host means loopback; an empty address, DefaultAddress.
	Address string
	Key     Key
	Link    uint8
	Role    frame.Role
	Log     zerolog.Logger
}

// Port is what a node needs of the channel. Neither method waits for the
// network, so the node polls it between reads of its radio.
type Port interface {
	// Send sends a message, which may be lost.
	Send(to frame.Role, m Message)
	// Receive returns the next genuine message, or false if none has arrived.
	Receive() (from frame.Role, m Message, ok bool)
}

// Channel is a [Port] on a UDP socket. It serves one goroutine.
type Channel struct {
	conn  *net.UDPConn
	raw   syscall.RawConn
	guard *guard
	log   zerolog.Logger
	// addresses holds, by role, where to send: for a source, where it last called from.
	addresses [3]netip.AddrPort
	refused   int64
	nextWarn  time.Time

	in, out [2 * packetBytes]byte
	packet  packet
	// poll is bound once, since binding it for each call would allocate.
	poll    func(fd uintptr)
	polled  [1]unix.PollFd
	pending bool
}

// Open binds a node's socket. It does not wait for the other end.
func Open(cfg Config) (*Channel, error) {
	if cfg.Key == (Key{}) {
		return nil, errors.New("the control channel needs a shared key")
	}
	relay, err := resolve(cfg.Address)
	if err != nil {
		return nil, fmt.Errorf("the control address %q: %w", cfg.Address, err)
	}
	c := &Channel{guard: newGuard(cfg.Key, cfg.Link, cfg.Role), log: cfg.Log}
	local := relay
	if cfg.Role != frame.Relay {
		c.addresses[frame.Relay] = relay
		if local, err = routeTo(relay); err != nil {
			return nil, fmt.Errorf("no route to the relay's control address: %w", err)
		}
	}
	if c.conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(local)); err != nil {
		return nil, fmt.Errorf("opening the control channel: %w; its address must be one of the relay's host, and free", err)
	}
	if c.raw, err = c.conn.SyscallConn(); err != nil {
		return nil, errors.Join(err, c.conn.Close())
	}
	c.poll = func(fd uintptr) {
		c.polled[0] = unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}
		ready, err := unix.Poll(c.polled[:], 0)
		c.pending = err == nil && ready > 0
	}
	return c, nil
}

func resolve(address string) (netip.AddrPort, error) {
	if address == "" {
		address = DefaultAddress
	}
	resolved, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	if resolved.IP == nil {
		resolved.IP = net.IPv4(127, 0, 0, 1)
	}
	return netip.AddrPortFrom(resolved.AddrPort().Addr().Unmap(), uint16(resolved.Port)), nil
}

// routeTo returns the local address that faces the relay, so that a source
// listens on that interface alone. It sends nothing.
func routeTo(relay netip.AddrPort) (netip.AddrPort, error) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(relay))
	if err != nil {
		return netip.AddrPort{}, err
	}
	defer conn.Close()
	local, err := netip.ParseAddrPort(conn.LocalAddr().String())
	return netip.AddrPortFrom(local.Addr(), 0), err
}

// Address returns where this end listens.
func (c *Channel) Address() string { return c.conn.LocalAddr().String() }

// Refused counts the datagrams that were malformed, forged, misaddressed or replayed.
func (c *Channel) Refused() int64 { return c.refused }

// Close frees the socket.
func (c *Channel) Close() error { return c.conn.Close() }

// Send implements [Port]. To a source that has not called yet it sends nothing.
func (c *Channel) Send(to frame.Role, m Message) {
	if address := c.addresses[to]; address.IsValid() {
		c.write(c.guard.seal(c.out[:], to, m), address)
	}
}

func (c *Channel) write(datagram []byte, to netip.AddrPort) {
	if _, err := c.conn.WriteToUDPAddrPort(datagram, to); err != nil {
		c.warn(err, to, "cannot send on the control channel")
	}
}

// Receive implements [Port].
func (c *Channel) Receive() (from frame.Role, m Message, ok bool) {
	for range maxRefusals {
		if err := c.raw.Control(c.poll); err != nil || !c.pending {
			break
		}
		// The deadline matters only if the kernel drops what it announced.
		_ = c.conn.SetReadDeadline(time.Now().Add(readTimeout))
		n, address, err := c.conn.ReadFromUDPAddrPort(c.in[:])
		if err != nil {
			break
		}
		switch err := c.guard.open(&c.packet, c.in[:n]); {
		case err == nil:
			if c.packet.from != frame.Relay {
				c.addresses[c.packet.from] = address
			}
			return c.packet.from, c.packet.Message, true
		case errors.Is(err, errUnproven):
			c.write(c.guard.answer(c.out[:], &c.packet), address)
		default:
			c.refused++
			c.warn(err, address, "refused a control datagram; all nodes need the same key, link and release")
		}
	}
	return 0, Message{}, false
}

func (c *Channel) warn(cause error, peer netip.AddrPort, message string) {
	if now := time.Now(); now.After(c.nextWarn) {
		c.nextWarn = now.Add(warnEvery)
		c.log.Warn().Err(cause).Stringer("peer", peer).Msg(message)
	}
}
