package main

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

// hexBytes decodes hexadecimal with any spacing.
func hexBytes(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

// rareISISPDUs have the TLVs and flags that FRR does not send.
func rareISISPDUs(t testing.TB) (pdus [][]byte) {
	add := func(m layers.ISIS, tlvs ...string) {
		for _, text := range tlvs {
			data := hexBytes(text)
			m.TLVs = append(m.TLVs, layers.ISISTLV{Type: data[0], Value: data[1:]})
		}
		pdu, err := layers.Serialize(&m)
		if err != nil {
			t.Fatal(err)
		}
		pdus = append(pdus, pdu)
	}
	const (
		system = " 192168001002 "
		sid    = " 20010db8000100020000000000000000 "
		digest = " 000102030405060708090a0b0c0d0e0f10111213 "
	)
	source := layers.ISISNodeID{System: layers.ISISSystemID(hexBytes(system))}
	add(layers.ISIS{Type: layers.ISISHelloP2P, Source: source, CircuitType: 2, HoldingTime: 30},
		"07 0005 0001 0002", "0a 03 0007"+digest, "01 03490001 0139 054700050080", "d3 02 001e"+system, "94 0000cc 00028e", "f0 01")
	add(layers.ISIS{Type: layers.ISISHelloP2P, Source: source, CircuitType: 1, MaxAreas: 254}, "f0 02 00000007", "d3 05 0000", "e5 8002 4003")
	add(layers.ISIS{Type: layers.ISISHelloL2, Source: source, CircuitType: 3, Priority: 127, LANID: source}, "06 020000000001 020000000002")
	add(layers.ISIS{Type: layers.ISISPSNPL2, Source: source}, "07 0005 0001", "0a 03 0007"+digest, "09 04b0"+system+"0102 00000003 beef")

	lsp := layers.ISIS{Type: layers.ISISLSPL2, Flags: 0xff, LSP: layers.ISISLSPEntry{Lifetime: 9, ID: layers.ISISLSPID{Node: source}, Sequence: 7}}
	add(lsp, "0e 05d4", "07 0005 0001", "0a 03 0007"+digest, "89 72c3a9",
		"02 01 7f808080"+system+"01", "82 ca010203 c0000201 ffffff00 01808080 c6336400 ff00ff00",
		"87 00000005 d7 c00003 17 01 04 00000007 02 08 0000000100000002 04 01 e0 03 02 4000 00000006 00",
		"eb 0003 00000005 60 c0000201 07 03 05 0c80 003e81",
		"ec 00000009 c0 21 20010db8ff 00000001 20 00 06 01 04 00000009",
		"8a"+system+"00 01 c0000201 c0000202 00000005 00000006")
	add(lsp,
		"16"+system+"01 00000a 33 04 08 00000001 00000002 0e 08 00000001 80000000 0f 02 0105 20 0b 3001"+system+"003a99 1f 06 c002 00000004 09 04 51e8d4a5",
		"16"+system+"00 00000a 14 10 12 81 01 50 07 12 03 000009 21 04 800001f4 c8 01 00",
		"16"+system+"00 00000a 36 2b 16 e0 80 01 0006"+sid+"00 2c 1c"+system+"00 00 02 0005"+sid+"00",
		"f2 c0000201 03 19 02 4000 1a 04 80 01 00 64 13 02 0080 17 04 0108 2903",
		"1b 0002 0000000a 80 80 30 20010db80001 19 04 01 20 05 14 00 0001"+sid+"00")
	lsp.LSP.Lifetime = 0
	add(lsp, "0d 02"+system+"000000000001", "89 7232")

	damaged := bytes.Clone(pdus[4])
	damaged[30]++
	return append(pdus, damaged)
}

// An isisCarrier is a way for a link to carry IS-IS.
type isisCarrier struct {
	linkType capture.LinkType
	// header has LLLL for the length with LLC's header, and IIII for that of the IPv4 packet.
	header string
	// beyondTshark is set if tshark does not find the PDU.
	beyondTshark bool
}

var isisCarriers = map[string]isisCarrier{
	"802.3":                  {capture.LinkEthernet, "09002b000005 020000000001 LLLL fefe03", false},
	"jumbo":                  {capture.LinkEthernet, "09002b000005 020000000001 8870 fefe03", false},
	"VLAN":                   {capture.LinkEthernet, "0180c2000015 020000000001 8100 0064 LLLL fefe03", false},
	"VLAN, jumbo":            {capture.LinkEthernet, "0180c2000015 020000000001 8100 0064 8870 fefe03", false},
	"SLL":                    {capture.LinkSLL, "0002 0001 0006 0200000000010000 0004 fefe03", false},
	"SLL, sent":              {capture.LinkSLL, "0004 0001 0006 0200000000010000 LLLL fefe03", true},
	"SLL2":                   {capture.LinkSLL2, "0004 0000 00000002 0001 02 06 0200000000010000 fefe03", false},
	"SLL2, sent":             {capture.LinkSLL2, "LLLL 0000 00000002 0001 04 06 0200000000010000 fefe03", true},
	"SLL2, jumbo":            {capture.LinkSLL2, "8870 0000 00000002 0001 04 06 0200000000010000 fefe03", false},
	"SLL2, GRE device":       {capture.LinkSLL2, "00fe 0000 00000002 030a 04 04 c000020100000000", true},
	"Cisco HDLC":             {capture.LinkCiscoHDLC, "8f00 fefe 35", false},
	"Cisco HDLC, padding 83": {capture.LinkCiscoHDLC, "8f00 fefe 83", true},
	"Cisco HDLC, unpadded":   {capture.LinkCiscoHDLC, "8f00 fefe", false},
	"PPP":                    {capture.LinkPPP, "ff03 0023", false},
	"Frame Relay":            {capture.LinkFrameRelay, "1841 03", false},
	"Frame Relay, padded":    {capture.LinkFrameRelay, "1841 03 00", false},
	"Frame Relay, Cisco's":   {capture.LinkFrameRelay, "1841 fefe 00", false},
	"GRE":                    {capture.LinkRaw, "4500 IIII 0000 0000 402f 0000 c0000201 c0000202 0000 00fe", false},
}

func (c isisCarrier) frame(pdu []byte) []byte {
	const llcLen, ipAndGRELen = 3, 24
	length := func(more int) string {
		return hex.EncodeToString(binary.BigEndian.AppendUint16(nil, uint16(len(pdu)+more)))
	}
	header := strings.NewReplacer("LLLL", length(llcLen), "IIII", length(ipAndGRELen)).Replace(c.header)
	return slices.Concat(hexBytes(header), pdu)
}

// isisCapture writes some PDUs on every carrier that keep selects.
func isisCapture(t *testing.T, pdus [][]byte, keep func(isisCarrier) bool) (path string, frames int) {
	var file bytes.Buffer
	w, _ := capture.NewWriter(&file, "")
	for _, name := range slices.Sorted(maps.Keys(isisCarriers)) {
		carrier := isisCarriers[name]
		if !keep(carrier) {
			continue
		}
		ifc := &capture.Interface{LinkType: carrier.linkType}
		for _, pdu := range pdus {
			data := carrier.frame(pdu)
			_ = w.Write(capture.Packet{Interface: ifc, Time: time.Unix(1, 0), Data: data, Length: len(data)}) // a buffer takes all
			frames++
		}
	}
	return writeFile(t, "isis.pcapng", file.Bytes()), frames
}

func TestRareISISAgreesWithTshark(t *testing.T) {
	t.Parallel()
	path, _ := isisCapture(t, rareISISPDUs(t), func(c isisCarrier) bool { return !c.beyondTshark })
	compareWithTshark(t, path)
	compareCommandLines(t, []string{
		"tshark -r " + path + " -T fields -e _ws.col.Protocol -e _ws.col.Info -e isis -e isis.hello -e isis.psnp",
		`tshark -r isis-lan.pcap`,
		`tshark -r isis-p2p.pcap -Y 'isis.psnp || isis[4] == 11 || isis.lsp contains "r1" && isis.type == "L2 LSP" || isis.csnp[8:2] == 00:43 && len(isis.csnp) == 59'`,
		`tshark -r isis-lan.pcap -Y 'isis.lsp.lsp_id == 0000.0000.0001.00-00 || isis.hello.source_id > 0000.0000.0001'`,
		`tshark -r isis-lan.pcap -Y 'isis.csnp.lsp_id[0:6] == 0000.0000.0002 || isis.lsp.maximum_link_bandwidth == 10000'`,
		`tshark -r isis-p2p.pcap -V | grep '^[A-Z]'`,
		`tshark -r isis-p2p.pcap -q -z io,phs`,
		`tshark -r isis-p2p.pcap -T json -e isis.lsp.lsp_id -e isis.lsp.hostname -e isis.hello.area_address`,
	}, true)
}

func TestISISIsFoundWhereTsharkMissesIt(t *testing.T) {
	t.Parallel()
	path, frames := isisCapture(t, rareISISPDUs(t)[:1], func(c isisCarrier) bool { return c.beyondTshark })
	got := testenv.Output(t, "pcapdv", "-e", "isis.hello.source_id", path)
	if want := strings.Repeat("1921.6800.1002\n", frames); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// Importing package layers is enough for gopacket's own decoder to find IS-IS.
func TestGopacketFindsISIS(t *testing.T) {
	t.Parallel()
	pdu := rareISISPDUs(t)[0]
	for name, carrier := range isisCarriers {
		if name == "VLAN" || carrier.linkType == capture.LinkSLL {
			continue // gopacket's own decoders of these two do not go on to LLC
		}
		var first gopacket.Decoder = gp.LinkType(carrier.linkType)
		if carrier.linkType == capture.LinkSLL2 {
			first = layers.LayerTypeLinuxSLL2
		}
		packet := gopacket.NewPacket(carrier.frame(pdu), first, gopacket.Default)
		if found := packet.Layer(layers.LayerTypeISIS); found == nil || !bytes.Equal(found.LayerContents(), pdu) {
			t.Errorf("%s: got %v", name, packet)
		}
	}
}

// FuzzISISFields takes every field from a TLV, which is cut at each length in turn.
func FuzzISISFields(f *testing.F) {
	for _, data := range rareISISPDUs(f) {
		var pdu layers.ISIS
		if err := pdu.DecodeFromBytes(data, gopacket.NilDecodeFeedback); err != nil {
			f.Fatal(err)
		}
		for _, tlv := range pdu.TLVs {
			f.Add(uint8(pdu.Type), tlv.Type, tlv.Value)
		}
	}
	d := dissect.New(dissect.Options{Checksums: true})
	extractor := d.Extractor(dissect.Fields()...)
	carrier := isisCarriers["PPP"]
	f.Fuzz(func(t *testing.T, pduType, tlvType uint8, value []byte) {
		for length := range min(len(value), 255) + 1 {
			pdu, err := layers.Serialize(&layers.ISIS{Type: layers.ISISType(pduType), TLVs: []layers.ISISTLV{{Type: tlvType, Value: value[:length]}}})
			if err != nil {
				t.Fatal(err)
			}
			data := slices.Clip(carrier.frame(pdu))
			frame := d.Next(&capture.Packet{Interface: &capture.Interface{LinkType: carrier.linkType}, Data: data, Length: len(data)})
			text := frame.AppendInfoColumn(frame.AppendSummary(nil))
			for _, item := range extractor.Extract(frame) {
				text = item.Field.Append(text, item.Value)
			}
			if bytes.ContainsAny(text, "\n\x1b") {
				t.Fatalf("the text is %q", text)
			}
		}
	})
}
