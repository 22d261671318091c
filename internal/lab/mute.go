//go:build linux

package lab

import (
	"encoding/binary"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A muting is a way in which an interface loses what it sends.
type muting int

const (
	notMuted muting = iota
	// byFilter has a tc filter consume every frame before it leaves.
	byFilter
	// byWrongMAC addresses frames to a MAC address that no interface has. It is for kernels
	// that lack the filter. It does not stop multicast, and does not work at a bridge's port.
	byWrongMAC
)

// Mute(true) makes the link lose every frame that this interface sends, and Mute(false)
// restores delivery. The link stays up, and neither end sees an error.
func (i *Interface) Mute(muted bool) error {
	i.link.mu.Lock()
	defer i.link.mu.Unlock()
	was := i.muting
	switch {
	case muted == (was != notMuted):
		return nil
	case muted:
		return i.mute()
	}
	i.muting = notMuted
	if was == byWrongMAC {
		return i.Node.requests.execute(i.neighbourRequests()...)
	}
	return i.Node.requests.execute(newRequest(unix.RTM_DELTFILTER, 0, i.device().muteFilter()))
}

func (i *Interface) mute() error {
	err := i.device().consumeOutgoing()
	if err == nil {
		i.muting = byFilter
		return nil
	}
	if i.link.lan != nil {
		return needsModule(err, "sch_ingress cls_bpf")
	}
	i.muting = byWrongMAC
	return i.Node.requests.execute(i.neighbourRequests()...)
}

// consumeOutgoing adds a filter that takes every frame that the device is about to send. Its
// verdict is "stolen" and not "drop", which would make the sending socket see ENOBUFS. The
// filter is in classic BPF, which an ordinary user's lab may load, unlike eBPF.
func (d device) consumeOutgoing() error {
	if err := d.addClsact(); err != nil {
		return err
	}
	returnStolen := unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: uint32(netlink.TC_ACT_STOLEN)}
	program, err := binary.Append(nil, binary.NativeEndian, returnStolen)
	if err != nil {
		return err
	}
	options := nestedAttr(unix.TCA_OPTIONS,
		nl.NewRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(1)),
		nl.NewRtAttr(nl.TCA_BPF_OPS, program),
		uint32Attr(nl.TCA_BPF_FLAGS, int(nl.TCA_BPF_FLAG_ACT_DIRECT)))
	return d.node.requests.execute(
		newRequest(unix.RTM_NEWTFILTER, createNew, d.muteFilter(), stringAttr(unix.TCA_KIND, "bpf"), options))
}

// muteFilter returns the header that identifies the filter of [device.consumeOutgoing].
func (d device) muteFilter() *nl.TcMsg {
	const priority = 1 // ahead of a user's own filters
	return &nl.TcMsg{
		Ifindex: int32(d.index),
		Parent:  netlink.HANDLE_MIN_EGRESS,
		Info:    netlink.MakeHandle(priority, allProtocols),
	}
}
