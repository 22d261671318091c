package export

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

func bothWays(a, b string, forth, back uint32) []routing.Link {
	return []routing.Link{{From: a, To: b, Cost: forth}, {From: b, To: a, Cost: back}}
}

func TestText(t *testing.T) {
	prefix := netip.MustParsePrefix("192.0.2.0/24")
	onto := func(lan string, routers ...string) (links []routing.Link) {
		for i, router := range routers {
			links = append(links, routing.Link{From: router, To: lan, Cost: uint32(i + 1)})
		}
		return links
	}
	for name, c := range map[string]struct {
		areas []routing.Area
		want  string
	}{
		"parallel links": {
			[]routing.Area{{Links: append(bothWays("a", "b", 9, 9), bothWays("a", "b", 2, 3)...)}},
			"a b 2 3\nlan a-b a=9 b=9\n",
		},
		"one link in two levels": {
			[]routing.Area{{Links: bothWays("a", "b", 2, 2)}, {Links: bothWays("a", "b", 2, 2)}},
			"a b 2\n",
		},
		"costs that differ by family": {
			[]routing.Area{
				{Family: inet.IPv4, Links: append(bothWays("a", "b", 2, 2), bothWays("b", "c", 1, 1)...)},
				{Family: inet.IPv6, Links: append(bothWays("a", "b", 5, 5), bothWays("b", "c", 1, 1)...)},
			},
			"a b 2 only=ipv4\nlan a-b a=5 b=5 only=ipv6\nb c 1\n",
		},
		"one LAN with two names": {
			[]routing.Area{
				{Family: inet.IPv4, LANs: []string{"four"}, Links: onto("four", "a", "b", "c")},
				{Family: inet.IPv6, LANs: []string{"six"}, Links: onto("six", "a", "b", "c"), Prefixes: []routing.Attachment{{Node: "six", Prefix: prefix}}},
			},
			"lan four a=1 b=2 c=3\nprefix four 192.0.2.0/24\n",
		},
		"a LAN of two": {
			[]routing.Area{{LANs: []string{"net"}, Links: onto("net", "a", "b"), Prefixes: []routing.Attachment{{Node: "net", Prefix: prefix}}}},
			"a b 1 2\nprefix a 192.0.2.0/24 cost=1\nprefix b 192.0.2.0/24 cost=2\n",
		},
		"a link that is used one way": {
			[]routing.Area{{Links: []routing.Link{{From: "b", To: "a", Cost: 4}}}},
			"a b 16777215 4 # used only from the second router to the first\n",
		},
		"routers alone and overloaded": {
			[]routing.Area{{Routers: []routing.AreaRouter{{Name: "a", NoTransit: true}, {Name: "b"}, {Name: "c"}}, Links: bothWays("a", "b", 1, 1)}},
			"a b 1\nrouter a transit=no\nrouter c\n",
		},
		"names that a terminal would act on": {
			[]routing.Area{{Links: bothWays("a", "\x1b[2J\nb", 1, 1)}},
			`a "\x1b[2J\x0ab" 1` + "\n",
		},
	} {
		t.Run(name, func(t *testing.T) {
			text := Merge(c.areas).Text(nil)
			if diff := cmp.Diff(topology.FormatLine+"\n"+c.want, text); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
			if _, err := topology.Read(name, strings.NewReader(text), topology.Options{Warn: func(string) {}}); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestACommentStaysOnItsLine(t *testing.T) {
	text := Merge(nil).Text([]string{"from x\nu v 1"})
	if strings.Count(text, "\n") != 2 {
		t.Errorf("got %q", text)
	}
}
