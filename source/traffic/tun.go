package traffic

import (
	"cmp"
	"fmt"
	"net/netip"
)

// DefaultTUNQueueBytes keeps TCP busy at 2 Msps, and adds at most 0.3 s of delay.
const DefaultTUNQueueBytes = 32 << 10

// TUNConfig describes a network interface whose packets cross the link.
type TUNConfig struct {
	// Name is that of an interface to create, or of one made beforehand with
	// "ip tuntap add", which needs no privilege.
	Name string
	// Address, if valid, is an IPv4 address and network to give the interface,
	// which is then brought up.
	Address netip.Prefix
	// QueueBytes bounds what waits for the link; beyond it packets are dropped.
	// Zero means DefaultTUNQueueBytes.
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
	return newReliable(config, serviceTUN, &bridge{port: port, queueBytes: cmp.Or(tun.QueueBytes, DefaultTUNQueueBytes)}), nil
}
