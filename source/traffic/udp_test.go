package traffic

import (
	"bytes"
	"net"
	"strings"
	"testing"
)

// application is a UDP socket on loopback whose datagrams come out of a channel.
type application struct {
	*net.UDPConn
	got chan []byte
}

func newApplication(t *testing.T) application {
	a := application{must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})), make(chan []byte, 100)}
	t.Cleanup(func() { a.Close() })
	go func() {
		for {
			packet := make([]byte, maxMessageBytes)
			size, err := a.Read(packet)
			if err != nil {
				return
			}
			a.got <- packet[:size]
		}
	}()
	return a
}

func (a application) expect(p *pair, want []byte) {
	p.t.Helper()
	p.until(func() bool { return len(a.got) > 0 })
	if got := <-a.got; !bytes.Equal(got, want) {
		p.t.Fatalf("got a datagram of %d bytes, want the next one, of %d", len(got), len(want))
	}
}

func startUDP(p *pair, side int, udp UDPConfig) *net.UDPAddr {
	config := p.config()
	config.PeerTimeout = 0
	endpoint := must(NewUDP(config, udp))
	p.put(side, endpoint)
	return endpoint.(*reliable).service.(*bridge).port.(*udpPort).LocalAddr().(*net.UDPAddr)
}

func TestUDPKeepsBoundariesAndOrder(t *testing.T) {
	p, client, server, stranger := newPair(t, 4, 0.3), newApplication(t), newApplication(t), newApplication(t)
	near := startUDP(p, 0, UDPConfig{Listen: "0"})
	far := startUDP(p, 1, UDPConfig{To: server.LocalAddr().String()})
	if !near.IP.IsLoopback() || !far.IP.IsLoopback() {
		t.Fatalf("the bridges listen on %v and %v, want loopback", near, far)
	}
	sizes := []int{0, 1, 55, 1400, 0, 9000, 3}
	for i, size := range sizes {
		must(client.WriteTo(randomBytes(uint64(i), size), near))
	}
	for i, size := range sizes {
		server.expect(p, randomBytes(uint64(i), size))
	}
	must(stranger.WriteTo([]byte("not a reply"), far))
	must(server.WriteTo([]byte("reply"), far))
	client.expect(p, []byte("reply"))

	startUDP(p, 1, UDPConfig{To: server.LocalAddr().String()})
	p.until(func() bool { return p.stations[0].Counters().PeerRestarts == 1 })
	must(client.WriteTo([]byte("again"), near))
	server.expect(p, []byte("again"))
	if err := p.stations[0].Close(); err != nil {
		t.Errorf("closing a bridge: %v", err)
	}
}

func TestUDPCountsWhatItDrops(t *testing.T) {
	p, client := newPair(t, 1, 0), newApplication(t)
	near := startUDP(p, 0, UDPConfig{Listen: "0", QueueBytes: 3500})
	startUDP(p, 1, UDPConfig{Listen: "0"})
	p.run(20 * slotTime)
	p.canSend = func(int) bool { return false }
	for range 10 {
		must(client.WriteTo(make([]byte, 1000), near))
	}
	p.until(func() bool { return p.stations[0].Counters().DroppedPackets == 7 })
	p.canSend = nil
	p.until(func() bool { return p.stations[1].Counters().DroppedPackets == 3 })
	for _, want := range []string{"faster than the link", "no address to forward to"} {
		if !strings.Contains(p.log.String(), want) {
			t.Errorf("no warning %q in:\n%s", want, &p.log)
		}
	}
}

func TestUDPRefusesBadAddresses(t *testing.T) {
	taken := newApplication(t).LocalAddr().String()
	for want, udp := range map[string]UDPConfig{
		"needs an address": {},
		"invalid port":     {Listen: "99999"},
		"has no port":      {To: "0"},
		"in use":           {Listen: taken},
		"to itself":        {Listen: taken, To: taken},
	} {
		if _, err := NewUDP(Config{BlockBytes: shortBlock}, udp); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", udp, err, want)
		}
	}
}

func TestUDPRefusesItsOwnPortUnderAnotherName(t *testing.T) {
	taken := newApplication(t).LocalAddr().String()
	everywhere := strings.Replace(taken, "127.0.0.1", "0.0.0.0", 1)
	for _, udp := range []UDPConfig{{Listen: everywhere, To: taken}, {Listen: taken, To: everywhere}} {
		if _, err := NewUDP(Config{BlockBytes: shortBlock}, udp); err == nil || !strings.Contains(err.Error(), "to itself") {
			t.Errorf("%+v: got %v, want a refusal to send to itself", udp, err)
		}
	}
}
