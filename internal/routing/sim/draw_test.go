package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

var anyEvent = []string{
	"down LINK", "up LINK", "mute LINK", "oneway LINK", "cost LINK COST", "down ROUTER", "up ROUTER",
}

// drawNetwork returns the topology file of a random connected network, whose routers are
// r0, r1 and so on. Its events follow the templates, with LINK, ROUTER and COST filled in.
func drawNetwork(t *rapid.T, templates ...string) (text string, routers int) {
	routers = rapid.IntRange(2, 9).Draw(t, "routers")
	anyCost := rapid.IntRange(1, 9)
	anyRouter := rapid.IntRange(0, routers-1)
	anyPrefix := rapid.SampledFrom([]string{"192.0.2.0/24", "192.0.2.0/25", "2001:db8::/32"})

	// The first links join each router to an earlier one. The rest join any two.
	var links []string
	for i := 1; i < routers+rapid.IntRange(0, routers).Draw(t, "extra links"); i++ {
		high := min(i, routers-1)
		low := anyRouter.Draw(t, "end") % high
		if i >= routers {
			high = low + 1 + anyRouter.Draw(t, "other end")%(routers-1-low)
		}
		link := fmt.Sprintf("r%d r%d", high, low)
		links = append(links, link)
		text += fmt.Sprintln(link, anyCost.Draw(t, "cost"), anyCost.Draw(t, "reverse cost"))
	}
	for range rapid.IntRange(0, 4).Draw(t, "prefixes") {
		text += fmt.Sprintf("prefix r%d %s\n", anyRouter.Draw(t, "holder"), anyPrefix.Draw(t, "prefix"))
	}
	for range rapid.IntRange(0, min(len(templates), 6)).Draw(t, "events") {
		link := rapid.SampledFrom(links).Draw(t, "link")
		newCost := 3 * anyCost.Draw(t, "new cost")
		milliseconds := 50 * rapid.IntRange(0, 1200).Draw(t, "time")
		template := rapid.SampledFrom(templates).Draw(t, "action")
		blanks := strings.NewReplacer("LINK", link, "ROUTER", strings.Fields(link)[0], "COST", fmt.Sprint(newCost))
		text += fmt.Sprintf("at %dms %s\n", milliseconds, blanks.Replace(template))
	}
	return text, routers
}

func drawProtocol(t *rapid.T) topology.Protocol {
	return rapid.SampledFrom([]topology.Protocol{topology.LS, topology.DV}).Draw(t, "protocol")
}

func drawHorizon(t *rapid.T) layers.Horizon {
	return layers.Horizon(rapid.IntRange(0, 2).Draw(t, "horizon"))
}

func drawConfig(t *rapid.T) Config {
	config := configFor(drawProtocol(t))
	config.Seed = rapid.Uint64().Draw(t, "seed")
	config.Horizon = drawHorizon(t)
	config.IPv6 = rapid.Bool().Draw(t, "IPv6")
	switch rapid.IntRange(0, 3).Draw(t, "links") {
	case 0:
		config.Loss = 0.1
		config.Duplicate = 0.1
		config.Reorder = 5 * time.Millisecond
	case 1:
		config.Reorder = 3 * time.Millisecond
		config.Router.Key = []byte("secret")
	case 2:
		config.LockStep = true
	}
	return config
}

// drawLANs returns lines that add LANs to a network from drawNetwork, with prefixes and events.
// With hosts, there may be a host on each.
func drawLANs(t *rapid.T, routers int, hosts bool) string {
	var text string
	for i := range rapid.IntRange(1, 3).Draw(t, "LANs") {
		lan := fmt.Sprint("lan", i)
		members := rapid.SliceOfNDistinct(rapid.IntRange(0, routers-1), 1, 5, rapid.ID).Draw(t, "members")
		text += "lan " + lan
		for _, member := range members {
			text += fmt.Sprintf(" r%d=%d", member, rapid.IntRange(1, 9).Draw(t, "cost"))
		}
		text += fmt.Sprintf("\nprefix %s 198.51.100.%d/32\n", lan, rapid.IntRange(0, 1).Draw(t, "prefix"))
		text += fmt.Sprintf("prefix r%d 203.0.113.0/24 cost=%d\n", members[0], members[0])
		if hosts && rapid.Bool().Draw(t, "host") {
			text += fmt.Sprintf("host h%d %s 3\n", i, lan)
		}
		templates := rapid.SampledFrom([]string{
			"down LAN", "up LAN", "mute LAN", "down R LAN", "up R LAN", "mute R LAN", "oneway R LAN", "oneway LAN R", "cost R LAN 20",
		})
		for _, template := range rapid.SliceOfN(templates, 0, 3).Draw(t, "events") {
			member := fmt.Sprint("r", rapid.SampledFrom(members).Draw(t, "member"))
			event := strings.NewReplacer("LAN", lan, "R", member).Replace(template)
			text += fmt.Sprintf("at %ds %s\n", rapid.IntRange(0, 60).Draw(t, "time"), event)
		}
	}
	return text
}

// drawPolicy returns lines that put the routers from drawNetwork into ASes, and relate some of those.
// A provider has a lower number than its customer, so there is no cycle.
func drawPolicy(t *rapid.T, routers int) string {
	var text string
	var numbers []int
	for i := range routers {
		as := rapid.IntRange(1, 7).Draw(t, "AS")
		numbers = append(numbers, as)
		text += fmt.Sprintf("as %d r%d protocol=%s\n", as, i, []string{"ls", "dv"}[as%2])
	}
	slices.Sort(numbers)
	numbers = slices.Compact(numbers)
	relations := rapid.SampledFrom([]string{"providers", "providers", "peers", ""})
	for i, as := range numbers {
		for _, lower := range numbers[:i] {
			if relation := relations.Draw(t, "relation"); relation != "" {
				text += fmt.Sprintf("as %d %s=%d\n", as, relation, lower)
			}
		}
	}
	return text
}
