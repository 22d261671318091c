//go:build linux

package main

// This file draws the networks of TestDaemonsAgreeWithTheFile.

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A networkKind says what a random network has.
type networkKind struct {
	name   string
	ases   int // zero for a network without "as" lines
	policy bool
	lans   bool // also hosts, and links with one IP version
}

var networkKinds = []networkKind{
	{name: "one-as"},
	{name: "lans", lans: true},
	{name: "ases", ases: 4},
	{name: "policy", ases: 4, policy: true},
	{name: "everything", ases: 3, policy: true, lans: true},
}

// A drawnNetwork is a random topology.
type drawnNetwork struct {
	networkKind
	random *rand.Rand
	lines  []string
	nodes  []string    // the routers and the hosts
	links  [][2]string // also each member of a LAN, with that LAN
}

func drawNetwork(kind networkKind, seed uint64) *drawnNetwork {
	n := &drawnNetwork{networkKind: kind, random: rand.New(rand.NewPCG(seed, 18))}
	if kind.ases == 0 {
		n.addAS(0, 7)
	}
	var ases [][]string
	for as := range kind.ases {
		ases = append(ases, n.addAS(as, 1+n.random.IntN(4)))
	}
	n.joinASes(ases)
	for i, node := range n.nodes {
		n.add("prefix %s 10.0.%d.0/24 2001:db8:e:%[2]d::/64", node, i+1)
	}
	for _, holder := range n.pick(n.nodes, 2) {
		n.add("prefix %s 192.0.2.0/24 2001:db8:a::/48 cost=%d", holder, n.random.IntN(2))
	}
	return n
}

func (n *drawnNetwork) file() string { return strings.Join(n.lines, "\n") + "\n" }

func (n *drawnNetwork) add(format string, args ...any) {
	n.lines = append(n.lines, fmt.Sprintf(format, args...))
}

// cost is small, so that many paths tie.
func (n *drawnNetwork) cost() int { return 1 + n.random.IntN(3) }

// pick returns some different names, or all if there are too few.
func (n *drawnNetwork) pick(names []string, count int) []string {
	var picked []string
	for _, i := range n.random.Perm(len(names))[:min(count, len(names))] {
		picked = append(picked, names[i])
	}
	return picked
}

func (n *drawnNetwork) link(a, b, setting string) {
	if a != b && !slices.Contains(n.links, [2]string{a, b}) && !slices.Contains(n.links, [2]string{b, a}) {
		n.links = append(n.links, [2]string{a, b})
		n.add("%s %s %d %d %s", a, b, n.cost(), n.cost(), setting)
	}
}

func (n *drawnNetwork) lan(name string, members []string) {
	line := "lan " + name
	for _, member := range members {
		line += fmt.Sprintf(" %s=%d", member, n.cost())
		n.links = append(n.links, [2]string{member, name})
	}
	n.add("%s", line)
}

// addAS adds a ring of routers with some chords, and returns the routers.
func (n *drawnNetwork) addAS(as, size int) []string {
	var routers []string
	for i := range size {
		routers = append(routers, fmt.Sprintf("%c%d", 'a'+as, i+1))
	}
	n.nodes = append(n.nodes, routers...)
	for i, router := range routers {
		n.link(router, routers[(i+1)%size], "")
	}
	for range size / 2 {
		setting := ""
		if n.lans {
			setting = n.pick([]string{"", "only=ipv4", "only=ipv6"}, 1)[0]
		}
		ends := n.pick(routers, 2)
		n.link(ends[0], ends[1], setting)
	}
	if n.lans && size > 1 {
		lan, onLAN, onLink := fmt.Sprint("net", as), fmt.Sprint("pc", as), fmt.Sprint("server", as)
		n.lan(lan, n.pick(routers, 3))
		n.add("prefix %s 10.1.%d.0/24 2001:db8:f:%[2]d::/64", lan, as+1)
		n.add("host %s %s\nhost %s %s", onLAN, lan, onLink, n.pick(routers, 1)[0])
		n.nodes = append(n.nodes, onLAN, onLink)
	}
	if n.ases > 0 {
		n.add("as %d %s", 64500+as, strings.Join(routers, " "))
	}
	return routers
}

// joinASes links each AS to some earlier ones, which under policy are its providers or peers.
func (n *drawnNetwork) joinASes(ases [][]string) {
	for as := range ases {
		for earlier := range as {
			if earlier != as-1 && n.random.IntN(3) == 0 {
				continue
			}
			for range 1 + n.random.IntN(2) {
				n.link(n.pick(ases[as], 1)[0], n.pick(ases[earlier], 1)[0], "")
			}
			if n.policy {
				relation := n.pick([]string{"providers", "providers", "peers"}, 1)[0]
				n.add("as %d %s %s=%d", 64500+as, ases[as][0], relation, 64500+earlier)
			}
		}
	}
	if n.lans && len(ases) > 0 {
		var members []string
		for _, routers := range ases {
			members = append(members, n.pick(routers, 1+n.random.IntN(2))...)
		}
		n.lan("exchange", members)
	}
}

// A change is one event, as a command of hoplab and as a topology file writes it.
type change struct{ command, event string }

// failures returns some changes, and those that undo all but the change of cost.
func (n *drawnNetwork) failures() (failures, repairs []change) {
	var subjects []string
	for _, i := range n.random.Perm(len(n.links))[:3] {
		subjects = append(subjects, n.links[i][0]+" "+n.links[i][1])
	}
	cut, muted, router := subjects[0], subjects[1], n.pick(n.nodes, 1)[0]
	cost := fmt.Sprintf("cost %s %d", subjects[2], 2*n.cost())
	failures = []change{
		{"cut " + cut, "down " + cut},
		{"mute " + muted, "mute " + muted},
		{"cut " + router, "down " + router},
		{cost, cost},
	}
	for _, subject := range []string{cut, muted, router} {
		repairs = append(repairs, change{"restore " + subject, "up " + subject})
	}
	return failures, repairs
}
