package topology

// This file checks the tables against a slow reference that shares no code with them. It expands
// each LAN into links, and passes routes between routers until none changes.

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

var testPrefix = netip.MustParsePrefix("192.0.2.0/24")

// A plan is a random network, as the reference knows it. Its routers are numbered from 0.
type plan struct {
	text      string
	as        []int
	noTransit []bool
	costs     map[[2]int]int    // the cheapest hop from one router to another, over a link or a LAN
	holders   map[int]int       // the cost from each router that announces testPrefix to it
	roles     map[[2]int]string // what the second AS is to the first; empty without a policy
}

func (p *plan) addHop(from, to, cost int) {
	p.costs[[2]int{from, to}] = min(cost, cmp.Or(p.costs[[2]int{from, to}], cost))
}

func (p *plan) addLink(t *rapid.T, a, b int) {
	there, back := rapid.IntRange(1, 4).Draw(t, "cost"), rapid.IntRange(1, 4).Draw(t, "back")
	p.text += fmt.Sprintf("r%d r%d %d %d\n", a, b, there, back)
	p.addHop(a, b, there)
	p.addHop(b, a, back)
}

func (p *plan) addLAN(t *rapid.T, name string, members []int) {
	isExchange := slices.ContainsFunc(members, func(m int) bool { return p.as[m] != p.as[members[0]] })
	for _, member := range members {
		cost := rapid.IntRange(1, 4).Draw(t, "cost")
		p.text += fmt.Sprintf("lan %s r%d=%d\n", name, member, cost)
		for _, other := range members {
			if other != member && (!isExchange || p.as[other] != p.as[member]) {
				p.addHop(member, other, cost)
			}
		}
	}
}

// drawPlan returns a network in which every AS is connected.
func drawPlan(t *rapid.T) *plan {
	p := &plan{costs: map[[2]int]int{}, holders: map[int]int{}, roles: map[[2]int]string{}}
	ases := rapid.IntRange(1, 8).Draw(t, "ASes")
	for as := 1; as <= ases; as++ {
		first := len(p.as)
		for range rapid.IntRange(1, max(2, 9-ases)).Draw(t, "routers") {
			r := len(p.as)
			p.as = append(p.as, as)
			// Where there are several ASes, a router without transit could cut one of them in two.
			p.noTransit = append(p.noTransit, ases == 1 && rapid.IntRange(0, 3).Draw(t, "transit") == 0)
			p.text += fmt.Sprintf("router r%d\nas %d r%[1]d\n", r, as)
			if p.noTransit[r] {
				p.text += fmt.Sprintf("router r%d transit=no\n", r)
			}
			if r > first {
				p.addLink(t, r, rapid.IntRange(first, r-1).Draw(t, "parent"))
			}
		}
	}
	anyRouter := rapid.IntRange(0, len(p.as)-1)
	for range 2 * len(p.as) {
		a, b := anyRouter.Draw(t, "a"), anyRouter.Draw(t, "b")
		if a != b && p.costs[[2]int{a, b}] == 0 {
			p.addLink(t, a, b)
		}
	}
	for i := range rapid.IntRange(0, 2).Draw(t, "LANs") {
		p.addLAN(t, fmt.Sprint("net", i), rapid.SliceOfNDistinct(anyRouter, 1, 4, rapid.ID).Draw(t, "members"))
	}
	for _, holder := range rapid.SliceOfNDistinct(anyRouter, 1, 2, rapid.ID).Draw(t, "holders") {
		p.holders[holder] = rapid.IntRange(0, 5).Draw(t, "prefix cost")
		p.text += fmt.Sprintf("prefix r%d %v cost=%d\n", holder, testPrefix, p.holders[holder])
	}
	if rapid.IntRange(0, 4).Draw(t, "policy") > 0 {
		p.drawRoles(t, ases)
	}
	return p
}

// drawRoles relates the ASes. A provider has a lower number than its customer, so there is no cycle.
func (p *plan) drawRoles(t *rapid.T, ases int) {
	for low := 1; low <= ases; low++ {
		for high := low + 1; high <= ases; high++ {
			switch rapid.IntRange(0, 4).Draw(t, "relation") {
			case 0, 1:
				p.text += fmt.Sprintf("as %d providers=%d\n", high, low)
			case 2:
				p.text += fmt.Sprintf("as %d customers=%d\n", low, high)
			case 3:
				p.text += fmt.Sprintf("as %d peers=%d\n", high, low)
				p.roles[[2]int{low, high}], p.roles[[2]int{high, low}] = "peer", "peer"
				continue
			default:
				continue
			}
			p.roles[[2]int{low, high}], p.roles[[2]int{high, low}] = "customer", "provider"
		}
	}
}

func (p *plan) role(as, neighbour int) string {
	if len(p.roles) == 0 {
		return "customer" // all routes are equally welcome, and go to everyone
	}
	return cmp.Or(p.roles[[2]int{as, neighbour}], "peer")
}

// A belief is a router's route to testPrefix.
type belief struct {
	from string // "" for a prefix of its own AS, or else the role of the AS that sent it
	path []int
	cost int
	via  []string
}

func (b belief) compare(other belief) int {
	order := []string{"", "customer", "peer", "provider"}
	return cmp.Or(slices.Index(order, b.from)-slices.Index(order, other.from),
		len(b.path)-len(other.path), b.cost-other.cost)
}

// hear returns what a router makes of a neighbour's route, and whether it gets that route at all.
func (p *plan) hear(r, neighbour int, theirs belief) (belief, bool) {
	via := []string{fmt.Sprint("r", neighbour)}
	here, there := p.as[r], p.as[neighbour]
	if here == there {
		if p.noTransit[neighbour] {
			cost, holds := p.holders[neighbour]
			return belief{cost: cost + p.costs[[2]int{r, neighbour}], via: via}, holds
		}
		return belief{theirs.from, theirs.path, theirs.cost + p.costs[[2]int{r, neighbour}], via}, true
	}
	isPaidFor := theirs.from == "" || theirs.from == "customer" || p.role(there, here) == "customer"
	heard := belief{from: p.role(here, there), path: append([]int{there}, theirs.path...), via: via}
	return heard, isPaidFor && !slices.Contains(theirs.path, here)
}

// converge has the routers choose again, one after another, until none changes its mind.
func (p *plan) converge(t *rapid.T) map[int]belief {
	beliefs := map[int]belief{}
	for range 1000 {
		before := maps.Clone(beliefs)
		for r := range p.as {
			cost, found := p.holders[r]
			best := belief{cost: cost}
			for neighbour := range p.as {
				theirs, has := beliefs[neighbour]
				heard, gets := p.hear(r, neighbour, theirs)
				switch {
				case p.costs[[2]int{r, neighbour}] == 0 || !has || !gets || heard.cost > 100:
				case !found || heard.compare(best) < 0:
					best, found = heard, true
				case heard.compare(best) == 0 && best.via != nil:
					best.via = append(best.via, heard.via...)
				}
			}
			delete(beliefs, r)
			if found {
				slices.Sort(best.via)
				beliefs[r] = best
			}
		}
		if fmt.Sprint(before) == fmt.Sprint(beliefs) {
			return beliefs
		}
	}
	t.Fatal("the reference does not converge")
	return nil
}

// valleyFree matches the roles along a path that climbs to providers, crosses to at most one peer,
// and descends to customers.
var valleyFree = regexp.MustCompile(`^(provider)*(peer)?(customer)*$`)

// rolesAlong returns the role of each AS that a packet enters.
func (p *plan) rolesAlong(snapshot *routing.Snapshot, routers []string) string {
	roles := ""
	for i := 1; i < len(routers); i++ {
		from, to := int(snapshot.AS[routers[i-1]]), int(snapshot.AS[routers[i]])
		if from != to {
			roles += p.role(from, to)
		}
	}
	return roles
}

func TestTablesEqualMessagePassing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawPlan(t)
		t.Log(p.text)
		network, err := Read("f", strings.NewReader(p.text), Options{})
		if err != nil {
			t.Fatal(err)
		}
		snapshot := network.At(0).Snapshot().Cached()
		beliefs := p.converge(t)
		to := layers.Destination{Prefix: testPrefix}
		for r := range p.as {
			name := fmt.Sprint("r", r)
			got, found := snapshot.Table(name).Get(to)
			want, wanted := beliefs[r]
			if found != wanted || int(got.Cost) != want.cost || !slices.Equal(got.Via, want.via) ||
				len(got.ASPath) != len(want.path) {
				t.Fatalf("%s: got cost %d by %v %v (%v), want %+v (%v)", name, got.Cost, got.Via, got.ASPath, found, want, wanted)
			}
			if !found || len(got.ASPath) == 0 {
				continue
			}
			if best := snapshot.Exits(name, to)[0]; len(best.ASPath) != len(want.path) || int(best.Cost) != want.cost {
				t.Fatalf("%s: the best exit is %+v, want %+v", name, best, want)
			}
			walk := snapshot.Walk(name, routing.Target{Destination: to})
			if roles := p.rolesAlong(snapshot, walk.Path); walk.End != routing.Delivered || !valleyFree.MatchString(roles) {
				t.Fatalf("%v ends as %s, by way of %s", walk.Path, walk.End, roles)
			}
		}
	})
}
