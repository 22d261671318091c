package layers

import (
	"bytes"
	"errors"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket"
)

var someNode = ISISNodeID{System: ISISSystemID{0x19, 0x21, 0x68, 0, 0x10, 1}, Pseudonode: 2}

// isisBodyCases have a TLV's type and then its value, laid out from the RFCs.
var isisBodyCases = []struct {
	body ISISBody
	wire string
}{
	{ISISBody{Areas: []ISISArea{{0x49, 0, 1}, {0x39}}}, "01 03490001 0139"},
	{ISISBody{Protocols: []NLPID{NLPIDIPv4, NLPIDIPv6}}, "81 cc8e"},
	{ISISBody{Addrs: []netip.Addr{src4, dst4}}, "84 c0000201 c6336402"},
	{ISISBody{Addrs: []netip.Addr{src6}}, "e8 20010db8000000000000000000000001"},
	{ISISBody{Topologies: []ISISTopology{{ID: 2, Overload: true}, {ID: 3, Attached: true}}}, "e5 8002 4003"},
	{ISISBody{Auth: ISISAuth{ISISAuthPassword, []byte("pw")}}, "0a 01 7077"},
	{ISISBody{LANNeighbors: [][6]byte{{2, 5: 1}}}, "06 020000000001"},
	{ISISBody{ThreeWay: ISISThreeWay{Fields: 1, State: ISISDown}}, "f0 02"},
	{ISISBody{ThreeWay: ISISThreeWay{4, ISISInitializing, 7, someNode.System, 8}}, "f0 01 00000007 192168001001 00000008"},
	{ISISBody{Hostname: []byte("r1")}, "89 7231"},
	{ISISBody{RouterID: src4}, "86 c0000201"},
	{ISISBody{Neighbors: []ISISNeighbor{{ID: someNode, Metric: 63, Narrow: true}}}, "02 00 3f808080 19216800100102"},
	{ISISBody{Neighbors: []ISISNeighbor{{ID: someNode, Metric: 0x10203, SubTLVs: []byte{9, 0}}}}, "16 19216800100102 010203 02 0900"},
	{ISISBody{Neighbors: []ISISNeighbor{{ID: someNode, Metric: 1, Topology: 2}}}, "de 0002 19216800100102 000001 00"},
	{isisPrefixBody("192.0.2.0/24", ISISPrefix{Narrow: true, Down: true}), "80 85808080 c0000200 ffffff00"},
	{isisPrefixBody("0.0.0.0/0", ISISPrefix{Narrow: true, External: true, ExternalMetric: true}), "82 45808080 00000000 00000000"},
	{isisPrefixBody("192.0.2.0/23", ISISPrefix{Down: true, SubTLVs: []byte{4, 0}}), "87 00000005 d7 c00002 02 0400"},
	{isisPrefixBody("0.0.0.0/0", ISISPrefix{Topology: 3}), "eb 0003 00000005 00"},
	{isisPrefixBody("2001:db8::/32", ISISPrefix{External: true}), "ec 00000005 40 20 20010db8"},
	{isisPrefixBody("2001:db8::/33", ISISPrefix{Topology: 2, Down: true, SubTLVs: []byte{4, 0}}), "ed 0002 00000005 a0 21 20010db800 02 0400"},
	{ISISBody{Entries: []ISISLSPEntry{{1200, ISISLSPID{someNode, 3}, 4, 0xbeef}}}, "09 04b0 1921680010010203 00000004 beef"},
}

func isisPrefixBody(prefix string, p ISISPrefix) ISISBody {
	p.Prefix, p.Metric = netip.MustParsePrefix(prefix), 5
	return ISISBody{Prefixes: []ISISPrefix{p}}
}

func isisTLVOf(wire string) ISISTLV { return ISISTLV{unhex(wire)[0], unhex(wire)[1:]} }

func TestISISBodyExactBytes(t *testing.T) {
	var got ISISBody // which is reused
	for _, c := range isisBodyCases {
		tlv := isisTLVOf(c.wire)
		if diff := cmp.Diff([]ISISTLV{tlv}, c.body.TLVs()); diff != "" {
			t.Errorf("writing %s (-want +got):\n%s", c.wire, diff)
		}
		if err := got.Parse(tlv); err != nil {
			t.Errorf("%s: %v", c.wire, err)
		}
		if diff := cmp.Diff(c.body, got, sameFields); diff != "" {
			t.Errorf("reading %s (-want +got):\n%s", c.wire, diff)
		}
	}
}

func TestAMalformedISISTLVSparesTheRest(t *testing.T) {
	for _, fault := range []string{"00000005 21 c000020100", "00000005 18 c000", "00000005 40 09"} {
		var body ISISBody
		err := body.Parse(isisTLVOf("87 00000005 08 0a"+fault), isisTLVOf("89 7231"))
		if !errors.Is(err, ErrMalformed) || len(body.Prefixes) != 1 || string(body.Hostname) != "r1" {
			t.Errorf("%s: got %v and %+v", fault, err, body)
		}
	}
}

func TestALongISISListTakesSeveralTLVs(t *testing.T) {
	var sent, received ISISBody
	for i := range 100 {
		sent.Neighbors = append(sent.Neighbors, ISISNeighbor{ID: someNode, Metric: uint32(i), Topology: uint16(i / 40)})
	}
	var pdu ISIS
	wire := mustSerialize(t, &ISIS{Type: ISISLSPL2, TLVs: sent.TLVs()})
	if err := errors.Join(decodeWhole(&pdu, wire), received.Parse(pdu.TLVs...)); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(sent, received, sameFields); diff != "" || len(pdu.TLVs) != 5 {
		t.Errorf("%d TLVs (-sent +received):\n%s", len(pdu.TLVs), diff)
	}
}

func TestISISChecksum(t *testing.T) {
	// FRR made this LSP.
	wire := unhex("831b010012010000 00410476000000000002eb00000000019cd20b " +
		"0a0c01617265612d736563726574161600000000000200000000000000000000010000000000")
	var lsp ISIS
	if err := decodeWhole(&lsp, wire); err != nil || !lsp.Intact() {
		t.Fatalf("%v, intact: %v", err, lsp.Intact())
	}
	if again := mustSerialize(t, &lsp); !bytes.Equal(again, wire) {
		t.Errorf("got  %x\nwant %x", again, wire)
	}
	for i := isisLSPIDOffset - 2; i < len(wire); i++ {
		damaged := bytes.Clone(wire)
		damaged[i] ^= 1
		_ = lsp.DecodeFromBytes(damaged, gopacket.NilDecodeFeedback) // the damage may be in a length
		if isLifetime := i < isisLSPIDOffset; lsp.Intact() != isLifetime {
			t.Errorf("with byte %d changed, intact is %v", i, lsp.Intact())
		}
	}
}

func TestDecodingISISAllocatesNothing(t *testing.T) {
	var pdu ISIS
	var body ISISBody
	for _, c := range isisBodyCases {
		pdu.TLVs = append(pdu.TLVs, isisTLVOf(c.wire))
	}
	pdu.Type = ISISLSPL1
	wire := mustSerialize(t, &pdu)
	allocs := testing.AllocsPerRun(10, func() {
		if pdu.DecodeFromBytes(wire, gopacket.NilDecodeFeedback) != nil || body.Parse(pdu.TLVs...) != nil {
			t.Error("it does not decode")
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

// FuzzISISBody checks that what is read from a TLV can be written, and read again.
func FuzzISISBody(f *testing.F) {
	for _, c := range isisBodyCases {
		tlv := isisTLVOf(c.wire)
		f.Add(tlv.Type, tlv.Value)
	}
	f.Fuzz(func(t *testing.T, typ uint8, value []byte) {
		var first, second ISISBody
		if err := first.Parse(ISISTLV{typ, value[:min(len(value), isisMaxValueLen)]}); err != nil && !errors.Is(err, ErrMalformed) {
			t.Fatal(err)
		}
		if err := second.Parse(first.TLVs()...); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(first.TLVs(), second.TLVs()); diff != "" {
			t.Errorf("(-first +second):\n%s", diff)
		}
	})
}
