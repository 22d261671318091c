package dissect

import (
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/layers"
)

// hdlc decodes Cisco's framing for serial links.
type hdlc struct{ layers.CiscoHDLC }

func (h *hdlc) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := h.DecodeFromBytes(data, d); err != nil {
		return none, nil, err
	}
	if h.Protocol == etherRARP {
		return none, nil, nil // here that number means SLARP, the link's keepalive protocol
	}
	if h.Protocol == etherOSI {
		return nextAfterCiscoOSI(h.LayerPayload())
	}
	return nextByEtherType(h.Protocol, h.LayerPayload())
}

func (h *hdlc) appendInfo(buf []byte) []byte {
	if h.Protocol == etherRARP {
		return append(buf, "SLARP"...)
	}
	return appendEtherTypeInfo(buf, h.Protocol, h.LayerPayload())
}

var hdlcFields = table(
	hexadecimal("chdlc.address", "Address", func(h *hdlc) uint8 { return h.Address }),
	hexadecimal("chdlc.control", "Control", func(h *hdlc) uint8 { return h.Control }),
	etherTypeField("chdlc.protocol", func(h *hdlc) gp.EthernetType { return h.Protocol }),
)
