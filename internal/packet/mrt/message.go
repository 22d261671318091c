package mrt

import (
	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/layers"
)

// A bgp4mpForm is what the subtype of a BGP4MP record says.
type bgp4mpForm struct{ stateChange, wideAS, sent, pathIDs bool }

// bgp4mpForms are the subtypes of RFC 6396, section 4.4, and RFC 8050, section 3.
var bgp4mpForms = map[uint16]bgp4mpForm{
	0:  {stateChange: true},
	1:  {},
	4:  {wideAS: true},
	5:  {stateChange: true, wideAS: true},
	6:  {sent: true},
	7:  {sent: true, wideAS: true},
	8:  {pathIDs: true},
	9:  {pathIDs: true, wideAS: true},
	10: {pathIDs: true, sent: true},
	11: {pathIDs: true, sent: true, wideAS: true},
}

func (r *Reader) readBGP4MP(body *fields) {
	form, known := bgp4mpForms[r.record.Subtype]
	if !known {
		return
	}
	session := Session{
		Peer:  Speaker{AS: body.as(form.wideAS), NarrowAS: !form.wideAS},
		Local: Speaker{AS: body.as(form.wideAS), NarrowAS: !form.wideAS},
	}
	body.bytes(2) // the interface's index
	afi := body.uint16()
	session.Peer.Addr = body.addr(afi)
	session.Local.Addr = body.addr(afi)
	if form.stateChange {
		r.stateChange = StateChange{Session: session, Old: State(body.uint16()), New: State(body.uint16())}
	}

	switch {
	case body.bad:
		r.record.Malformed = true
	case form.stateChange:
		r.record.StateChange = &r.stateChange
	default:
		r.readMessage(body.rest, session, form)
	}
}

func (r *Reader) readMessage(data []byte, session Session, form bgp4mpForm) {
	m := &r.message
	m.Session, m.Sent = session, form.sent
	sender := session.Peer.Addr
	if form.sent {
		sender = session.Local.Addr
	}
	m.BGP.Session = layers.BGPSession{Known: true, AS4: form.wideAS}
	for family, routes := range routeFields(data) {
		if r.hasPathIDs(routes, peerFamily{sender, family}, form.pathIDs) {
			m.BGP.Session.AddPath = append(m.BGP.Session.AddPath, family)
		}
	}

	err := m.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
	if m.LayerContents() == nil { // not even its header is sound
		r.record.Malformed = true
		return
	}
	for i := 0; i < len(m.Attributes) && err == nil; i++ {
		err = m.Attributes[i].Check(&m.BGP.Session)
	}
	m.Whole = err == nil
	r.record.Message = m
}
