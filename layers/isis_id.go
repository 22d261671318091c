package layers

// This file has the identifiers of IS-IS, and writes them as routers do.

import (
	"bytes"
	"cmp"
	"encoding/hex"
)

const isisSystemIDLen = 6

// An ISISSystemID identifies a router.
type ISISSystemID [isisSystemIDLen]byte

// AppendText appends the ID in the form 1921.6800.1001. It never fails.
func (id ISISSystemID) AppendText(b []byte) ([]byte, error) { return appendDottedHex(b, id[:]), nil }

func (id ISISSystemID) String() string { return string(appendDottedHex(nil, id[:])) }

// An ISISNodeID identifies a router, or the pseudonode that stands for a LAN.
type ISISNodeID struct {
	System     ISISSystemID // for a LAN, that of its designated router
	Pseudonode uint8        // zero for the router itself
}

// AppendText appends the ID in the form 1921.6800.1001.00. It never fails.
func (id ISISNodeID) AppendText(b []byte) ([]byte, error) {
	b = append(appendDottedHex(b, id.System[:]), '.')
	return hex.AppendEncode(b, []byte{id.Pseudonode}), nil
}

func (id ISISNodeID) String() string {
	text, _ := id.AppendText(nil)
	return string(text)
}

// An ISISLSPID identifies an LSP within a level.
type ISISLSPID struct {
	Node     ISISNodeID
	Fragment uint8 // the LSP number
}

// AppendText appends the ID in the form 1921.6800.1001.00-00. It never fails.
func (id ISISLSPID) AppendText(b []byte) ([]byte, error) {
	b, _ = id.Node.AppendText(b)
	return hex.AppendEncode(append(b, '-'), []byte{id.Fragment}), nil
}

func (id ISISLSPID) String() string {
	text, _ := id.AppendText(nil)
	return string(text)
}

// Compare orders IDs as a CSNP does, and returns -1, 0 or 1.
func (id ISISLSPID) Compare(other ISISLSPID) int {
	return cmp.Or(
		bytes.Compare(id.Node.System[:], other.Node.System[:]),
		cmp.Compare(id.Node.Pseudonode, other.Node.Pseudonode),
		cmp.Compare(id.Fragment, other.Fragment),
	)
}

// An ISISLSPEntry identifies one instance of an LSP, in the LSP's own header or in a
// sequence numbers PDU.
type ISISLSPEntry struct {
	Lifetime uint16 // the seconds that remain; zero in a purge
	ID       ISISLSPID
	Sequence uint32
	Checksum uint16
}

// An ISISArea is an area address, of 1 to 13 bytes.
type ISISArea []byte

// String returns the address in the form 49.0001.
func (a ISISArea) String() string {
	if len(a) <= 1 {
		return hex.EncodeToString(a)
	}
	text := append(hex.AppendEncode(nil, a[:1]), '.')
	return string(appendDottedHex(text, a[1:]))
}

// appendDottedHex appends data in hexadecimal, with a dot after every two bytes but the last.
func appendDottedHex(b, data []byte) []byte {
	for len(data) > 2 {
		b = append(hex.AppendEncode(b, data[:2]), '.')
		data = data[2:]
	}
	return hex.AppendEncode(b, data)
}

func (r *reader) isisSystemID() ISISSystemID { return ISISSystemID(r.bytesOrZeros(isisSystemIDLen)) }

func (r *reader) isisNodeID() ISISNodeID {
	return ISISNodeID{System: r.isisSystemID(), Pseudonode: r.uint8()}
}

func (r *reader) isisLSPID() ISISLSPID { return ISISLSPID{Node: r.isisNodeID(), Fragment: r.uint8()} }

func (r *reader) isisLSPEntry() ISISLSPEntry {
	return ISISLSPEntry{Lifetime: r.uint16(), ID: r.isisLSPID(), Sequence: r.uint32(), Checksum: r.uint16()}
}

func (id ISISNodeID) appendTo(b []byte) []byte {
	return append(append(b, id.System[:]...), id.Pseudonode)
}

func (id ISISLSPID) appendTo(b []byte) []byte { return append(id.Node.appendTo(b), id.Fragment) }

func (e ISISLSPEntry) appendTo(b []byte) []byte {
	b = be.AppendUint16(b, e.Lifetime)
	b = e.ID.appendTo(b)
	b = be.AppendUint32(b, e.Sequence)
	return be.AppendUint16(b, e.Checksum)
}
