package infer

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A madeHello is a hello that a test builds up. Its holding time is 9 s.
type madeHello struct {
	layers.ISIS
	body  layers.ISISBody
	mac   int
	extra []layers.ISISTLV
}

// lanHello returns a level-1 hello of router n, whose MAC address ends in n too, and which hears some others.
func lanHello(n int, addr string, hears ...int) madeHello {
	h := madeHello{mac: n, ISIS: layers.ISIS{Type: layers.ISISHelloL1, Source: isisID(n), CircuitType: layers.ISISLevel1, HoldingTime: 9}}
	h.body = layers.ISISBody{
		Areas:     []layers.ISISArea{{0x49, 1}},
		Protocols: []layers.NLPID{layers.NLPIDIPv4},
		Addrs:     []netip.Addr{netip.MustParseAddr(addr)},
	}
	for _, other := range hears {
		h.body.LANNeighbors = append(h.body.LANNeighbors, [6]byte{5: byte(other)})
	}
	return h
}

// p2pHello is lanHello for a point-to-point link. It is up with the router that it hears, if any.
func p2pHello(n int, addr string, hears ...int) madeHello {
	h := lanHello(n, addr)
	h.Type, h.body.ThreeWay = layers.ISISHelloP2P, layers.ISISThreeWay{Fields: 2, State: layers.ISISDown}
	for _, other := range hears {
		h.body.ThreeWay = layers.ISISThreeWay{Fields: 4, State: layers.ISISUp, Neighbor: isisID(other).System}
	}
	return h
}

func (h madeHello) with(edit func(*madeHello)) madeHello {
	edit(&h)
	return h
}

func (h madeHello) from(mac int) madeHello { return h.with(func(h *madeHello) { h.mac = mac }) }

func inArea2(h *madeHello)    { h.body.Areas = []layers.ISISArea{{0x49, 2}} }
func withoutTLV(h *madeHello) { h.body.ThreeWay = layers.ISISThreeWay{} }
func hasPassword(h *madeHello) {
	h.body.Auth = layers.ISISAuth{Type: layers.ISISAuthPassword, Value: []byte("hunter2")}
}

func signsWithKey(id byte) func(*madeHello) {
	return func(h *madeHello) {
		h.body.Auth = layers.ISISAuth{Type: layers.ISISAuthCrypto, Value: []byte{1: id, 33: 0}}
	}
}

func hasTLV(typ uint8, value ...byte) func(*madeHello) {
	return func(h *madeHello) { h.extra = []layers.ISISTLV{{Type: typ, Value: value}} }
}

// greet sends each of some hellos every 3 s, for some rounds.
func (s *isisScript) greet(rounds int, hellos ...madeHello) {
	for range rounds {
		for _, h := range hellos {
			h.TLVs = append(h.body.TLVs(), h.extra...)
			data, err := layers.Serialize(&h.ISIS)
			if err != nil {
				s.t.Fatal(err)
			}
			s.seePDU(h.mac, data)
		}
		s.wait(3)
	}
}

// verdict ends the capture, and returns its adjacencies and then its findings. Router n is called n.
func (s *isisScript) verdict() string {
	s.Finish(s.Now())
	var parts []string
	for _, a := range s.Adjacencies() {
		parts = append(parts, strings.Join(a.Routers, "-")+" "+a.State)
	}
	findings, _ := s.Findings()
	for _, f := range findings {
		parts = append(parts, fmt.Sprint(f.Kind, " ", f.Confidence))
		if strings.Contains(f.Message, "hunter2") || strings.Contains(f.Message, "%!") {
			s.t.Errorf("the message is %q", f.Message)
		}
	}
	return strings.ReplaceAll(strings.Join(parts, ", "), "0000.0000.000", "")
}

func TestISISAdjacencies(t *testing.T) {
	type hellos = []madeHello
	const a, b, c, d = "10.0.1.1", "10.0.1.2", "10.0.1.3", "10.0.1.4"
	lanUp := hellos{lanHello(1, a, 2), lanHello(2, b, 1)}
	p2pUp := hellos{p2pHello(1, a, 2), p2pHello(2, b, 1)}
	for name, test := range map[string]struct {
		phases []hellos // each lasts for five rounds
		want   string
	}{
		"settings differ, but work": {
			[]hellos{{lanHello(1, a, 2).with(hasPassword), lanHello(2, "192.0.2.1", 1)}}, "1-2 Up",
		},
		"subnets":   {[]hellos{{lanHello(1, a), lanHello(2, "10.0.2.2")}}, "1-2 Down, mask-mismatch likely"},
		"addresses": {[]hellos{{lanHello(1, a), lanHello(2, a)}}, "1-2 Down, duplicate-address certain"},
		"key IDs": {
			[]hellos{{lanHello(1, a).with(signsWithKey(1)), lanHello(2, b).with(signsWithKey(2))}},
			"1-2 Down, authentication-mismatch certain",
		},
		"most area addresses": {
			[]hellos{{lanHello(1, a), lanHello(2, b).with(func(h *madeHello) { h.MaxAreas = 254 })}}, "1-2 Down, area-mismatch certain",
		},
		"topologies": {
			[]hellos{{p2pHello(1, a), p2pHello(2, b).with(func(h *madeHello) { h.body.Topologies = []layers.ISISTopology{{ID: 2}} })}},
			"1-2 Down, family-mismatch certain",
		},
		"up with no level in common, as FRR is if only the circuit types differ": {
			[]hellos{{p2pUp[0], p2pUp[1].with(func(h *madeHello) { h.CircuitType = layers.ISISLevel2 })}}, "1-2 Up, level-mismatch certain",
		},
		"a fault that is put right": {
			[]hellos{{lanHello(1, a), lanHello(2, b).with(inArea2)}, lanUp}, "1-2 Up, area-mismatch certain",
		},
		"a password is added": {
			[]hellos{lanUp, {lanHello(1, a).with(hasPassword), lanHello(2, b, 1)}},
			"1-2 Initializing, adjacency-lost certain, authentication-mismatch certain",
		},
		"a third router in another area": {
			[]hellos{append(lanUp, lanHello(3, c).with(inArea2))},
			"1-2 Up, 1-3 Down, 2-3 Down, area-mismatch certain, area-mismatch certain",
		},
		"two areas share a LAN": {
			[]hellos{append(lanUp, lanHello(3, c, 4).with(inArea2), lanHello(4, d, 3).with(inArea2))}, "1-2 Up, 3-4 Up",
		},
		"two instances share a link": {
			[]hellos{append(lanUp, lanHello(1, a).with(inArea2).with(hasTLV(7, 0, 5)))}, "1 Down, 1-2 Up",
		},
		"graceful restart": {[]hellos{p2pUp, {p2pUp[0], p2pHello(2, b).with(hasTLV(211, 1))}, p2pUp}, "1-2 Up"},
		"renumbered":       {[]hellos{p2pUp, {p2pUp[0], p2pHello(2, c, 1)}}, "1-2 Up"},
		"no handshake":     {[]hellos{{p2pHello(1, a).with(withoutTLV), p2pHello(2, b).with(withoutTLV)}}, "1-2 unknown"},
		"no handshake, and areas": {
			[]hellos{{p2pHello(1, a).with(withoutTLV), p2pHello(2, b).with(withoutTLV).with(inArea2)}}, "1-2 Down, area-mismatch certain",
		},

		"one direction of a LAN":            {[]hellos{lanUp[:1]}, "1-00:00:00:00:00:02 unknown"},
		"one direction of a handshake":      {[]hellos{p2pUp[:1]}, "1-2 Up"},
		"one direction, and a loss":         {[]hellos{p2pUp[:1], {p2pHello(1, a)}}, "1-2 Down, adjacency-lost certain"},
		"one direction is captured no more": {[]hellos{lanUp, lanUp[:1]}, "1-2 unknown"},
		"a gap in the capture":              {[]hellos{lanUp, {}, lanUp}, "1-2 Up"},
		"one router follows another":        {[]hellos{{lanHello(1, a)}, {lanHello(2, b).with(inArea2)}}, "2 Down"},

		// These captures are merged from several links.
		"parallel links, of which one fails": {
			[]hellos{{p2pUp[0], p2pUp[1], p2pHello(1, "10.0.2.1").from(3), p2pHello(2, "10.0.2.2").from(4).with(hasPassword)}},
			"1-2 Up, 1-2 Down, authentication-mismatch certain",
		},
		"parallel links with one MAC address": {
			[]hellos{{p2pUp[0], p2pUp[1], p2pHello(1, "10.0.2.1", 2), p2pHello(2, "10.0.2.2", 1)}}, "1-2 Up, 1-2 Up",
		},
		"interfaces with no neighbour": {
			[]hellos{append(lanUp, lanHello(1, "10.0.2.1").from(3), p2pHello(2, "10.0.3.2").from(4).with(inArea2))}, "1 Down, 1-2 Up, 2 Down",
		},
		"two interfaces of one router": {[]hellos{{lanHello(1, a), lanHello(1, "10.0.2.1").from(3)}}, "1 Down, 1 Down"},
		"the far ends start late": {
			[]hellos{
				{p2pHello(1, a), p2pHello(3, "10.0.2.1").with(inArea2)},
				{p2pUp[0], p2pUp[1], p2pHello(3, "10.0.2.1", 4).with(inArea2), p2pHello(4, "10.0.2.2", 3).with(inArea2)},
			},
			"1-2 Up, 3-4 Up",
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newISISScript(t)
			for _, phase := range test.phases {
				s.greet(5, phase...)
			}
			if got := s.verdict(); got != test.want {
				findings, _ := s.Findings()
				t.Errorf("got  %s\nwant %s\n%+v\n%+v", got, test.want, s.Adjacencies(), findings)
			}
		})
	}
}

// readFrames returns the packets of a capture of Ethernet in testdata.
func readFrames(t testing.TB, name string) (packets []capture.Packet) {
	file, err := os.ReadFile("../../../testdata/pcap/" + name)
	if err != nil {
		t.Fatal(err)
	}
	player := replay.Player{Dissector: dissect.New(dissect.Options{})}
	err = player.Play(name, bytes.NewReader(file), func(f *dissect.Frame) error {
		packets = append(packets, capture.Packet{Interface: isisEthernet, Time: f.Time, Data: bytes.Clone(f.Data), Length: f.Length})
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return packets
}

func playFrames(t testing.TB, packets []capture.Packet) *Model {
	s := newScript(t)
	for _, packet := range packets {
		if err := s.See(s.dissector.Next(&packet)); err != nil {
			t.Fatal(err)
		}
	}
	s.Finish(s.Now())
	return s.Model
}

// However little is left of a healthy start, it has no finding and nothing goes down.
func TestDamagedISISCapturesShowNoFault(t *testing.T) {
	for _, name := range []string{"isis-lan.pcap", "isis-p2p.pcap"} {
		whole := readFrames(t, name)
		rapid.Check(t, func(r *rapid.T) {
			start := rapid.IntRange(0, len(whole)-1).Draw(r, "start")
			lossPercent := rapid.SampledFrom([]int{0, 10, 50}).Draw(r, "loss")
			lostSender := rapid.ByteRange(0, 4).Draw(r, "sender") // the routers are 1 and 2
			snapLen := rapid.SampledFrom([]int{50, 64, 96, 160, 2000}).Draw(r, "snap length")
			isMerged := rapid.Bool().Draw(r, "merged")
			var packets []capture.Packet
			for _, packet := range whole[start:] {
				if packet.Data[11] == lostSender || rapid.IntRange(1, 100).Draw(r, "luck") > 100-lossPercent {
					continue
				}
				packet.Data = packet.Data[:min(len(packet.Data), snapLen)]
				packets = append(packets, packet)
				if isMerged {
					packet.Time = packet.Time.Add(300 * time.Millisecond)
					packets = append(packets, packet)
				}
			}
			slices.SortStableFunc(packets, func(a, b capture.Packet) int { return a.Time.Compare(b.Time) })

			m := playFrames(t, packets)
			if findings, _ := m.Findings(); len(findings) > 0 {
				r.Errorf("%s: %+v", name, findings)
			}
			changes, _ := m.Changes()
			if i := slices.IndexFunc(changes, func(c routing.Change) bool { return c.Kind == routing.AdjacencyDown }); i >= 0 {
				r.Errorf("%s: %+v", name, changes[i])
			}
		})
	}
}

// FuzzISISAdjacencies puts other bytes in every so many frames of a real capture.
func FuzzISISAdjacencies(f *testing.F) {
	captures := [][]capture.Packet{readFrames(f, "isis-lan.pcap"), readFrames(f, "isis-p2p.pcap")}
	for offset := range uint8(60) {
		f.Add(offset%2 == 0, 1+offset%3, offset, []byte{2})
	}
	f.Fuzz(func(t *testing.T, isLAN bool, every, offset uint8, patch []byte) {
		packets := slices.Clone(captures[1])
		if isLAN {
			packets = slices.Clone(captures[0])
		}
		for i := range packets {
			packet := &packets[i]
			packet.Time = packets[0].Time.Add(time.Duration(i) * time.Second) // long enough for findings
			if i%(int(every)+1) == 0 && int(offset) < len(packet.Data) {
				packet.Data = bytes.Clone(packet.Data)
				copy(packet.Data[offset:], patch)
			}
		}
		m := playFrames(t, packets)
		checkFindings(t, m, len(packets))
		if first, second := results(m), results(playFrames(t, packets)); first != second {
			t.Errorf("one capture gave two results:\n%s\nand\n%s", first, second)
		}
	})
}

func TestAnISISAdjacencyThatFormsIsAChange(t *testing.T) {
	s := newISISScript(t)
	s.greet(1, lanHello(1, "10.0.0.1"), lanHello(2, "10.0.0.2"))
	s.greet(1, lanHello(1, "10.0.0.1", 2), lanHello(2, "10.0.0.2", 1))
	s.wantChanges("0000.0000.0001 and 0000.0000.0002 are up.")
}
