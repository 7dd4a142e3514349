package traffic

import (
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

const tunDevice = "/dev/net/tun"

func openTUN(config TUNConfig) (*os.File, error) {
	request, err := unix.NewIfreq(config.Name)
	if err != nil {
		return nil, fmt.Errorf("a name has at most %d bytes", unix.IFNAMSIZ-1)
	}
	// A non-blocking descriptor lets Close interrupt a Read.
	fd, err := unix.Open(tunDevice, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, withTUNRemedy(fmt.Errorf("%s: %w", tunDevice, err))
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	if err == nil && config.Address.IsValid() {
		err = configureTUN(request, config)
	}
	if err != nil {
		return nil, errors.Join(withTUNRemedy(err), unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), request.Name()), nil
}

// configureTUN sets the address and brings the interface up.
func configureTUN(request *unix.Ifreq, config TUNConfig) error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	set := func(call uint, address []byte) error {
		if err := request.SetInet4Addr(address); err != nil {
			return err
		}
		return unix.IoctlIfreq(socket, call, request)
	}
	if err := set(unix.SIOCSIFADDR, config.Address.Addr().AsSlice()); err != nil {
		return fmt.Errorf("setting its address: %w", err)
	}
	if err := set(unix.SIOCSIFNETMASK, net.CIDRMask(config.Address.Bits(), 32)); err != nil {
		return fmt.Errorf("setting its network: %w", err)
	}
	if err := unix.IoctlIfreq(socket, unix.SIOCGIFFLAGS, request); err != nil {
		return err
	}
	request.SetUint16(request.Uint16() | unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}

func withTUNRemedy(err error) error {
	switch {
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w; run as root, or first make the interface with \"sudo ip tuntap add NAME mode tun user $USER\" and give it its address with ip", err)
	case errors.Is(err, os.ErrNotExist):
		return fmt.Errorf("%w; load the driver with \"sudo modprobe tun\", or pass the device into the container", err)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%w; another process has it open", err)
	case errors.Is(err, unix.EINVAL):
		return fmt.Errorf("%w; the name or address is not allowed, or the name belongs to another kind of interface", err)
	default:
		return err
	}
}
