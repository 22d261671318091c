package dissect

import (
	"encoding"

	"github.com/hopkit/hopkit/layers"
)

// A PDU of IS-IS (ISO 10589) makes two layers, as in Wireshark: isis for the eight bytes that
// all types share, and then one of isis.hello, isis.lsp, isis.csnp and isis.psnp. The fields
// of the second layer are in the other files isis_*.go.

// isis decodes a whole PDU, and has the fields of the common header.
type isis struct {
	layers.ISIS
	routingResult
	body layers.ISISBody // of all the TLVs

	// These are what the fields of the TLVs are read from.
	tlvs      []isisTLV
	latestTLV layers.ISISBody
}

const isisCommonHeaderLen = 8

func (m *isis) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	m.err = m.DecodeFromBytes(data, d)
	if m.LayerContents() == nil {
		return none, nil, m.err
	}
	d.markMalformed(m.err)
	d.markMalformed(m.body.Parse(m.TLVs...))
	if m.err == nil && d.Checksums {
		d.reportChecksum(m.Intact(), "bad LSP checksum")
	}

	// In a filter, the second layer's bytes start at the common header too.
	switch {
	case m.Type.IsHello():
		return ISISHello, data, nil
	case m.Type.IsLSP():
		return ISISLSP, data, nil
	case m.Type.IsCSNP():
		return ISISCSNP, data, nil
	}
	return ISISPSNP, data, nil
}

// isisPDU is the second layer. The first has decoded it already.
type isisPDU struct{ *isis }

func (p *isisPDU) decode(d *Dissector, _ []byte) (Protocol, []byte, error) {
	frameLayers := d.frame.Layers
	p.isis = frameLayers[len(frameLayers)-2].decoder.(*isis)
	return none, nil, nil
}

var (
	isisTypes = valueNames{
		15: "level 1 hello",
		16: "level 2 hello",
		17: "point-to-point hello",
		18: "level 1 LSP",
		20: "level 2 LSP",
		24: "level 1 CSNP",
		25: "level 2 CSNP",
		26: "level 1 PSNP",
		27: "level 2 PSNP",
	}
	isisLevels = valueNames{
		1: "level 1",
		2: "level 2",
		3: "levels 1 and 2",
	}
	isisAdjacencyStates = valueNames{
		0: "up",
		1: "initializing",
		2: "down",
	}
)

func (m *isis) appendInfo(buf []byte) []byte {
	buf = appendName(append(buf, "IS-IS "...), isisTypes, "type ", m.Type)
	if m.Type.IsLSP() {
		return m.appendLSPInfo(buf)
	}
	buf = appendID(buf, " from ", m.Source.System)
	switch {
	case !m.Type.IsHello():
		return appendCount(buf, ", ", len(m.body.Entries), "LSP")
	case m.Type != layers.ISISHelloP2P:
		return appendCount(buf, ", ", len(m.body.LANNeighbors), "neighbour")
	}
	buf = appendName(append(buf, ", "...), isisLevels, "circuit type ", m.CircuitType)
	if m.body.ThreeWay.Fields > 0 {
		buf = appendName(append(buf, ", "...), isisAdjacencyStates, "state ", m.body.ThreeWay.State)
	}
	return buf
}

func (m *isis) appendLSPInfo(buf []byte) []byte {
	buf = appendID(buf, " ", m.LSP.ID)
	if len(m.body.Hostname) > 0 {
		buf = append(appendEscaped(buf, " (", string(m.body.Hostname)), ')')
	}
	buf = appendNumber(buf, ", sequence ", m.LSP.Sequence)
	if m.LSP.Lifetime == 0 {
		return append(buf, ", purged"...)
	}
	buf = appendCount(buf, ", ", len(m.body.Neighbors), "link")
	buf = appendNumber(buf, ", ", len(m.body.Prefixes))
	buf = append(buf, " prefix"...)
	if len(m.body.Prefixes) != 1 {
		buf = append(buf, "es"...)
	}
	if m.Flags&layers.ISISAttached != 0 {
		buf = append(buf, ", attached"...)
	}
	if m.Flags&layers.ISISOverload != 0 {
		buf = append(buf, ", overloaded"...)
	}
	return buf
}

// appendInfoColumn appends tshark's words.
func (m *isis) appendInfoColumn(buf []byte) []byte {
	const lifetimeWidth = 5
	buf = appendKnown(buf, tsharkISISTypes(), m.Type, "Unknown")
	switch {
	case m.Type.IsHello():
		return appendID(buf, ", System-ID: ", m.Source.System)
	case m.Type.IsLSP():
		buf = appendID(buf, ", LSP-ID: ", m.LSP.ID)
		buf = appendHex(append(buf, ", Sequence: "...), uint64(m.LSP.Sequence), 8)
		buf = appendPadding(append(buf, ", Lifetime: "...), uint64(m.LSP.Lifetime), lifetimeWidth)
		buf = append(appendUint(buf, uint64(m.LSP.Lifetime)), 's')
		if m.checksumStatus() == checksumBad {
			buf = append(buf, " [ISIS CHECKSUM INCORRECT]"...)
		}
		return buf
	}
	buf = appendID(buf, ", Source-ID: ", m.Source)
	if m.Type.IsCSNP() {
		buf = appendID(buf, ", Start LSP-ID: ", m.Start)
		buf = appendID(buf, ", End LSP-ID: ", m.End)
	}
	return buf
}

// appendID appends a prefix, and the ID of a system, a node or an LSP.
func appendID[ID encoding.TextAppender](buf []byte, prefix string, id ID) []byte {
	buf, _ = id.AppendText(append(buf, prefix...)) // that cannot fail
	return buf
}

// The lengths of the three kinds of ID. Each adds a byte to the one before.
const (
	systemIDLen = 6
	nodeIDLen   = 7
	lspIDLen    = 8
)

// appendSystemID appends an ID of any of those lengths.
func appendSystemID(buf, id []byte) []byte {
	node := layers.ISISNodeID{}
	copy(node.System[:], id)
	if len(id) < nodeIDLen {
		return appendID(buf, "", node.System)
	}
	node.Pseudonode = id[systemIDLen]
	if len(id) < lspIDLen {
		return appendID(buf, "", node)
	}
	return appendID(buf, "", layers.ISISLSPID{Node: node, Fragment: id[nodeIDLen]})
}

// isisHeader defines fields on the bytes of a PDU. Its fixed fields are all there.
func isisHeader(defs ...fieldDef[[]byte]) fieldDef[*isisPDU] {
	return within((*isisPDU).LayerContents, defs...)
}

func isisLength(name string) fieldDef[*isisPDU] {
	return decimal(name, "Length", func(p *isisPDU) uint16 { return p.Length })
}

var isisFields = within((*isis).LayerContents,
	hexadecimal("isis.irpd", "Protocol discriminator", byteAt(0)),
	decimal("isis.len", "Header length", byteAt(1)),
	decimal("isis.version", "Protocol ID extension", byteAt(2)),
	decimal("isis.sysid_len", "ID length", byteAt(3)),
	hidden(hexadecimal("isis.type.reserved", "Reserved bits of the type", maskedByteAt(4, 0xe0))),
	enum("isis.type", "Type", isisTypes.lookup, maskedByteAt(4, 0x1f)),
	decimal("isis.version2", "Version", byteAt(5)),
	hidden(decimal("isis.reserved", "Reserved", byteAt(6))),
	decimal("isis.max_area_adr", "Most area addresses", byteAt(7)),
)

// The sequence numbers PDUs. Wireshark gives the TLVs of both the names of a CSNP's.
var (
	isisCSNPFields = table(
		isisLength("isis.csnp.pdu_length"),
		isisHeader(
			systemID("isis.csnp.source_id", "Sender", bytesAt(10, systemIDLen)),
			byteString("isis.csnp.source_circuit", "Its circuit", bytesAt(16, 1)),
			systemID("isis.csnp.start_lsp_id", "First LSP of the range", bytesAt(17, lspIDLen)),
			systemID("isis.csnp.end_lsp_id", "Last LSP of the range", bytesAt(25, lspIDLen))),
		isisTLVs("isis.csnp", isisSNPTLVFields))

	isisPSNPFields = table(
		isisLength("isis.psnp.pdu_length"),
		isisHeader(
			systemID("isis.psnp.source_id", "Sender", bytesAt(10, systemIDLen)),
			byteString("isis.psnp.source_circuit", "Its circuit", bytesAt(16, 1))),
		isisTLVs("isis.psnp", isisSNPTLVFields))

	isisSNPTLVFields = table(
		isisAuthFields("isis.csnp.authentication"),
		isisInstanceFields("isis.csnp"),
		tlvValue(layers.ISISTLVEntries, 0, records("LSP", 16,
			systemID("isis.csnp.lsp_id", "ID", bytesAt(2, lspIDLen)),
			hexadecimal("isis.csnp.lsp_seq_num", "Sequence number", uint32At(10)),
			decimal("isis.csnp.lsp_remain_life", "Remaining lifetime", uint16At(0)),
			hexadecimal("isis.csnp.lsp_checksum", "Checksum", uint16At(14)))))
)
