//go:build linux

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing"
)

// frrOSPF returns a configuration of ospfd, with more lines for the interface and for the router.
func frrOSPF(id int, area, forInterface, forRouter string) string {
	return "interface eth0\n ip ospf area " + area + "\n ip ospf hello-interval 1\n ip ospf dead-interval 4\n " + forInterface +
		"\nrouter ospf\n ospf router-id " + routerID(id) + "\n " + forRouter + "\n"
}

// awaitHealthyOSPF waits in the twin until BIRD is adjacent, and for more than a dead interval then.
func (s *stage) awaitHealthyOSPF(bird daemon) {
	if !s.broken {
		s.awaitAnswer(bird, "show ospf neighbors", "Full")
		hellos := strings.Count(pcapdv("-Y", "ospf.msg == 1", s.tap.Path()), "\n")
		s.awaitFrames(hellos+14, "ospf.msg == 1")
	}
}

// birdPair runs BIRD at both ends, with settings for each one's interface.
func birdPair(version, a, broken, healthy string) func(*stage) {
	return func(s *stage) {
		bird := startBIRD(s.T, s.a, routerID(1), birdOSPF(version, "0", a))
		startBIRD(s.T, s.b, routerID(2), birdOSPF(version, "0", s.pick(broken, healthy)))
		s.awaitHealthyOSPF(bird)
	}
}

// midStream starts the capture when BIRD and FRR are adjacent, and then runs a script at b.
func midStream(script string) func(*stage) {
	return func(s *stage) {
		bird := startBIRD(s.T, s.a, routerID(1), birdOSPF("v2", "0", "type ptp;"))
		startFRR(s.T, s.b, "ospfd", frrOSPF(2, "0", "ip ospf network point-to-point", ""))
		s.awaitAnswer(bird, "show ospf neighbors", "Full")
		s.capture()
		s.awaitFrames(4, "ospf.msg == 1")
		harness.Script(s, s.b, s.pick(script, "true"))
		s.awaitHealthyOSPF(bird)
	}
}

func areaTypes(birdType, frrType string) func(*stage) {
	return func(s *stage) {
		config := strings.Replace(birdOSPF("v2", "1", ""), "{ interface", "{ "+birdType+"; interface", 1)
		bird := startBIRD(s.T, s.a, routerID(1), config)
		startFRR(s.T, s.b, "ospfd", frrOSPF(2, "1", "", s.pick(frrType, "area 1 "+birdType)))
		s.awaitHealthyOSPF(bird)
	}
}

// filteredExchange runs BIRD at both ends, with so many LSAs at b that they fill packets, and
// with a filter at a.
func filteredExchange(match string) func(*stage) {
	return func(s *stage) {
		if s.broken {
			harness.Script(s, s.a, "nft 'table ip t { chain c { type filter hook input priority 0; "+match+" drop; }; }'")
		}
		var routes strings.Builder
		for i := range 200 {
			fmt.Fprintf(&routes, "route 10.9.%d.0/24 blackhole; ", i)
		}
		exporting := strings.Replace(birdOSPF("v2", "0", ""), "{ area", "{ ipv4 { export all; }; area", 1)
		bird := startBIRD(s.T, s.a, routerID(1), birdOSPF("v2", "0", ""))
		startBIRD(s.T, s.b, routerID(2), "protocol static { ipv4; "+routes.String()+"}\n"+exporting)
		s.awaitHealthyOSPF(bird)
	}
}

func TestStagedOSPFFaults(t *testing.T) {
	const dropOSPF = "nft 'table ip t { chain c { type filter hook output priority 0; ip protocol 89 drop; }; }'"
	types := []string{"10.0.0.1 takes the link for a broadcast network", "10.0.0.2 takes it for point-to-point"}
	testFaults(t, "Full", map[string]fault{
		"network types":     {kind: routing.KindNetworkTypeMismatch, says: types, run: birdPair("v2", "", "type ptp;", "")},
		"network types, v3": {kind: routing.KindNetworkTypeMismatch, says: types, run: birdPair("v3", "", "type ptp;", "")},
		"network types, FRR": {kind: routing.KindNetworkTypeMismatch, says: types, run: func(s *stage) {
			bird := startBIRD(s.T, s.a, routerID(1), birdOSPF("v2", "0", ""))
			startFRR(s.T, s.b, "ospfd", frrOSPF(2, "0", s.pick("ip ospf network point-to-point", ""), ""))
			s.awaitHealthyOSPF(bird)
		}},
		"priorities": {
			kind: routing.KindNoDesignatedRouter, says: []string{"priority 0"}, state: "2-Way",
			run: birdPair("v2", "priority 0;", "priority 0;", "priority 1;"),
		},
		"priorities, or point-to-point": {kind: routing.KindNoDesignatedRouter, state: "2-Way", run: func(s *stage) {
			bird := startBIRD(s.T, s.a, routerID(1), birdOSPF("v2", "0", "priority 0; "+s.pick("", "type ptp;")))
			startFRR(s.T, s.b, "ospfd", frrOSPF(2, "0", "ip ospf priority 0\n"+s.pick("", " ip ospf network point-to-point"), ""))
			s.awaitHealthyOSPF(bird)
		}},
		"addresses": {kind: routing.KindDuplicateAddress, says: []string{"198.18.1.1"}, state: "Down", run: func(s *stage) {
			harness.Script(s, s.b, "ip -4 address flush eth0; ip address add dev eth0 "+s.pick("198.18.1.1/24", "198.18.1.2/24"))
			birdPair("v2", "", "", "")(s)
		}},
		"stub": {kind: routing.KindAreaMismatch, says: []string{"a stub", "an ordinary"}, state: "Down", run: areaTypes("stub", "")},
		"NSSA": {kind: routing.KindAreaMismatch, says: []string{"a not-so-stubby", "a stub"}, run: areaTypes("nssa", "area 1 stub")},
		"instances": {kind: routing.KindInstanceMismatch, says: []string{"10.0.0.1 has the instance ID 0 and 10.0.0.2 has 1"}, state: "Down", run: func(s *stage) {
			bird := startBIRD(s.T, s.a, routerID(1), birdOSPF("v3", "0", ""))
			startBIRD(s.T, s.b, routerID(2), strings.Replace(birdOSPF("v3", "0", ""), `"eth0"`, `"eth0" instance `+s.pick("1", "0"), 1))
			s.awaitHealthyOSPF(bird)
		}},
		"TTL security": {
			kind: routing.KindOneWayLink, says: []string{"10.0.0.1 sends with a TTL of 255", "have 1."}, state: "Init",
			run: birdPair("v2", "ttl security yes;", "", "ttl security yes;"),
		},
		"non-broadcast": {
			kind: routing.KindOneWayLink, says: []string{"those of 10.0.0.2 unicast", "network type"}, state: "Init",
			run: birdPair("v2", "", "type nbma; poll 1; neighbors { 198.18.1.1 eligible; };", ""),
		},
		"large packets are dropped": {
			kind: routing.KindStuckInExchange, says: []string{"10.0.0.2 has sent one", "has 1492 bytes"}, state: "Exchange",
			besides: []routing.FindingKind{routing.KindUnacknowledgedLSA}, run: filteredExchange("ip length > 1400"),
		},
		"updates are dropped": {
			kind: routing.KindStuckInLoading, says: []string{"10.0.0.1 has asked", "an LSA of 10.0.0.2"}, state: "Loading",
			besides: []routing.FindingKind{routing.KindUnacknowledgedLSA}, run: filteredExchange("ip protocol 89 @th,8,8 4"),
		},
		"neighbour lost": {
			kind: routing.KindAdjacencyLost, says: []string{"10.0.0.1 has lost its", "10.0.0.2"}, state: "Down",
			besides: []routing.FindingKind{routing.KindBlackHole, routing.KindUnacknowledgedLSA}, run: midStream(dropOSPF),
		},
	})
}

// The capture is on all of r1's links, and begins when the routers have converged.
func TestOSPFLinkLostInMidStream(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, unrouted("src", "r1", "dst"))
	var daemons []daemon
	for i, name := range []string{"src", "r1", "dst"} {
		daemons = append(daemons, startBIRD(t, l.Node(name), routerID(1+i), strings.Replace(birdOSPF("v2", "0", "type ptp;"), "eth0", "eth*", 1)))
	}
	harness.AwaitSlowly(t, "a route", func() bool { return strings.Contains(daemons[0].ask("show route"), "198.18.2.0/24") })
	s := &stage{T: t, a: l.Node("r1"), tap: harness.Tcpdump(t, l.Node("r1"), "any", "proto 89")}
	s.awaitFrames(8, "ospf.msg == 1")
	harness.Script(s, l.Node("dst"), "ip link set eth0 down")
	fault{kind: routing.KindAdjacencyLost, says: []string{"10.0.0.2", "10.0.0.3"}, state: "Down"}.check(s)
}
