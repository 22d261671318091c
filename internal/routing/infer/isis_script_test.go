package infer

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

var isisEthernet = &capture.Interface{LinkType: capture.LinkEthernet}

// An isisScript is a capture of the link between routers 1 and 2. Router n is called rn.
type isisScript struct {
	*script
	sent map[int][]layers.ISISLSPEntry // the latest instances in each level
}

func newISISScript(t testing.TB) *isisScript {
	return &isisScript{newScript(t), map[int][]layers.ISISLSPEntry{}}
}

// isisID returns the ID of router n, or for 100+n that of its pseudonode.
func isisID(n int) layers.ISISNodeID {
	return layers.ISISNodeID{System: layers.ISISSystemID{5: byte(n % 100)}, Pseudonode: uint8(n / 100)}
}

// A madeLSP is an LSP that a test builds up.
type madeLSP struct {
	layers.ISIS
	body layers.ISISBody
}

// lsp returns a router's or a pseudonode's LSP in area 49.01, with links given as pairs of node and cost.
func lsp(level, node int, links ...int) *madeLSP {
	l := &madeLSP{ISIS: layers.ISIS{Type: layers.ISISLSPL1, Flags: layers.ISISLevel1}}
	if level == 2 {
		l.Type, l.Flags = layers.ISISLSPL2, layers.ISISLevel1|layers.ISISLevel2
	}
	l.LSP = layers.ISISLSPEntry{ID: layers.ISISLSPID{Node: isisID(node)}, Lifetime: 1200, Sequence: 5}
	if node < 100 {
		l.body = layers.ISISBody{Hostname: fmt.Append(nil, "r", node), Areas: []layers.ISISArea{{0x49, 1}}}
	}
	for pair := range slices.Chunk(links, 2) {
		l.body.Neighbors = append(l.body.Neighbors, layers.ISISNeighbor{ID: isisID(pair[0]), Metric: uint32(pair[1])})
	}
	return l
}

func (l *madeLSP) with(edit func(*madeLSP)) *madeLSP {
	edit(l)
	return l
}

// net adds network n, which is n.0.0.0/8. The flags of like, if it is given, are kept.
func (l *madeLSP) net(n int, metric uint32, like ...layers.ISISPrefix) *madeLSP {
	p := append(like, layers.ISISPrefix{})[0]
	p.Prefix, p.Metric = netip.PrefixFrom(network(n), min(n, 1)*8), metric
	l.body.Prefixes = append(l.body.Prefixes, p)
	return l
}

func (l *madeLSP) flags(bits uint8) *madeLSP { return l.with(func(l *madeLSP) { l.Flags |= bits }) }

func (l *madeLSP) number(n uint32) *madeLSP { return l.with(func(l *madeLSP) { l.LSP.Sequence = n }) }

func (l *madeLSP) lifetime(s uint16) *madeLSP { return l.with(func(l *madeLSP) { l.LSP.Lifetime = s }) }

func (l *madeLSP) fragment(n uint8) *madeLSP {
	l.LSP.ID.Fragment, l.body.Hostname, l.body.Areas = n, nil, nil
	return l
}

func (l *madeLSP) area(n byte) *madeLSP {
	return l.with(func(l *madeLSP) { l.body.Areas = []layers.ISISArea{{0x49, n}} })
}

func (l *madeLSP) narrow() *madeLSP {
	for i := range l.body.Neighbors {
		l.body.Neighbors[i].Narrow = true
	}
	for i := range l.body.Prefixes {
		l.body.Prefixes[i].Narrow = true
	}
	return l
}

func (s *isisScript) encode(pdu *layers.ISIS, body *layers.ISISBody) []byte {
	pdu.TLVs = body.TLVs()
	data, err := layers.Serialize(pdu)
	if err != nil {
		s.t.Fatal(err)
	}
	return data
}

func (s *isisScript) seePDU(from int, data []byte) {
	llc := []byte{0xfe, 0xfe, 3}
	s.seeEthernet(isisEthernet, byte(from), uint16(len(llc)+len(data)), slices.Concat(llc, data))
}

// unseen puts an LSP in the routers' databases, and not in the capture.
func (s *isisScript) unseen(l *madeLSP) []byte {
	data := s.encode(&l.ISIS, &l.body)
	level := l.Type.Level()
	s.sent[level] = slices.DeleteFunc(s.sent[level], func(e layers.ISISLSPEntry) bool { return e.ID == l.LSP.ID })
	s.sent[level] = append(s.sent[level], l.LSP)
	return data
}

// flood has router 1 send some LSPs.
func (s *isisScript) flood(lsps ...*madeLSP) {
	for _, l := range lsps {
		s.seePDU(1, s.unseen(l))
	}
}

// list has router 2 list its databases.
func (s *isisScript) list() {
	for level, typ := range []layers.ISISType{1: layers.ISISCSNPL1, 2: layers.ISISCSNPL2} {
		if len(s.sent[level]) > 0 {
			pdu := &layers.ISIS{Type: typ, Source: isisID(2), End: lspIDOf(^uint64(0))}
			s.seePDU(2, s.encode(pdu, &layers.ISISBody{Entries: s.sent[level]}))
		}
	}
}

func lspIDOf(n uint64) layers.ISISLSPID {
	b := binary.BigEndian.AppendUint64(nil, n)
	return layers.ISISLSPID{Node: layers.ISISNodeID{System: layers.ISISSystemID(b), Pseudonode: b[6]}, Fragment: b[7]}
}

// hello has both routers send a level-1 hello, with a holding time of 30 s.
func (s *isisScript) hello(state layers.ISISAdjacencyState) {
	for from := 1; from <= 2; from++ {
		pdu := &layers.ISIS{Type: layers.ISISHelloP2P, Source: isisID(from), CircuitType: layers.ISISLevel1, HoldingTime: 30}
		s.seePDU(from, s.encode(pdu, &layers.ISISBody{ThreeWay: layers.ISISThreeWay{Fields: 1, State: state}}))
	}
}

func (s *isisScript) wait(seconds int) { s.at += time.Duration(seconds) * time.Second }

// want checks a router's routes to prefixes, each written as "NETWORK COST [NEXT HOPS]" and then
// any type. A question mark follows a route that is in doubt, and dots a table that may lack routes.
func (s *isisScript) want(router, want string) {
	s.t.Helper()
	s.advance(s.at)
	kinds := map[layers.RouteKind]string{layers.RouteLevel2: " L2", layers.RouteInterArea: " ia", layers.RouteExternal2: " ext"}
	var routes []string
	for _, view := range s.Snapshot().ViewsOf(router) {
		for _, r := range view.Table.Routes() {
			if r.Router != "" {
				continue
			}
			name := strings.TrimSuffix(strings.TrimSuffix(r.Prefix.String(), ".0.0.0/8"), ".0.0.0/0")
			text := fmt.Sprint(name, " ", r.Cost, " ", r.Via, kinds[r.Kind])
			if view.DoubtOf(r.Destination) != "" {
				text += "?"
			}
			routes = append(routes, text)
		}
		if view.Missing != "" {
			routes = append(routes, "...")
		}
	}
	if got := strings.Join(routes, ", "); got != want {
		s.t.Errorf("%s has %s\nwant %s\n%s", router, got, want, strings.Join(s.Snapshot().Notes, "\n"))
	}
}

// wantFindings ends the capture, and checks the kinds of its findings.
func (s *isisScript) wantFindings(want ...routing.FindingKind) {
	s.t.Helper()
	s.Finish(s.at)
	findings, _ := s.Findings()
	var got []routing.FindingKind
	for _, f := range findings {
		got = append(got, f.Kind)
	}
	if !slices.Equal(got, want) {
		s.t.Errorf("got the findings %+v\nwant %v", findings, want)
	}
}

func (s *isisScript) wantChanges(want ...string) {
	s.t.Helper()
	s.Finish(s.at)
	changes, _ := s.Changes()
	var got []string
	for _, c := range changes {
		if c.Kind != routing.ChangeNotShown {
			got = append(got, c.Message)
		}
	}
	if !slices.Equal(got, want) {
		s.t.Errorf("got the changes\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
