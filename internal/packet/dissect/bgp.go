package dissect

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/layers"
)

// bgp decodes one BGP message (RFC 4271), which frameBGP has cut out of its TCP stream.
// The fields of its path attributes are in bgp_attribute.go.
type bgp struct {
	layers.BGP
	routingResult
	attributes []bgpAttribute
	place      StreamPlace
}

// StreamPlace returns where a BGP message is in its connection. It is zero for any other layer.
func (l *Layer) StreamPlace() StreamPlace {
	if m, isBGP := l.decoder.(*bgp); isBGP {
		return m.place
	}
	return StreamPlace{}
}

func (m *bgp) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	m.Session = d.stream.bgpSession
	m.place = d.stream.place
	err := m.DecodeFromBytes(data, d)

	const maxOpenLen = 4096 // even with extended messages (RFC 8654)
	if m.Type == layers.BGPOpen && err == nil && len(data) <= maxOpenLen {
		recordOpen(d.stream, d.reverse, data)
	}
	m.attributes = m.attributes[:0]
	for i := range m.Attributes {
		m.attributes = append(m.attributes, bgpAttribute{&m.Attributes[i], &m.Session})
		if err == nil {
			err = m.Attributes[i].Check(&m.Session)
		}
	}
	return m.finish(d, err, m.LayerContents())
}

// recordOpen keeps a copy of a valid OPEN message until the peer's OPEN is seen too. The two
// together settle how updates are encoded, such as whether AS numbers have four bytes.
func recordOpen(forward, reverse *stream, message []byte) {
	forward.bgpOpen = new(layers.BGP)
	_ = forward.bgpOpen.DecodeFromBytes(bytes.Clone(message), gopacket.NilDecodeFeedback)
	if reverse.bgpOpen == nil {
		return
	}
	forward.bgpSession = layers.NewBGPSession(forward.bgpOpen, reverse.bgpOpen)
	reverse.bgpSession = layers.NewBGPSession(reverse.bgpOpen, forward.bgpOpen)
	forward.bgpOpen, reverse.bgpOpen = nil, nil
}

var bgpTypes = valueNames{
	1: "open",
	2: "update",
	3: "notification",
	4: "keepalive",
	5: "route refresh",
}

func (m *bgp) appendInfo(buf []byte) []byte {
	buf = append(buf, "BGP "...)
	buf = appendName(buf, bgpTypes, "type ", m.Type)
	switch m.Type {
	case layers.BGPOpen:
		buf = appendNumber(buf, ", AS ", m.SpeakerAS())
		buf = appendLabeledAddr(buf, ", router ", m.ID)
		buf = appendNumber(buf, ", hold time ", m.HoldTime)
	case layers.BGPNotification:
		buf = appendEscaped(buf, ": ", m.Reason())
	case layers.BGPUpdate:
		buf = m.appendUpdateInfo(buf)
	}
	return buf
}

// appendUpdateInfo lists an update's prefixes, including those in multiprotocol attributes.
func (m *bgp) appendUpdateInfo(buf []byte) []byte {
	buf = m.appendRoutes(buf, " withdraws", m.Withdrawn, layers.BGPAttrUnreach)
	return m.appendRoutes(buf, " announces", m.Announced, layers.BGPAttrReach)
}

// appendRoutes lists some prefixes after a verb, together with those in attributes of one type.
func (m *bgp) appendRoutes(buf []byte, verb string, prefixes []layers.BGPPrefix, attributeType uint8) []byte {
	var labelled []labelledRoute
	for _, attribute := range m.attributes {
		if attribute.Type != attributeType {
			continue
		}
		routes, _ := attribute.routes()
		prefixes = slices.Concat(prefixes, routes.Prefixes)
		labelled = append(labelled, labelledRoutes(routes)...)
		if len(routes.Other) > 0 && len(routes.Labelled) == 0 {
			buf = append(buf, verb...)
			buf = appendNumber(buf, " routes of AFI ", routes.Family.AFI)
			buf = appendNumber(buf, ", SAFI ", routes.Family.SAFI)
		}
	}
	if len(prefixes) > 0 {
		buf = appendList(append(buf, verb...), prefixes, appendBGPPrefix)
	}
	if len(labelled) > 0 {
		buf = append(buf, verb...)
		buf = appendList(append(buf, " labelled"...), labelled, appendRoute)
	}
	return buf
}

func appendBGPPrefix(buf []byte, route *layers.BGPPrefix) []byte {
	buf = appendAddr(buf, route.Prefix.Addr())
	return appendNumber(buf, "/", route.Prefix.Bits())
}

// isBGP returns the condition that a message is of some type.
func isBGP(messageType layers.BGPType) func(*bgp) bool {
	return func(m *bgp) bool { return m.Type == messageType }
}

// hostname returns the name in an OPEN message's FQDN capability, or "".
func (m *bgp) hostname() string {
	host, _ := m.Hostname()
	return host
}

// updateLengths are those of the three parts of an UPDATE, in bytes.
type updateLengths struct{ withdrawn, attributes, announced uint16 }

var errNoUpdate = errors.New("the message is not a whole update")

func (m *bgp) updateLengths() (updateLengths, error) {
	const headerLen, lengthLen = 19, 2
	body := from(m.LayerContents(), headerLen)
	if m.Type != layers.BGPUpdate || len(body) < lengthLen {
		return updateLengths{}, errNoUpdate
	}
	withdrawn := bigEndian.Uint16(body)
	body = from(body, lengthLen+int(withdrawn))
	if len(body) < lengthLen {
		return updateLengths{}, errNoUpdate
	}
	attributes := bigEndian.Uint16(body)
	announced := len(from(body, lengthLen+int(attributes)))
	return updateLengths{withdrawn, attributes, uint16(announced)}, nil
}

// shutdownNote returns the operator's words in a notice of a shutdown or a reset (RFC 9003).
func (m *bgp) shutdownNote() string {
	const cease, shutdown, reset = 6, 2, 4
	if m.Code != cease || m.Subcode != shutdown && m.Subcode != reset || len(m.Data) == 0 {
		return ""
	}
	note := m.Data[1:]
	return string(note[:min(int(m.Data[0]), len(note))])
}

var bgpFields = table(
	decimal("bgp.length", "Length", func(m *bgp) uint16 { return m.Length }),
	enum("bgp.type", "Type", bgpTypes.lookup, func(m *bgp) layers.BGPType { return m.Type }),
	when(isBGP(layers.BGPOpen),
		decimal("bgp.open.version", "Version", func(m *bgp) uint8 { return m.Version }),
		decimal("bgp.open.myas", "AS", func(m *bgp) uint16 { return m.AS }),
		decimal("bgp.open.holdtime", "Hold time", func(m *bgp) uint16 { return m.HoldTime }),
		ipv4Addr("bgp.open.identifier", "Router", func(m *bgp) netip.Addr { return m.ID }),
		subtrees("Capability", func(m *bgp) []layers.BGPCapability { return m.Capabilities },
			enum("bgp.cap.type", "Code", capabilityNames.lookup,
				func(c layers.BGPCapability) uint8 { return c.Code }),
			decimal("bgp.cap.length", "Length", func(c layers.BGPCapability) int { return len(c.Value) }),
			capabilityFields(layers.BGPCapabilityFamily, 4,
				decimal("bgp.cap.mp.afi", "AFI", uint16At(0)),
				decimal("bgp.cap.mp.safi", "SAFI", byteAt(3))),
			capabilityFields(capabilityGracefulRestart, 2,
				within(func(data []byte) uint64 { return uint64(bigEndian.Uint16(data)) },
					bitField("bgp.cap.gr.timers.restart_time", "Restart time", 0xfff),
					flagBit("bgp.cap.gr.timers.restart_flag", "Has restarted", 0x8000))),
			capabilityFields(layers.BGPCapabilityAS4, 4, decimal("bgp.cap.4as", "AS", uint32At(0))),
			capabilityFields(layers.BGPCapabilityAddPath, 4,
				subtrees("Family", func(data []byte) [][]byte { return chunks(data, 4) },
					decimal("bgp.cap.ap.afi", "AFI", uint16At(0)),
					decimal("bgp.cap.ap.safi", "SAFI", byteAt(2)),
					decimal("bgp.cap.ap.sendreceive", "Receive 1, send 2", byteAt(3))))),
		text("bgp.cap.orf.fqdn.hostname", "Host name", (*bgp).hostname)),
	hidden(ifParsed((*bgp).updateLengths,
		decimal("bgp.update.withdrawn_routes.length", "Bytes of withdrawals", func(l updateLengths) uint16 { return l.withdrawn }),
		decimal("bgp.update.path_attributes.length", "Bytes of attributes", func(l updateLengths) uint16 { return l.attributes }),
		mark("bgp.update.withdrawn_routes", "Has withdrawals", func(l updateLengths) bool { return l.withdrawn > 0 }),
		mark("bgp.update.path_attributes", "Has attributes", func(l updateLengths) bool { return l.attributes > 0 }),
		mark("bgp.update.nlri", "Has announcements", func(l updateLengths) bool { return l.announced > 0 }))),
	bgpPrefixes("Withdrawn", func(m *bgp) []layers.BGPPrefix { return m.Withdrawn },
		ipv4Addr("bgp.withdrawn_prefix", "Prefix", identity[netip.Addr])),
	subtrees("Attribute", func(m *bgp) []bgpAttribute { return m.attributes }, attributeFields),
	bgpPrefixes("Announced", func(m *bgp) []layers.BGPPrefix { return m.Announced },
		ipv4Addr("bgp.nlri_prefix", "Prefix", identity[netip.Addr])),
	when(isBGP(layers.BGPNotification),
		decimal("bgp.notify.major_error", "Code", func(m *bgp) uint8 { return m.Code }),
		subcodeField(1, "bgp.notify.minor_error"),
		subcodeField(2, "bgp.notify.minor_error_open"),
		subcodeField(3, "bgp.notify.minor_error_update"),
		subcodeField(4, "bgp.notify.minor_error_expired"),
		subcodeField(5, "bgp.notify.minor_error_state"),
		subcodeField(6, "bgp.notify.minor_error_cease"),
		hidden(text("bgp.notify.communication", "Operator's note", (*bgp).shutdownNote)),
		text("bgp.notify.reason", "Reason", (*bgp).Reason)),
	when(isBGP(layers.BGPRouteRefresh),
		decimal("bgp.route_refresh.afi", "AFI", func(m *bgp) uint16 { return m.Family.AFI }),
		decimal("bgp.route_refresh.subtype", "Subtype", func(m *bgp) uint8 { return m.Subcode }),
		decimal("bgp.route_refresh.safi", "SAFI", func(m *bgp) uint8 { return m.Family.SAFI })),
	byteString("bgp.data", "Other data", func(m *bgp) []byte { return m.Data }),
)

// bgpPrefixes defines a list of prefixes. Wireshark's name for a prefix's address depends
// on the list and on the address family, so the caller passes the address fields.
func bgpPrefixes[T any](
	heading string, get func(T) []layers.BGPPrefix, addrFields ...fieldDef[netip.Addr],
) fieldDef[T] {
	return subtrees(heading, get,
		within(func(p layers.BGPPrefix) netip.Addr { return p.Prefix.Addr() }, addrFields...),
		decimal("bgp.prefix_length", "Length", func(p layers.BGPPrefix) int { return p.Prefix.Bits() }),
		when(func(p layers.BGPPrefix) bool { return p.HasPathID },
			decimal("bgp.nlri_path_id", "Path ID", func(p layers.BGPPrefix) uint32 { return p.PathID })))
}

const capabilityGracefulRestart = 64 // RFC 4724

var capabilityNames = valueNames{
	1:  "address family",
	2:  "route refresh",
	5:  "extended next hop",
	6:  "extended messages",
	9:  "role",
	64: "graceful restart",
	65: "four-byte AS",
	69: "additional paths",
	70: "enhanced route refresh",
	71: "long-lived restart",
	73: "host name",
}

// capabilityFields defines fields on the value of one capability. The fields are absent if
// the value has fewer than minLen bytes.
func capabilityFields(code uint8, minLen int, defs ...fieldDef[[]byte]) fieldDef[layers.BGPCapability] {
	return when(func(c layers.BGPCapability) bool { return c.Code == code && len(c.Value) >= minLen },
		within(func(c layers.BGPCapability) []byte { return c.Value }, defs...))
}

// subcodeField defines a notification's subcode, which has another name under each error code.
func subcodeField(code uint8, name string) fieldDef[*bgp] {
	return when(func(m *bgp) bool { return m.Code == code },
		decimal(name, "Subcode", func(m *bgp) uint8 { return m.Subcode }))
}
