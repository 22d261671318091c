//go:build linux

package lab

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// NoOffload makes frames leave the interface as they would leave a real port: with their
// checksums filled in, and no longer than the MTU.
func (i *Interface) NoOffload() error { return i.device().noOffload() }

// noOffload does what "ethtool -K DEVICE tx off" does. Segmentation offload needs checksum
// offload, so the kernel turns that off too.
func (d device) noOffload() error {
	return d.node.Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return os.NewSyscallError("socket", err)
		}
		defer unix.Close(fd)

		const off = 0
		txChecksumOff := ethtoolValue{command: unix.ETHTOOL_STXCSUM, data: off}
		request := ethtoolRequest{value: &txChecksumOff}
		copy(request.name[:], d.name)
		// Package unix has no wrapper for this ethtool command, so the ioctl is made directly.
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
		if errno != 0 {
			return os.NewSyscallError("ioctl", errno)
		}
		return nil
	})
}

// ethtoolRequest is the kernel's struct ifreq, as SIOCETHTOOL uses it.
type ethtoolRequest struct {
	name  [unix.IFNAMSIZ]byte
	value *ethtoolValue
	_     [24]byte // padding, so that the struct is at least as long as the kernel's
}

// ethtoolValue is the kernel's struct ethtool_value.
type ethtoolValue struct{ command, data uint32 }
