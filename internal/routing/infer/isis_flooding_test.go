package infer

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// isisRow returns a whole capture of the routers 1, 2 and 3 in a row, some time after its start.
func isisRow(t *testing.T) *isisScript {
	s := newISISScript(t)
	s.flood(lsp(1, 1, 2, 1), lsp(1, 2, 1, 1, 3, 1).net(2, 0), lsp(1, 3, 2, 1).net(3, 0))
	s.list()
	s.wait(20)
	s.want("r1", wholeRow)
	return s
}

const wholeRow, rowWithout3, rowLacking3 = "2 1 [r2], 3 2 [r2]", "2 1 [r2]", "2 1 [r2], ..."

func TestISISFlooding(t *testing.T) {
	third := func(metric uint32) *madeLSP { return lsp(1, 3, 2, 1).net(3, metric) }
	for name, play := range map[string]func(*isisScript){
		"a purge, and a new start": func(s *isisScript) {
			s.flood(lsp(1, 3).lifetime(0))
			s.want("r1", rowWithout3)
			s.flood(third(0)) // a copy that was under way
			s.want("r1", rowWithout3)
			s.wait(61)
			s.flood(third(0).number(1))
			s.want("r1", wholeRow)
			s.wantFindings()
		},
		"a purge that only a CSNP shows": func(s *isisScript) {
			s.unseen(lsp(1, 3).lifetime(0))
			s.list()
			s.want("r1", rowWithout3)
		},
		"an LSP that CSNPs no longer list": func(s *isisScript) {
			s.sent[1] = s.sent[1][:2]
			s.list()
			s.want("r1", rowLacking3)
		},
		"a lifetime ends": func(s *isisScript) {
			s.flood(third(0).number(6).lifetime(100))
			s.wait(99)
			s.want("r1", wholeRow)
			s.wait(1)
			s.want("r1", rowWithout3)
		},
		"a lost LSP": func(s *isisScript) {
			s.unseen(third(7).number(6))
			s.list()
			s.want("r1", rowLacking3)
			s.flood(third(7).number(6))
			s.want("r1", "2 1 [r2], 3 9 [r2]")
		},
		"a lost fragment": func(s *isisScript) {
			s.unseen(lsp(1, 3).fragment(1))
			s.list()
			s.want("r1", rowLacking3)
			s.want("r3", "")
		},
		"a bad checksum": func(s *isisScript) {
			l := third(7).number(6)
			data := s.encode(&l.ISIS, &l.body)
			data[len(data)-1]++
			s.seePDU(1, data)
			s.want("r1", wholeRow)
			s.wantFindings(routing.KindBadChecksum)
		},
		"an LSP that is cut short": func(s *isisScript) {
			data := s.unseen(third(7).number(6))
			s.seePDU(1, data[:len(data)-2])
			s.want("r1", rowLacking3)
		},
		"a router is behind": func(s *isisScript) {
			s.flood(third(7).number(4))
			s.want("r1", rowLacking3)
			s.flood(third(0))
			s.want("r1", wholeRow)
			s.wantFindings()
		},
		"all have forgotten an LSP": func(s *isisScript) {
			s.flood(third(7).number(1))
			s.wait(3)
			s.list()
			s.want("r1", "2 1 [r2], 3 9 [r2]")
		},
		"a restart": func(s *isisScript) {
			s.seePDU(2, s.unseen(lsp(1, 2, 1, 1).number(1)))
			s.wantFindings(routing.KindStaleSequence)
		},
		"two LSPs with one number": func(s *isisScript) {
			s.flood(third(7))
			s.want("r1", rowLacking3)
			s.wantFindings(routing.KindConflictingSequence)
		},
		"two routers with one ID": func(s *isisScript) {
			for n := range uint32(minLSPReissues) {
				s.wait(5)
				s.flood(third(0).number(6 + n).with(func(l *madeLSP) { l.body.Hostname = []byte{'a' + byte(n%2)} }))
			}
			s.want("r1", rowLacking3)
			s.wantFindings(routing.KindDuplicateRouterID)
		},
		"an LSP is refused": func(s *isisScript) {
			for range 4 {
				s.flood(third(0))
				s.wait(5)
			}
			s.want("r1", rowLacking3)
			s.wait(15)
			s.want("r1", wholeRow)
			s.wantFindings(routing.KindUnacknowledgedLSA)
		},
		"flapping": func(s *isisScript) {
			for n := range uint32(minFlaps) {
				s.flood(lsp(1, 2, 1, 1).number(6 + 2*n))
				s.wait(70)
				s.flood(lsp(1, 2, 1, 1, 3, 1).number(7 + 2*n))
				s.wait(70)
			}
			s.wantFindings(routing.KindAdjacencyLost, routing.KindFlapping)
		},
		"changes": func(s *isisScript) {
			s.flood(lsp(1, 2, 1, 4, 4, 1).net(9, 0).flags(layers.ISISOverload).number(6), lsp(1, 4))
			s.wantChanges(
				"r2 loses its link to r3, in level 1.", "r2 changes the cost of its link to r1 from 1 to 4, in level 1.",
				"r2 gains a link to r4, at cost 1, in level 1.", "r2 sets the overload bit, in level 1.",
				"r2 withdraws 2.0.0.0/8 in level 1.", "r2 announces 9.0.0.0/8 in level 1.")
		},
		"a link moves to another fragment": func(s *isisScript) {
			s.flood(lsp(1, 2).fragment(1))
			s.wait(5)
			s.flood(lsp(1, 2, 1, 1).number(6), lsp(1, 2, 3, 1).net(2, 0).fragment(1).number(6))
			s.wantChanges()
			s.wantFindings()
		},
	} {
		t.Run(name, func(t *testing.T) { play(isisRow(t)) })
	}
}

func TestISISIsKnownOnlyWhileALinkHasAnAdjacency(t *testing.T) {
	s := newISISScript(t)
	s.hello(layers.ISISUp)
	s.flood(lsp(1, 1, 2, 1), lsp(1, 2, 1, 1).net(2, 0))
	s.want("r1", "2 1 [r2], ...") // with no CSNP
	s.list()
	s.wait(29)
	s.want("r1", "2 1 [r2]")
	s.wait(1)
	s.want("r1", "...")
	s.wait(100)
	s.hello(layers.ISISUp)
	s.want("r1", "")
	s.list()
	s.want("r1", "2 1 [r2]")
	s.hello(layers.ISISDown)
	s.want("r1", "")
}

func TestISISOnALANNeedsTheDesignatedRouter(t *testing.T) {
	s := newISISScript(t)
	hello := func(from int) {
		pdu := &layers.ISIS{Type: layers.ISISHelloL1, Source: isisID(from), CircuitType: layers.ISISLevel1, HoldingTime: 30, LANID: isisID(102)}
		s.seePDU(from, s.encode(pdu, &layers.ISISBody{LANNeighbors: [][6]byte{{5: byte(3 - from)}}}))
	}
	hello(1)
	s.flood(lsp(1, 1, 102, 1), lsp(1, 2, 102, 1).net(2, 0), lsp(1, 102, 1, 0, 2, 0))
	s.want("r1", "")
	hello(2)
	s.want("r1", "2 1 [r2], ...")
}

func TestISISWithoutCSNPsDoubtsAFullFragment(t *testing.T) {
	s := newISISScript(t)
	full := lsp(1, 3, 1, 1)
	for n := range 230 {
		full.net(10+n, 0)
	}
	s.flood(lsp(1, 1, 2, 1, 3, 2), lsp(1, 2, 1, 1).net(2, 0), full)
	s.want("r1", rowLacking3)
}

// FuzzISISTables replaces one PDU of a real capture, and checks what must hold of any capture.
func FuzzISISTables(f *testing.F) {
	var captures [][][]byte
	for i, name := range []string{"isis-lan.pcap", "isis-p2p.pcap", "hosts-isis.pcapng.gz"} {
		pdus := readISISPDUs(f, name)
		captures = append(captures, pdus)
		for at := 0; at < len(pdus); at += 1 + len(pdus)/10 {
			pdu := bytes.Clone(pdus[at])
			pdu[len(pdu)-1-at%16] ^= 1
			f.Add(uint8(i), uint16(at), pdu)
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, at uint16, pdu []byte) {
		// The checksum is put right, so that a changed LSP gets through.
		var decoded layers.ISIS
		if decoded.DecodeFromBytes(pdu, gopacket.NilDecodeFeedback) == nil {
			pdu, _ = layers.Serialize(&decoded)
		}
		pdus := slices.Clone(captures[int(which)%len(captures)])
		pdus[int(at)%len(pdus)] = pdu[:min(len(pdu), 1497)]
		play := func() *isisScript {
			const pdusPerSecond = 40
			s := newISISScript(t)
			s.Changed = func(string, layers.Route) {}
			for i, pdu := range pdus {
				s.at = time.Duration(i/pdusPerSecond) * time.Second
				s.seePDU(1+i%3, pdu)
			}
			s.Finish(s.at)
			return s
		}
		s := play()
		snap := s.Snapshot().Cached()
		for _, router := range snap.Routers {
			checkTable(t, router, snap.Table(router))
			checkForwarding(t, snap, router)
		}
		s.Areas()
		if first, second := results(s.Model), results(play().Model); first != second {
			t.Errorf("one capture gave two results:\n%s\nand\n%s", first, second)
		}
		s.Finish(24 * time.Hour) // by when every timer has run out
		checkFindings(t, s.Model, len(pdus))
	})
}

// readISISPDUs returns the PDUs of a capture in testdata, with only the first of its many hellos.
func readISISPDUs(t testing.TB, name string) (pdus [][]byte) {
	const maxPDUs = 400
	file, err := os.ReadFile("../../../testdata/pcap/" + name)
	if err != nil {
		t.Fatal(err)
	}
	player := replay.Player{Dissector: dissect.New(dissect.Options{})}
	err = player.Play(name, bytes.NewReader(file), func(frame *dissect.Frame) error {
		for i := range frame.Layers {
			message, _ := frame.Layers[i].Message()
			if pdu, ok := message.(*layers.ISIS); ok && len(pdus) < maxPDUs && (len(pdus) < maxPDUs/8 || !pdu.Type.IsHello()) {
				pdus = append(pdus, bytes.Clone(pdu.LayerContents()))
			}
		}
		return nil
	})
	if err != nil || len(pdus) == 0 {
		t.Fatalf("%s has %d PDUs: %v", name, len(pdus), err)
	}
	return pdus
}
