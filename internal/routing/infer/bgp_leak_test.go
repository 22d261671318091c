package infer

import (
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// In these tests AS 1 sends to AS 2. Of the others, 3 is a provider of 1, 4 its peer, and 5
// its customer, which also buys from 6. Nothing is said of 7.
func relationsOf(t *testing.T, ofAS1 string) routing.Relations {
	text := "r1 r2\nr1 r3\nr1 r4\nr1 r5\nr5 r6\nr1 r7\nas 3 r3\nas 4 r4 peers=1\nas 6 r6\nas 7 r7\n" + ofAS1
	policy, err := topology.Read("policy", strings.NewReader(text), topology.Options{Warn: func(string) {}})
	if err != nil {
		t.Fatal(err)
	}
	return policy.Relations
}

const (
	toProvider = "as 1 r1 providers=2,3\nas 2 r2\nas 5 r5 providers=1,6\n"
	toPeer     = "as 1 r1 providers=3 peers=2\nas 2 r2\nas 5 r5 providers=1,6\n"
	toCustomer = "as 1 r1 providers=3\nas 2 r2 providers=1\nas 5 r5 providers=1,6\n"
	fromStub   = "as 1 r1 providers=2,3\nas 2 r2\nas 5 r5 providers=6\n"
)

func announcePath(n int, path string) []byte {
	return bgpAnnounce(n, pathAttribute(layers.BGPAttrASPath, 2, path))
}

func (s *script) wantNoFinding() {
	s.t.Helper()
	s.Finish(s.at)
	if findings, _ := s.Findings(); len(findings) > 0 {
		s.t.Errorf("want no finding, but got %+v", findings)
	}
}

// The cases are those of RFC 7908, section 3, and the paths that Gao and Rexford allow.
func TestRouteLeaks(t *testing.T) {
	for name, c := range map[string]struct{ policy, path, want string }{
		"type 1":                    {toProvider, "1+3", "AS 1 passes routes from its provider AS 3 on to its provider AS 2"},
		"type 2":                    {toPeer, "1+4", "from its peer AS 4 on to its peer AS 2"},
		"type 3":                    {toPeer, "1+3", "from its provider AS 3 on to its peer AS 2"},
		"type 4":                    {toProvider, "1+4+9", "from its peer AS 4 on to its provider AS 2"},
		"with prepending":           {toProvider, "1+1+1+3+3", "AS 1 passes"},
		"further along the path":    {toCustomer, "1+5+6", "AS 5 passes routes from its provider AS 6 on to its provider AS 1"},
		"its own route":             {toProvider, "1", ""},
		"a customer's route":        {toProvider, "1+5", ""},
		"to a customer":             {toCustomer, "1+3", ""},
		"from an AS of no relation": {toProvider, "1+7", ""},
		"sent back":                 {toProvider, "1+3+2", ""},
		"an aggregate":              {toProvider, "1 {3+4}", ""},
	} {
		t.Run(name, func(t *testing.T) {
			p := openPeering(t)
			p.BGP.Relations = relationsOf(t, c.policy)
			p.sendMessages(1, announcePath(10, c.path), announcePath(11, c.path))
			if c.want == "" {
				p.Finish(p.at)
				if p.hasFinding(routing.KindRouteLeak) {
					t.Errorf("a leak is found: %+v", p.findings.all[0])
				}
				return
			}
			p.wantFinding(routing.KindRouteLeak, c.want)
			if message := p.findings.all[0].Message; !strings.Contains(message, "10.0.0.0/8 and 11.0.0.0/8") {
				t.Errorf("the prefixes are not listed: %s", message)
			}
		})
	}
}

// Without an OPEN, the receiver's AS has to come from its own routes.
func TestRouteLeaksInMidSession(t *testing.T) {
	start := func(policy string) *bgpScript {
		p := &bgpScript{script: newScript(t)}
		p.BGP.Relations = relationsOf(t, policy)
		p.sendMessages(1, announcePath(10, "1+3"))
		return p
	}
	p := start(toProvider)
	p.sendMessages(2, announcePath(20, "2"))
	p.wantFinding(routing.KindRouteLeak, "on to its provider AS 2")

	p = start(toCustomer)
	p.sendMessages(2, announcePath(20, "2"))
	p.wantNoFinding()

	start(fromStub).wantFinding(routing.KindRouteLeak, "can be no customer")

	p = start(toProvider)
	p.wantNoFinding()
	if got := strings.Join(p.Unchecked(), "\n"); !strings.Contains(got, "does not show the AS of 0.0.0.2") {
		t.Errorf("what was not checked is not said: %q", got)
	}
}

// The cases are those of RFC 9234, section 5.
func TestOnlyToCustomer(t *testing.T) {
	for _, c := range []struct {
		receiver bgpRole
		markedBy string
		isLeak   bool
	}{
		{roleProvider, "00000003", true},
		{roleRouteServer, "00000003", true},
		{rolePeer, "00000003", true},
		{rolePeer, "00000001", false},
		{roleCustomer, "00000003", false},
	} {
		p := &bgpScript{script: newScript(t)}
		p.sendMessages(1, openMessage(1))
		p.sendMessages(2, openMessage(2, layers.BGPCapability{Code: 9, Value: []byte{byte(c.receiver)}}))
		path := pathAttribute(layers.BGPAttrASPath, 2, "1+3")
		p.sendMessages(1, bgpAnnounce(10, path, hexAttribute(attrOnlyToCustomer, c.markedBy)))
		if got := p.hasFinding(routing.KindRouteLeak); got != c.isLeak {
			t.Errorf("%+v: a leak is found: %v", c, got)
		}
	}
}
