//go:build linux

package lab

// This file waits for the work that the kernel does on a device in the background, after the
// request that caused it has returned.

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A condition is a question to the kernel, and the answer to wait for.
type condition struct {
	device  string
	failure string // what it means for the device if the condition never holds
	query   request
	holds   func(answer []byte) bool
}

// hasCarrier holds once a device can send. When a veth's peer comes up, the kernel starts the
// veth's queue, and any bridge port, only later.
func (d device) hasCarrier() condition {
	return condition{
		device:  d.name,
		failure: "has no carrier",
		query:   newRequest(unix.RTM_GETLINK, 0, d.header()),
		holds: func(answer []byte) bool {
			state := findAttr(answer[unix.SizeofIfInfomsg:], unix.IFLA_OPERSTATE)
			return len(state) > 0 && state[0] == netlink.OperUp
		},
	}
}

// findAttr returns the value of an attribute, or nil. Unlike package nl, it takes a list that is cut short.
func findAttr(attrs []byte, wanted uint16) []byte {
	for len(attrs) >= unix.SizeofRtAttr {
		length := int(binary.NativeEndian.Uint16(attrs))
		if length < unix.SizeofRtAttr || length > len(attrs) {
			break
		}
		if binary.NativeEndian.Uint16(attrs[2:]) == wanted {
			return attrs[unix.SizeofRtAttr:length]
		}
		padded := (length + unix.RTA_ALIGNTO - 1) &^ (unix.RTA_ALIGNTO - 1)
		attrs = attrs[min(padded, len(attrs)):]
	}
	return nil
}

// hasAddresses holds once some of the device's addresses can be used. Even without duplicate address
// detection, the kernel finishes adding an IPv6 address later. It is ready once it has a local route.
func (d device) hasAddresses(addrs ...netip.Addr) []condition {
	var conditions []condition
	for _, addr := range addrs {
		if addr.Is4() {
			continue
		}
		header := &nl.RtMsg{RtMsg: unix.RtMsg{Family: unix.AF_INET6, Dst_len: 128}}
		conditions = append(conditions, condition{
			device:  d.name,
			failure: "still lacks an IPv6 address",
			query: newRequest(unix.RTM_GETROUTE, 0, header,
				nl.NewRtAttr(unix.RTA_DST, addr.AsSlice()), uint32Attr(unix.RTA_OIF, d.index)),
			holds: func(answer []byte) bool { return nl.DeserializeRtMsg(answer).Type == unix.RTN_LOCAL },
		})
	}
	return conditions
}

const (
	// kernelTimeout only turns a hang into an error. The kernel usually takes under a millisecond.
	kernelTimeout = 30 * time.Second
	firstPause    = 100 * time.Microsecond
	longestPause  = 5 * time.Millisecond
)

// await polls until some conditions hold in the node.
func (n *Node) await(conditions ...condition) error {
	deadline := time.Now().Add(kernelTimeout)
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		queries := make([]request, len(conditions))
		for i, c := range conditions {
			queries[i] = c.query
		}
		var unmet []condition
		err := n.requests.exchange(queries, func(i int, answer []byte, err error) {
			// Until an address has a route of some kind, the answer is an error.
			if err != nil || !conditions[i].holds(answer) {
				unmet = append(unmet, conditions[i])
			}
		})
		if err != nil || len(unmet) == 0 {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("after %v, %s %s", kernelTimeout, unmet[0].device, unmet[0].failure)
		}
		conditions = unmet
		time.Sleep(pause)
	}
}
