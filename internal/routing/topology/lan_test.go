package topology

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/routing"
)

func mustReadText(t testing.TB, text string) *Topology {
	t.Helper()
	network, err := Read("f", strings.NewReader(text), Options{})
	if err != nil {
		t.Fatal(err)
	}
	return network
}

// finalTable returns a router's table after all events, as "DESTINATION COST VIA, ...".
func finalTable(network *Topology, router string) string {
	var routes []string
	for _, route := range network.At(MaxTime).Snapshot().Table(router).Routes() {
		routes = append(routes, strings.TrimSpace(fmt.Sprint(route, " ", route.Cost, " ", strings.Join(route.Via, "+"))))
	}
	return strings.Join(routes, ", ")
}

func TestTablesAcrossALAN(t *testing.T) {
	const office = "lan office a=2 b c=7\nc d\n"
	const prefix = office + "prefix office 192.0.2.0/24\n"
	for _, c := range []struct{ text, router, want string }{
		{office, "a", "b 2 b, c 2 c, d 3 c"},
		{office, "d", "a 8 c, b 8 c, c 1 c"},
		{office + "a c 1", "a", "b 2 b, c 1 c, d 2 c"},
		{office + "lan spare a c\nb d", "a", "b 2 b, c 1 c, d 2 c"},
		{office + "b d", "a", "b 2 b, c 2 c, d 3 b+c"},
		{office + "router a metric=hops", "a", "b 1 b, c 1 c, d 2 c"},
		{office + "router d metric=widest", "d", "a 7 c, b 7 c, c 1 c"},
		{office + "at 1 cost office a 9", "a", "b 9 b, c 9 c, d 10 c"},
		{office + "at 1 down c office", "a", "b 2 b"},
		{office + "at 1 oneway office b", "a", "c 2 c, d 3 c"},
		{office + "at 1 down office", "c", "d 1 d"},
		{office + "at 1 mute office", "c", "d 1 d"},
		{office + "at 1 mute office\nat 1 down b office\nat 2 up office", "a", "c 2 c, d 3 c"},
		{"lan office a b loss=100%", "a", ""},
		{"lan office a b only=ipv6\nprefix b 192.0.2.0/24 ::/0", "a", "b 1 b, ::/0 1 b"},

		{prefix, "a", "b 2 b, c 2 c, d 3 c, 192.0.2.0/24 2"},
		{prefix + "at 1 down c office\nd b 3", "c", "a 5 d, b 4 d, d 1 d, 192.0.2.0/24 5 d"},
		{prefix + "router c transit=no", "c", "a 7 a, b 7 b, d 1 d, 192.0.2.0/24 7"},
		{prefix + "router c transit=no\nprefix c ::/0 cost=4", "d", "c 1 c, ::/0 5 c"},

		// A host sends to its gateway, even where another router is nearer.
		{prefix + "host h office", "h", "a 1 a, b 1 b, c 1 c, d 4 a, 192.0.2.0/24 1"},
		{"host h office 5 gateway=c\n" + office, "h", "a 5 a, b 5 b, c 5 c, d 6 c"},
		{office + "host h office\nat 1 down a", "h", "b 1 b, c 1 c"},
		{office + "host h office", "d", "a 8 c, b 8 c, c 1 c, h 8 c"},
		{"lan office g h\nhost h office 4\nhost g office", "h", "g 4 g"},

		// An exchange carries only BGP.
		{"lan ix a b c\nas 1 a b\nas 2 c\nprefix c ::/0", "a", "::/0 0 c"},
	} {
		if got := finalTable(mustReadText(t, c.text), c.router); got != c.want {
			t.Errorf("%q, %s:\n got %s\nwant %s", c.text, c.router, got, c.want)
		}
	}
}

func largeLAN(members int) string {
	var text strings.Builder
	text.WriteString("prefix office 192.0.2.0/24\nlan office")
	for i := range members {
		fmt.Fprint(&text, " r", i)
	}
	return text.String()
}

func TestALANTakesOneLinkForEachMember(t *testing.T) {
	const members = 20_000
	snapshot := mustReadText(t, largeLAN(members)).At(0).Snapshot()
	routes := snapshot.Table("r7").Routes()
	if len(snapshot.Links) != 2*members || len(snapshot.Routers) != members || len(routes) != members {
		t.Errorf("%d links, %d routers, %d routes", len(snapshot.Links), len(snapshot.Routers), len(routes))
	}
	if !slices.Equal(snapshot.LANs, []string{"office"}) || snapshot.Table("office") != nil {
		t.Errorf("the LANs are %v, and one has a table", snapshot.LANs)
	}
}

func BenchmarkLargeLAN(b *testing.B) {
	for _, members := range []int{1000, 10_000, 99_000} {
		text := largeLAN(members)
		b.Run(fmt.Sprint(members), func(b *testing.B) {
			for b.Loop() {
				mustReadText(b, text).At(0).Snapshot().Table("r7")
			}
		})
	}
}

func TestWithLANsReplacesTheMesh(t *testing.T) {
	state := mustReadText(t, "lan office a=2 b\na b 5\nb c").At(0)
	mesh := &routing.Snapshot{Links: []routing.Link{{From: "a", To: "b", Cost: 2}, {From: "b", To: "c", Cost: 9}}}
	got := state.WithLANs(mesh)
	const want = "[office] [{b c 9} {a office 2} {office a 0} {b office 1} {office b 0} {a b 5} {b a 5}]"
	if fmt.Sprint(got.LANs, got.Links) != want || len(mesh.Links) != 2 {
		t.Errorf("got %v %v", got.LANs, got.Links)
	}
}
