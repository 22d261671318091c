//go:build linux

package lab

// This file joins the two veth pairs of an adjustable link, as cables on a patch panel would.
// A patch is a tc filter that sends all that one device receives out of another. At first
// the two pairs are patched to each other, and frames stay in the kernel:
//
//	node --veth-- inner end <=patch=> inner end --veth-- node
//
// For delay, jitter or loss, each inner end is patched to a detour, which leads to the wire:
//
//	node --veth-- inner end <=patch=> detour --veth-- wire end, packet socket ...
//
// The kernel replaces a filter atomically, so no frame is lost or doubled by the change. The
// wire could not listen on the inner ends, since a packet socket gets a frame before tc does.

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A fabricRole is the part that a device of [Lab.fabric] plays for one end of a link.
type fabricRole int

const (
	innerEnd fabricRole = iota
	detour
	wireEnd
	fabricRoles
)

const maxVethMTU = 65535

var fabricRoleNames = [fabricRoles]string{innerEnd: "inner", detour: "detour", wireEnd: "wire"}

func (l *Link) fabricDevice(role fabricRole, end int) device {
	return device{
		node:  l.lab().fabric(),
		name:  fmt.Sprintf("%s%d-%d", fabricRoleNames[role], l.number, end),
		index: firstFabricIndex + (2*l.number+end)*int(fabricRoles) + int(role),
		mtu:   maxVethMTU, // so that the link's own ends decide
	}
}

// patchThrough joins the link's inner ends to each other.
func (l *Link) patchThrough() error {
	a, b := l.fabricDevice(innerEnd, 0), l.fabricDevice(innerEnd, 1)
	return cmp.Or(a.patchTo(b), b.patchTo(a))
}

// patchToWire sends the link's frames through its wire, which it starts if it has none.
func (l *Link) patchToWire() error {
	if l.wire == nil {
		if err := cmp.Or(l.addDetour(0), l.addDetour(1)); err != nil {
			return err
		}
		if err := l.startWire(wireEnd); err != nil {
			return err
		}
	}
	for end := range l.ends {
		if err := l.fabricDevice(innerEnd, end).patchTo(l.fabricDevice(detour, end)); err != nil {
			return err
		}
	}
	return nil
}

// addDetour makes the way from one end of the wire to the link's inner end.
func (l *Link) addDetour(end int) error {
	near, far := l.fabricDevice(detour, end), l.fabricDevice(wireEnd, end)
	if err := addVeth(near, far); err != nil {
		return err
	}
	// The wire needs frames that have their checksums and fit the MTU.
	if err := cmp.Or(near.noOffload(), near.setUp(true), far.setUp(true)); err != nil {
		return err
	}
	return cmp.Or(near.node.await(near.hasCarrier(), far.hasCarrier()), near.patchTo(l.fabricDevice(innerEnd, end)))
}

// patchTo sends all that the device receives out of another, in place of any earlier patch.
func (d device) patchTo(out device) error {
	if err := d.addClsact(); err != nil {
		return err
	}
	// A u32 filter without a selector matches every frame. This handle is the first entry of a
	// device's first hash table, which tc(8) writes as 800::800.
	const firstEntry = 0x800<<20 | 0x800
	return d.node.netlink.FilterReplace(&netlink.U32{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: d.index,
			Parent:    netlink.HANDLE_MIN_INGRESS,
			Handle:    firstEntry,
			Priority:  1,
			Protocol:  unix.ETH_P_ALL,
		},
		Actions: []netlink.Action{netlink.NewMirredAction(out.index)},
	})
}

// addClsact gives the device the queueing discipline that holds filters, unless it has it.
func (d device) addClsact() error {
	err := d.node.netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: d.index,
		Parent:    netlink.HANDLE_CLSACT,
		Handle:    netlink.MakeHandle(0xffff, 0),
	}})
	if errors.Is(err, unix.EEXIST) {
		return nil
	}
	return err
}
