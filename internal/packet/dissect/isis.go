package dissect

import "github.com/hopkit/hopkit/layers"

// isis decodes a PDU of IS-IS (ISO 10589).
type isis struct {
	layers.ISIS
	routingResult
}

func (m *isis) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	err := m.DecodeFromBytes(data, d)
	return m.finish(d, err, m.LayerContents())
}

func (m *isis) appendInfo(buf []byte) []byte { return appendNumber(buf, "IS-IS type ", m.Type) }

var isisFields = table(
	decimal("isis.type", "Type", func(m *isis) layers.ISISType { return m.Type }),
)
