package traffic

import (
	"fmt"
	"net/netip"
)

// defaultTUNQueueBytes keeps TCP busy at 2 Msps, and adds at most 0.6 s of delay.
const defaultTUNQueueBytes = 64 << 10

// TUNConfig describes a network interface whose packets cross the link.
type TUNConfig struct {
	// Name is that of an interface to create, or of one made beforehand with
	// "ip tuntap add", which needs no privilege.
	Name string
	// Address, if valid, is an IPv4 address and network to give the interface,
	// which is then brought up.
	Address netip.Prefix
	// QueueBytes bounds what waits for the link; beyond it packets are dropped.
	// Zero means 64 KiB, or with [Config.VariableBlocks] half a second of the link
	// if that is more.
	QueueBytes int
}

// NewTUN returns an endpoint that carries IP packets, on Linux only. It runs
// until it is closed.
func NewTUN(config Config, tun TUNConfig) (Live, error) {
	if err := checkBlockBytes(config.BlockBytes); err != nil {
		return nil, err
	}
	if tun.Address.IsValid() && !tun.Address.Addr().Is4() {
		return nil, fmt.Errorf("the TUN address %v is not IPv4: add it with \"ip address add\"", tun.Address)
	}
	port, err := openTUN(tun)
	if err != nil {
		return nil, fmt.Errorf("opening the TUN interface %q: %w", tun.Name, err)
	}
	return newReliable(config, serviceTUN, newBridge(config, port, tun.QueueBytes, defaultTUNQueueBytes)), nil
}

// isBareTCPAck reports an IP packet that only acknowledges TCP data. Such packets
// skip the queue: behind the data of the opposite flow, they would make each
// flow's round trip depend on the other's backlog, and leave the link idle.
func isBareTCPAck(packet []byte) bool {
	const (
		protocolTCP    = 6
		minHeaderBytes = 20 // of IPv4 and of TCP
		ipv6Bytes      = 40
		flagACK        = 0x10
		flagsOfState   = 0x17 // ACK, RST, SYN and FIN
	)
	if len(packet) < 2*minHeaderBytes {
		return false
	}
	var segment []byte
	switch version, fragment := packet[0]>>4, packet[6]&0x3f|packet[7] != 0; {
	case version == 4 && packet[9] == protocolTCP && !fragment:
		segment = packet[min(len(packet), 4*int(packet[0]&0x0f)):]
	case version == 6 && packet[6] == protocolTCP:
		segment = packet[ipv6Bytes:]
	}
	return len(segment) >= minHeaderBytes && len(segment) == 4*int(segment[12]>>4) && segment[13]&flagsOfState == flagACK
}
