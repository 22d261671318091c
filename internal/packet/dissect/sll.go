package dissect

import (
	"net/netip"

	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/layers"
)

// sll decodes the header that Linux makes up for a "cooked" capture, such as one on the
// device "any".
type sll struct{ layers.LinuxSLL }

func (s *sll) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := s.DecodeFromBytes(data, d); err != nil {
		return none, nil, err
	}
	return s.next()
}

// Linux's protocol numbers for frames that have no Ethernet type (linux/if_ether.h).
const (
	sllProtocolEthernet = 3 // ETH_P_ALL
	sllProtocolPPP      = 7 // ETH_P_WAN_PPP
)

// Hardware types that change what the protocol number means (linux/if_arp.h).
const (
	sllHardwareGRE      = 778
	sllHardwareRadiotap = 803 // a Wi-Fi device in monitor mode
)

// hasEtherType reports whether the protocol is an Ethernet type. GRE's numbers are mostly the
// same, but Wireshark has other names for them.
func (s *sll) hasEtherType() bool { return s.Protocol > maxEtherLength && !s.isGREDevice() }

func (s *sll) isGREDevice() bool { return s.HardwareType == sllHardwareGRE }

func (s *sll) next() (Protocol, []byte, error) {
	if s.HardwareType == sllHardwareRadiotap {
		return Radiotap, s.LayerPayload(), nil
	}
	if s.isGREDevice() && s.Protocol == greOSI {
		return nextOSI(s.LayerPayload())
	}
	if s.HasLLC() {
		return LLC, s.LayerPayload(), nil
	}
	switch s.Protocol {
	case sllProtocolEthernet:
		return Ethernet, s.LayerPayload(), nil
	case sllProtocolPPP:
		return PPP, s.LayerPayload(), nil
	}
	return nextByEtherType(s.Protocol, s.LayerPayload())
}

func (s *sll) protocol() gp.EthernetType { return s.Protocol }

func (s *sll) appendInfo(buf []byte) []byte {
	return appendEtherTypeInfo(buf, s.Protocol, s.LayerPayload())
}

// sll2 decodes the second version of that header, which adds the interface's index.
type sll2 struct{ sll }

func (s *sll2) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := (*layers.LinuxSLL2)(&s.LinuxSLL).DecodeFromBytes(data, d); err != nil {
		return none, nil, err
	}
	return s.next()
}

var sllDirections = valueNames{
	0: "to us",
	1: "broadcast",
	2: "multicast",
	3: "to another host",
	4: "from us",
}

var sllFields = table(
	enum("sll.pkttype", "Direction", sllDirections.lookup, func(s *sll) uint16 { return s.PacketType }),
	decimal("sll.hatype", "Hardware type", func(s *sll) uint16 { return s.HardwareType }),
	decimal("sll.halen", "Address length", func(s *sll) uint16 { return s.AddrLen }),
	macAddr("sll.src.eth", "Source", func(s *sll) []byte { return s.Addr }),
	ipv4Addr("sll.src.ipv4", "Source", func(s *sll) netip.Addr { return addrOf(s.Addr) }),
	when((*sll).hasEtherType, etherTypeField("sll.etype", (*sll).protocol)),
	when((*sll).isGREDevice, etherTypeField("sll.gretype", (*sll).protocol)),
)

var sll2Fields = table(
	decimal("sll.ifindex", "Interface index", func(s *sll2) uint32 { return s.Interface }),
	within(func(s *sll2) *sll { return &s.sll }, sllFields),
)
