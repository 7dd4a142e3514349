package traffic

import (
	"bytes"
	"os"
	"slices"
	"testing"
)

// tcpPacket returns an IP packet with a TCP header of 32 bytes.
func tcpPacket(version, flags byte, payloadBytes int) []byte {
	ip := map[byte][]byte{4: {0: 0x45, 6: 0x40, 9: 6, 19: 0}, 6: {0: 0x60, 6: 6, 39: 0}}[version]
	return slices.Concat(ip, []byte{12: 0x80, 13: flags, 31: 0}, make([]byte, payloadBytes))
}

func TestOnlyBareAcksAreUrgent(t *testing.T) {
	const ack, fin, syn = 0x10, 0x01, 0x02
	udp, fragment := tcpPacket(4, ack, 0), tcpPacket(4, ack, 0)
	udp[9], fragment[7] = 17, 1
	for i, packet := range [][]byte{
		tcpPacket(4, ack, 0), tcpPacket(6, ack, 0),
		tcpPacket(4, ack, 1), tcpPacket(6, ack, 1), tcpPacket(4, ack|fin, 0), tcpPacket(4, ack|syn, 0), udp, fragment, nil,
	} {
		if got, want := isBareTCPAck(packet), i < 2; got != want {
			t.Errorf("packet %d: got %v", i, got)
		}
	}
}

func FuzzIsBareTCPAck(f *testing.F) {
	f.Add(tcpPacket(4, 0x10, 0))
	f.Add(tcpPacket(6, 0x10, 0))
	f.Fuzz(func(t *testing.T, packet []byte) {
		if isBareTCPAck(packet) && len(packet) > 120 {
			t.Errorf("%d bytes cannot be headers alone", len(packet))
		}
	})
}

// channelPort stands in for a TUN interface.
type channelPort struct{ in, out chan []byte }

func (p channelPort) Read(dst []byte) (int, error) {
	if packet, open := <-p.in; open {
		return copy(dst, packet), nil
	}
	return 0, os.ErrClosed
}

func (p channelPort) Write(packet []byte) (int, error) {
	p.out <- bytes.Clone(packet)
	return len(packet), nil
}

func (p channelPort) Close() error {
	close(p.in)
	return nil
}

func TestAcksOvertakeQueuedData(t *testing.T) {
	p, ports := newPair(t, 1, 0), [2]channelPort{}
	for side := range ports {
		ports[side] = channelPort{make(chan []byte), make(chan []byte, 10)}
		config := p.config()
		config.PeerTimeout = 0
		p.put(side, newReliable(config, serviceTUN, newBridge(Config{}, ports[side], 0, defaultTUNQueueBytes)))
	}
	p.run(20 * slotTime)
	data, ack := tcpPacket(4, 0x10, 1448), tcpPacket(4, 0x10, 0)
	for _, packet := range [][]byte{data, data, ack, data} {
		ports[0].in <- packet
	}
	p.until(func() bool { return len(ports[1].out) == 4 })
	if got := <-ports[1].out; !bytes.Equal(got, ack) {
		t.Errorf("the first packet has %d bytes, want the acknowledgement", len(got))
	}
}
