package infer

import (
	"encoding/binary"
	"strings"
	"time"

	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// clockSkew is how far apart two hosts' copies of one packet may be in a merged capture.
const clockSkew = time.Second

// A capturePoint is where a frame was captured: an interface, and any VLAN or circuit on it.
//
// Two capture points are not always two links, and one point may hold several links: mergecap
// gives the interfaces of different hosts one number, and Linux's interface indexes
// repeat from host to host. So being seen at one capture point is only a hint that two
// routers share a link.
type capturePoint struct {
	captureInterface *capture.Interface
	labLink          [2]string // in place of the interface, for a capture of hoplab; see [labLinkOf]
	circuit          uint64    // made of the interface index, VLAN IDs or DLCI in the frame
	// mixesLinks is set where the frames of several links are bound to look alike: in
	// Linux's older cooked captures, and in captures with no link layer.
	mixesLinks bool
}

// linkEvidence says how sure it is that two routers at one capture point share a link.
type linkEvidence int

const (
	linkNotShown linkEvidence = iota // nothing shows that they share a link
	linkGuessed                      // they may share a link, but the capture point may hold several links
	linkPresumed                     // nothing says that the capture point holds several links
	linkProven                       // their addresses show that they share a link
)

// guessedLinkCaveat ends the message of a finding that rests on [linkGuessed].
const guessedLinkCaveat = " That is if they are on one link, which the capture does not show."

// maxOnLink bounds the routers at one capture point that are compared with each other.
const maxOnLink = 256

// A direction says whether the capturing host sent a frame or received it. The values are
// bits, so that a direction can also hold a set of directions.
type direction uint8

const (
	unknownDirection direction = 0 // only Linux's cooked captures record the direction
	outbound         direction = 1
	inbound          direction = 2
)

// linkInfo is what a frame's link layer says about where the frame was.
type linkInfo struct {
	point     capturePoint
	direction direction
	sourceMAC [6]byte // zero if the link layer has none
}

func linkInfoOf(f *dissect.Frame) linkInfo {
	// Ethernet and cooked headers both have the source address here. A header that was
	// decoded is long enough to hold it.
	const sourceMACOffset = 6
	const vlanIDBits = 12

	info := linkInfo{point: capturePoint{captureInterface: f.Interface}}
	switch f.Layers[0].Protocol {
	case dissect.Ethernet:
		copy(info.sourceMAC[:], f.Data[sourceMACOffset:])
	case dissect.SLL:
		copy(info.sourceMAC[:], f.Data[sourceMACOffset:])
		info.direction = directionOf(binary.BigEndian.Uint16(f.Data))
		info.point.mixesLinks = true
	case dissect.IPv4, dissect.IPv6:
		info.point.mixesLinks = true
		if link, ok := labLinkOf(f.Interface.Name); ok {
			info.point = capturePoint{labLink: link}
		}
	}
	for i := range f.Layers {
		header, _ := f.Layers[i].Message()
		switch header := header.(type) {
		case *layers.LinuxSLL2:
			info.point.circuit = uint64(header.Interface)
			info.direction = directionOf(header.PacketType)
			copy(info.sourceMAC[:], header.Addr)
		case *gp.Dot1Q:
			info.point.circuit = info.point.circuit<<vlanIDBits | uint64(header.VLANIdentifier)
		case *layers.FrameRelay:
			info.point.circuit = uint64(header.DLCI)
		}
	}
	return info
}

// labLinkOf returns the link of an interface in a capture of hoplab, which has an interface for
// each direction. "a>b" and "b>a" are one link, and "a>[office]" and "b>[office]" are one LAN.
func labLinkOf(interfaceName string) (link [2]string, ok bool) {
	sender, receiver, ok := strings.Cut(interfaceName, ">")
	switch {
	case strings.HasPrefix(sender, "["):
		return [2]string{sender}, ok
	case strings.HasPrefix(receiver, "["):
		return [2]string{receiver}, ok
	}
	return [2]string{min(sender, receiver), max(sender, receiver)}, ok
}

// directionOf reads the packet type of a cooked header.
func directionOf(packetType uint16) direction {
	const packetOutgoing = 4 // PACKET_OUTGOING in linux/if_packet.h
	if packetType == packetOutgoing {
		return outbound
	}
	return inbound
}
