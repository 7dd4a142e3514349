package liveview

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Address is where a page is served. The zero value is nowhere.
type Address struct {
	host string
	port uint16
}

// UnmarshalText reads PORT, :PORT or HOST:PORT. Without a host it means loopback.
func (a *Address) UnmarshalText(text []byte) error {
	address := strings.TrimSuffix(strings.TrimPrefix(string(text), "http://"), "/")
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, portText, err := net.SplitHostPort(address)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return fmt.Errorf("%q is not a port or HOST:PORT, such as 8080 or 0.0.0.0:8080", text)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	*a = Address{host: host, port: uint16(port)}
	return nil
}

// IsSet reports whether an address was given.
func (a Address) IsSet() bool { return a.host != "" }

func (a Address) String() string { return net.JoinHostPort(a.host, strconv.Itoa(int(a.port))) }

// hostPolicy decides which Host headers mean this server. Any other name may
// belong to a foreign site that has pointed it here to read the page from a
// visitor's browser. The port is not compared, so that tunnels work.
type hostPolicy struct {
	names []string
	// public is set when the server can be reached from other machines.
	public bool
}

func newHostPolicy(bound netip.Addr, names []string) hostPolicy {
	p := hostPolicy{public: !bound.IsLoopback()}
	names = append([]string{"localhost"}, names...)
	if own, err := os.Hostname(); err == nil && p.public {
		names = append(names, own, own+".local")
	}
	for _, name := range names {
		p.names = append(p.names, bareHost(name))
	}
	return p
}

func (p hostPolicy) allows(header string) bool {
	host := bareHost(header)
	if ip, err := netip.ParseAddr(host); err == nil && (p.public || ip.IsLoopback()) {
		return true
	}
	return host != "" && slices.Contains(p.names, host)
}

func bareHost(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(host, "[]"), "."))
}
