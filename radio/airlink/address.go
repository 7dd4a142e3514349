package airlink

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"syscall"
	"time"
)

// DefaultAddress is where the air listens unless told otherwise.
const DefaultAddress = "127.0.0.1:7392"

const (
	dialTimeout  = 10 * time.Second
	dialInterval = 20 * time.Millisecond
)

// splitAddress reads HOST:PORT or :PORT (loopback) as TCP, and unix:PATH or any
// other path as a Unix socket.
func splitAddress(address string) (network, place string) {
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		return "unix", path
	}
	switch {
	case address == "":
		return "tcp", DefaultAddress
	case strings.Contains(address, "/") || strings.HasSuffix(address, ".sock"):
		return "unix", address
	case strings.HasPrefix(address, ":"):
		return "tcp", "127.0.0.1" + address
	}
	return "tcp", address
}

// Listen opens the air's socket at HOST:PORT, or at a path for a Unix socket.
// It replaces a socket file that nothing listens on any more.
func Listen(ctx context.Context, address string) (net.Listener, error) {
	network, place := splitAddress(address)
	if info, err := os.Lstat(place); network == "unix" && err == nil {
		if info.Mode().Type() != fs.ModeSocket {
			return nil, fmt.Errorf("cannot listen at %s: it exists and is not a socket", place)
		}
		if link, err := new(net.Dialer).DialContext(ctx, network, place); err == nil {
			_ = link.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(place) // if this fails, so does Listen
		}
	}
	return new(net.ListenConfig).Listen(ctx, network, place)
}

// Dial joins the air at an address in the form that Listen takes. It waits up
// to ten seconds for the air to start.
func Dial(ctx context.Context, address string, hello Hello) (*Radio, error) {
	network, place := splitAddress(address)
	dialer := net.Dialer{Deadline: time.Now().Add(dialTimeout)}
	for {
		link, err := dialer.DialContext(ctx, network, place)
		if err == nil {
			return Join(ctx, link, hello)
		}
		absent := errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, fs.ErrNotExist)
		if !absent || time.Until(dialer.Deadline) < 2*dialInterval {
			return nil, fmt.Errorf("no air at %s (is `twr air` running?): %w", place, err)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(dialInterval):
		}
	}
}
