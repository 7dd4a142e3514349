package traffic

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
)

// defaultUDPQueueBytes takes a burst of several seconds at 2 Msps.
const defaultUDPQueueBytes = 1 << 20

// UDPConfig describes one end of a UDP bridge. An address is HOST:PORT, or a
// port alone for the loopback interface. At least one must be given.
type UDPConfig struct {
	// Listen is where datagrams for the peer are taken in. If it is empty, only
	// replies from To are.
	Listen string
	// To is where the peer's datagrams go. If it is empty, they go to whoever
	// last sent to Listen.
	To string
	// QueueBytes bounds what waits for the link; beyond it datagrams are
	// dropped. Zero means 1 MiB, or with [Config.VariableBlocks] half a second of
	// the link if that is more.
	QueueBytes int
}

// NewUDP returns an endpoint that carries datagrams whole and in order. It runs
// until it is closed.
func NewUDP(config Config, udp UDPConfig) (Live, error) {
	if err := checkBlockBytes(config.BlockBytes); err != nil {
		return nil, err
	}
	port, err := openUDP(udp)
	if err != nil {
		return nil, fmt.Errorf("opening the UDP bridge: %w", err)
	}
	config.Log.Info().Stringer("address", port.LocalAddr()).Msg("bridging UDP")
	_ = port.SetReadBuffer(max(udp.QueueBytes, defaultUDPQueueBytes)) // the system grants what it will
	return newReliable(config, serviceUDP, newBridge(config, port, udp.QueueBytes, defaultUDPQueueBytes)), nil
}

var errNoDestination = errors.New("nobody has sent to the bridge yet, and it has no address to forward to")

type udpPort struct {
	*net.UDPConn
	followSender, repliesOnly bool

	mu          sync.Mutex
	destination netip.AddrPort
}

func openUDP(config UDPConfig) (port *udpPort, err error) {
	port = &udpPort{followSender: config.To == "", repliesOnly: config.Listen == ""}
	if port.followSender && port.repliesOnly {
		return nil, errors.New("it needs an address to listen on or to send to")
	}
	if config.To != "" {
		to, err := resolveUDP(config.To)
		if err != nil {
			return nil, err
		}
		if to.Port == 0 {
			return nil, fmt.Errorf("the address %s has no port", config.To)
		}
		port.destination = unmapped(to.AddrPort())
	}
	local := &net.UDPAddr{}
	if config.Listen != "" {
		if local, err = resolveUDP(config.Listen); err != nil {
			return nil, err
		}
		if local.IP.IsLoopback() && config.To != "" && !port.destination.Addr().IsLoopback() && !port.destination.Addr().IsUnspecified() {
			return nil, fmt.Errorf("a socket on %v cannot send to %v: listen on an address that reaches it", local, port.destination)
		}
		if config.To != "" && reaches(port.destination, unmapped(local.AddrPort())) {
			return nil, fmt.Errorf("it would send to itself at %v", local)
		}
	} else if port.destination.Addr().IsLoopback() {
		local.IP = port.destination.Addr().AsSlice()
	}
	port.UDPConn, err = net.ListenUDP("udp", local)
	return port, err
}

// reaches reports whether what is sent to destination is sure to arrive at local.
func reaches(destination, local netip.AddrPort) bool {
	to, at := destination.Addr(), local.Addr()
	return destination.Port() == local.Port() &&
		(to == at || at.IsUnspecified() && to.IsLoopback() || to.IsUnspecified() && (at.IsLoopback() || at.IsUnspecified()))
}

func resolveUDP(address string) (*net.UDPAddr, error) {
	if port := strings.TrimPrefix(address, ":"); !strings.ContainsAny(port, ":.") {
		address = "127.0.0.1:" + port
	}
	return net.ResolveUDPAddr("udp", address)
}

func unmapped(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

func (p *udpPort) Read(packet []byte) (int, error) {
	for {
		size, sender, err := p.ReadFromUDPAddrPort(packet)
		if err != nil {
			return 0, err
		}
		if p.followSender {
			p.mu.Lock()
			p.destination = unmapped(sender)
			p.mu.Unlock()
		}
		if !p.repliesOnly || unmapped(sender) == p.destination {
			return size, nil
		}
	}
}

func (p *udpPort) Write(packet []byte) (int, error) {
	p.mu.Lock()
	destination := p.destination
	p.mu.Unlock()
	if !destination.IsValid() {
		return 0, errNoDestination
	}
	return p.WriteToUDPAddrPort(packet, destination)
}
