package dissect

import "github.com/hopkit/hopkit/layers"

// This file has the fields of IS-IS's hellos (ISO 10589, sections 9.5 to 9.7).

func isPointToPointHello(p *isisPDU) bool { return p.Type == layers.ISISHelloP2P }

func isLANHello(p *isisPDU) bool { return !isPointToPointHello(p) }

var isisHelloFields = table(
	isisHeader(
		hexEnum("isis.hello.circuit_type", "Circuit type", isisLevels.lookup, maskedByteAt(8, 0x03)),
		systemID("isis.hello.source_id", "Sender", bytesAt(9, systemIDLen))),
	decimal("isis.hello.holding_timer", "Holding time", func(p *isisPDU) uint16 { return p.HoldingTime }),
	isisLength("isis.hello.pdu_length"),
	when(isPointToPointHello,
		decimal("isis.hello.local_circuit_id", "Circuit", func(p *isisPDU) uint8 { return p.CircuitID })),
	when(isLANHello, isisHeader(
		decimal("isis.hello.priority", "Priority", maskedByteAt(19, 0x7f)),
		systemID("isis.hello.lan_id", "Designated router", bytesAt(20, nodeIDLen)))),

	isisTLVs("isis.hello",
		isisCommonTLVFields("isis.hello"),
		isisAuthFields("isis.hello.clv_authentication"),
		tlvValue(layers.ISISTLVLANNeighbors, 0, repeatedEvery(6, macAddr("isis.hello.is_neighbor", "Neighbour", identity[[]byte]))),
		tlvValue(isisTLVIPv6GlobalAddrs, 0,
			repeatedEvery(16, ipv6Addr("isis.hello.clv_ipv6_glb_int_addr", "Global IPv6 address", addrOf))),
		tlvValue(layers.ISISTLVThreeWay, 1,
			enum("isis.hello.adjacency_state", "State", isisAdjacencyStates.lookup, byteAt(0)),
			atLeast(5, hexadecimal("isis.hello.extended_local_circuit_id", "Extended circuit", uint32At(1))),
			atLeast(11, systemID("isis.hello.neighbor_systemid", "Neighbour", bytesAt(5, systemIDLen))),
			atLeast(15, hexadecimal("isis.hello.neighbor_extended_local_circuit_id", "Neighbour's circuit", uint32At(11)))),
		tlvValue(isisTLVRestart, 1,
			hexadecimal("isis.hello.clv_restart_flags", "Flags", byteAt(0),
				flagBit("isis.hello.clv_restart_flags.sa", "Suppress the adjacency", 0x04),
				flagBit("isis.hello.clv_restart_flags.ra", "Restart acknowledgement", restartAcknowledgement),
				flagBit("isis.hello.clv_restart_flags.rr", "Restart request", 0x01)),
			when(hasBitAt(0, restartAcknowledgement),
				atLeast(3, decimal("isis.hello.clv_restart.remain_time", "Remaining holding time", uint16At(1))),
				atLeast(9, systemID("isis.hello.clv_restart.neighbor", "Restarting neighbour", bytesAt(3, systemIDLen))))),
		tlvValue(isisTLVBFD, 0, records("Session", 3,
			decimal("isis.hello.mtid", "Topology", topologyAt(0)),
			hexEnum("isis.hello.bfd_enabled.nlpid", "Protocol", nlpidNames.lookup, byteAt(2))))),
)

// restartAcknowledgement is the flag that makes the rest of the restart TLV count.
const restartAcknowledgement = 0x02

// topologyAt returns a getter of a topology's ID, which has 12 bits.
func topologyAt(offset int) func([]byte) uint16 {
	return func(data []byte) uint16 { return bigEndian.Uint16(data[offset:]) & 0x0fff }
}
