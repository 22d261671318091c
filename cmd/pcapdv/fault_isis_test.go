//go:build linux

package main

import (
	"cmp"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing"
)

// An isisEnd is how one router of a stage is set up. What is left out is as in level 1 of area 1.
type isisEnd struct {
	id, area     int
	isType       string
	forInterface string
	forRouter    string
	script       string // is run before the daemon starts
}

const (
	onLAN        = "no isis network point-to-point"
	pointToPoint = "isis network point-to-point"
)

func (s *stage) startISIS(network string, a, b isisEnd) (daemons [2]daemon) {
	for i, end := range []isisEnd{a, b} {
		node := s.a
		if i == 1 {
			node = s.b
		}
		harness.Script(s, node, cmp.Or(end.script, "true"))
		config := isisInstance(cmp.Or(end.id, i+1), cmp.Or(end.area, 1), cmp.Or(end.isType, level1), end.forRouter) +
			isisInterface("eth0", network, end.forInterface)
		daemons[i] = startFRR(s.T, node, "isisd", config)
	}
	return daemons
}

// awaitHealthyISIS waits in the twin until FRR has its neighbour's LSP, and then for longer
// than any finding takes.
func (s *stage) awaitHealthyISIS(d daemon) {
	if !s.broken {
		s.awaitAnswer(d, "show isis database detail", "Hostname: r2")
		s.awaitFrames(s.countFrames("isis.hello")+14, "isis.hello")
	}
}

// isisEnds runs FRR at both ends. The fault and its twin differ in b.
func isisEnds(network string, a, broken, healthy isisEnd) func(*stage) {
	return func(s *stage) {
		b := healthy
		if s.broken {
			b = broken
		}
		s.awaitHealthyISIS(s.startISIS(network, a, b)[0])
	}
}

// isisSetting runs FRR at both ends. They have one setting in the twin, and b has another in the fault.
func isisSetting(network string, both, broken isisEnd) func(*stage) {
	return isisEnds(network, both, broken, both)
}

// isisMidStream starts the capture when the routers are adjacent, and then runs a script at b.
func isisMidStream(network, script string) func(*stage) {
	return func(s *stage) {
		a := s.startISIS(network, isisEnd{}, isisEnd{})[0]
		s.awaitAnswer(a, "show isis database detail", "Hostname: r2")
		s.capture()
		s.awaitFrames(8, "isis.hello")
		harness.Script(s, s.b, s.pick(script, "true"))
		s.awaitHealthyISIS(a)
	}
}

func TestStagedISISFaults(t *testing.T) {
	const dropSent = "nft 'table netdev t { chain c { type filter hook egress device eth0 priority 0; policy drop; }; }'"
	smallMTU := isisEnd{script: "ip link set eth0 mtu 1400", forRouter: "lsp-mtu 1300"}
	smallMTUUnpadded := smallMTU
	smallMTUUnpadded.forInterface = "no isis hello padding"
	refusedLSPs := []routing.FindingKind{routing.KindUnacknowledgedLSA}
	faults := map[string]fault{
		"network types": {
			kind: routing.KindNetworkTypeMismatch, says: []string{"0001 takes the link for a LAN", "0002 takes it for point-to-point"},
			state: "Down", run: isisSetting(onLAN, isisEnd{}, isisEnd{forInterface: pointToPoint}),
		},
		"system IDs": {
			kind: routing.KindDuplicateRouterID, says: []string{"198.18.1.1", "198.18.1.2", "0000.0000.0001"},
			state: "Down", run: isisSetting(onLAN, isisEnd{}, isisEnd{id: 1}),
		},
		"address families": {
			kind: routing.KindFamilyMismatch, says: []string{"has only IPv4", "has only IPv6"}, state: "Up",
			run: isisSetting(pointToPoint, isisEnd{forInterface: "no ipv6 router isis lab"}, isisEnd{forInterface: "no ip router isis lab"}),
		},
		"password at one end": {
			kind: routing.KindAuthMismatch, says: []string{"hellos", "none", "HMAC-MD5"}, state: "Initializing",
			run: isisSetting(onLAN, isisEnd{}, isisEnd{forInterface: "isis password md5 secret-b"}),
		},
		"passwords": {
			kind: routing.KindAuthMismatch, says: []string{"two different passwords"}, state: "Down",
			run: isisSetting(pointToPoint, isisEnd{forInterface: "isis password clear secret-a"}, isisEnd{forInterface: "isis password clear secret-b"}),
		},
		"keys": {
			kind: routing.KindAuthMismatch, says: []string{"secrets probably differ"}, state: "Down",
			run: isisSetting(onLAN, isisEnd{forInterface: "isis password md5 secret-a"}, isisEnd{forInterface: "isis password md5 secret-b"}),
		},
		"domain keys": {
			kind: routing.KindAuthMismatch, says: []string{"level-2 LSPs", "domain password"}, state: "Up", besides: refusedLSPs,
			run: isisSetting(pointToPoint, isisEnd{isType: level2, forRouter: "domain-password md5 secret-a"},
				isisEnd{isType: level2, forRouter: "domain-password md5 secret-b"}),
		},
		"area passwords": {
			kind: routing.KindAuthMismatch, says: []string{"level-1 LSPs", "two different passwords", "area password"}, state: "Up", besides: refusedLSPs,
			run: isisSetting(onLAN, isisEnd{forRouter: "area-password clear secret-a"}, isisEnd{forRouter: "area-password clear secret-b"}),
		},
		"MTUs, of which one does not show": {
			kind: routing.KindOneWayLink, says: []string{"0001 hears 0000.0000.0002", "MTU of 1500"}, state: "Initializing",
			run: isisSetting(pointToPoint, isisEnd{}, smallMTUUnpadded),
		},
	}
	for name, network := range map[string]string{"LAN": onLAN, "point-to-point": pointToPoint} {
		faults["areas, "+name] = fault{
			kind: routing.KindAreaMismatch, says: []string{"area 49.0001", "area 49.0002"}, state: "Down",
			run: isisEnds(network, isisEnd{isType: bothLevels}, isisEnd{area: 2}, isisEnd{area: 2, isType: bothLevels}),
		}
		faults["levels, "+name] = fault{
			kind: routing.KindLevelMismatch, says: []string{"only level 1", "only level 2"}, state: "Down",
			run: isisEnds(network, isisEnd{}, isisEnd{isType: level2}, isisEnd{isType: bothLevels}),
		}
		// The twin's MTUs differ too, but its hellos are not padded.
		faults["MTUs, "+name] = fault{
			kind: routing.KindMTUMismatch, says: []string{"MTU of 1500", "to 1400"}, state: "Initializing",
			run: func(s *stage) {
				a := isisEnd{forInterface: s.pick("", "no isis hello padding")}
				s.awaitHealthyISIS(s.startISIS(network, a, smallMTU)[0])
			},
		}
		faults["neighbour lost, "+name] = fault{
			kind: routing.KindAdjacencyLost, says: []string{"has lost its neighbour", "holding time is 8s"}, state: "Down",
			besides: []routing.FindingKind{routing.KindBlackHole, routing.KindUnacknowledgedLSA}, run: isisMidStream(network, dropSent),
		}
	}
	testFaults(t, "Up", faults)
}
