//go:build linux

package main

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing"
)

// birdSpeaker starts BIRD at a or b, in AS 65001 or 65002. The settings may name another
// neighbour, or other channels.
func (s *stage) birdSpeaker(self int, settings string) daemon {
	node := s.a
	if self == 2 {
		node = s.b
	}
	if !strings.Contains(settings, "neighbor") {
		settings += fmt.Sprintf("neighbor 198.18.1.%d as %d; ", 3-self, 65003-self)
	}
	if !strings.Contains(settings, "ipv") {
		settings += "ipv4 { import all; export all; }; "
	}
	return startBIRD(s.T, node, routerID(self), fmt.Sprintf(`
		protocol static { ipv4; route 10.%d.1.0/24 blackhole; route 10.%[1]d.2.0/24 blackhole; }
		protocol bgp { local as %d; connect delay time 1; connect retry time 4; error wait time 1, 1; hold time 6; keepalive time 1; %s }`,
		self, 65000+self, settings))
}

// frrSpeaker starts FRR at b, with more lines in which "peer" stands for "neighbor" and a's address.
func (s *stage) frrSpeaker(lines ...string) daemon {
	config := "router bgp 65002\n bgp router-id 10.0.0.2\n no bgp ebgp-requires-policy\n" +
		" peer remote-as 65001\n peer timers connect 2\n " + strings.Join(lines, "\n ") + "\n"
	return startFRR(s.T, s.b, "bgpd", strings.ReplaceAll(config, "peer ", "neighbor 198.18.1.1 "))
}

// awaitHealthyBGP waits in the twin until the session is up, and has kept alive.
func (s *stage) awaitHealthyBGP(bird daemon) {
	if !s.broken {
		s.awaitAnswer(bird, "show protocols", "Established")
		s.awaitFrames(6, "bgp.type == 4")
	}
}

// speakers runs BIRD at both ends.
func speakers(a, broken, healthy string) func(*stage) {
	return func(s *stage) {
		bird := s.birdSpeaker(1, a)
		s.birdSpeaker(2, s.pick(broken, healthy))
		s.awaitHealthyBGP(bird)
	}
}

// againstFRR runs BIRD at a and FRR at b.
func againstFRR(a, broken, healthy string) func(*stage) {
	return func(s *stage) {
		bird := s.birdSpeaker(1, a)
		s.frrSpeaker(s.pick(broken, healthy))
		s.awaitHealthyBGP(bird)
	}
}

// filtered runs BIRD at both ends, with b only listening, and behind a rule.
func filtered(rule string) func(*stage) {
	return func(s *stage) {
		harness.Script(s, s.b, "nft 'table ip t { chain c { type filter hook input priority 0; tcp dport "+s.pick("179 ", "178 ")+rule+"; }; }'")
		speakers("", "passive;", "passive;")(s)
	}
}

// whileEstablished does something to b's BIRD once the session is up.
func whileEstablished(midStream bool, harm func(*stage, daemon)) func(*stage) {
	return func(s *stage) {
		a, b := s.birdSpeaker(1, ""), s.birdSpeaker(2, "")
		s.awaitAnswer(a, "show protocols", "Established")
		if midStream {
			s.capture()
		}
		s.awaitFrames(4, "bgp.type == 4")
		if s.broken {
			harm(s, b)
		}
		s.awaitHealthyBGP(a)
	}
}

func TestStagedBGPFaults(t *testing.T) {
	const notification, lost = routing.KindBGPNotification, routing.KindAdjacencyLost
	const password, ttlSecurity = `password "secret";`, "ttl security;"
	kill := func(s *stage, b daemon) { harness.Must(s, b.process.Kill()) }
	freeze := func(s *stage, b daemon) { harness.Must(s, b.process.Signal(unix.SIGSTOP)) }
	retries := []routing.FindingKind{routing.KindBGPRefused, routing.KindBGPReset, notification} // between two attempts
	refusedAfter := []routing.FindingKind{routing.KindBGPRefused}

	testFaults(t, "Established", map[string]fault{
		"nobody listens": {kind: routing.KindBGPRefused, says: []string{"198.18.1.2 refuses"}, state: "Active", run: func(s *stage) {
			bird := s.birdSpeaker(1, "")
			s.awaitFrames(1, "tcp.flags.reset == 1")
			if !s.broken {
				s.birdSpeaker(2, "")
			}
			s.awaitHealthyBGP(bird)
		}},
		"a firewall rejects": {kind: routing.KindBGPRefused, says: []string{"by ICMP"}, run: filtered("reject with icmp type admin-prohibited")},
		"a firewall drops":   {kind: routing.KindBGPUnanswered, says: []string{"198.18.1.1 gets no answer"}, state: "Connect", run: filtered("drop")},

		"MD5 on one side": {
			kind: routing.KindAuthMismatch, says: []string{"198.18.1.1 signs its segments with TCP MD5 and 198.18.1.2 with nothing"},
			besides: refusedAfter, run: speakers(password, "", password),
		},
		"MD5 on the side that connects": {
			kind: routing.KindAuthMismatch, says: []string{"does not answer"}, run: speakers(password, "passive;", "passive; "+password),
		},
		"MD5 passwords differ": {
			kind: routing.KindAuthMismatch, says: []string{"passwords probably differ"},
			run: againstFRR(password, "peer password other", "peer password secret"),
		},
		"TTL security": {
			kind: routing.KindBGPUnanswered, says: []string{"198.18.1.1 sends with a TTL of 255"},
			besides: retries, run: speakers(ttlSecurity, "", ttlSecurity),
		},
		"TTL security, FRR": {
			kind: routing.KindBGPUnanswered, says: []string{"198.18.1.2 sends with a TTL of 255"}, besides: retries,
			run: func(s *stage) {
				bird := s.birdSpeaker(1, s.pick("", ttlSecurity))
				s.frrSpeaker("peer ttl-security hops 1")
				s.awaitHealthyBGP(bird)
			},
		},
		"an unknown neighbour": {
			kind: routing.KindBGPReset, says: []string{"no neighbour 198.18.1.1"}, run: speakers("", "neighbor 198.18.1.9 as 65001;", ""),
		},
		"a neighbour that is shut down": {
			kind: routing.KindBGPReset, says: []string{"shut down"}, run: againstFRR("", "peer shutdown", ""),
		},

		"a wrong AS": {
			kind: notification, says: []string{"198.18.1.1 says that it is in AS 65001", "198.18.1.2 (AS 65002)"},
			besides: retries, run: speakers("", "neighbor 198.18.1.1 as 65009;", ""),
		},
		"one router ID": {kind: notification, says: []string{"Both have the router ID 10.0.0.1"}, besides: retries, run: func(s *stage) {
			const internal = "local as 65001; neighbor 198.18.1.%d as 65001; "
			bird := s.birdSpeaker(1, fmt.Sprintf(internal, 2))
			s.birdSpeaker(2, fmt.Sprintf(internal, 1)+s.pick("router id 10.0.0.1;", ""))
			s.awaitHealthyBGP(bird)
		}},
		"no family in common": {
			kind: notification, says: []string{"offers IPv4 unicast", "offers IPv6 unicast"},
			besides: retries, run: speakers("", "ipv6 { import all; export none; };", ""),
		},
		"roles": {
			kind: notification, says: []string{"has the role provider", "has the role peer"},
			besides: retries, run: speakers("local role provider;", "local role peer;", "local role customer;"),
		},
		"too many prefixes": {
			kind: notification, says: []string{"2 routes from 198.18.1.1", "Raise the limit"}, besides: refusedAfter,
			run: speakers("", "ipv4 { import all; export none; import limit 1 action disable; };", ""),
		},

		"the receiver as next hop": {
			kind: routing.KindBadNextHop, says: []string{"198.18.1.2 announces", "the receiver's own address"},
			run: func(s *stage) {
				bird := s.birdSpeaker(1, "")
				s.frrSpeaker("no bgp network import-check", "network 10.2.0.0/16", "peer route-map hop out",
					"route-map hop permit 1", "set ip next-hop "+s.pick("198.18.1.1", "198.18.1.2"))
				s.awaitHealthyBGP(bird)
			},
		},
		"IPv6 routes over IPv4": {kind: routing.KindBadNextHop, says: []string{"::ffff:198.18.1.2"}, run: func(s *stage) {
			if s.broken {
				harness.Script(s, s.b, "ip -6 address flush eth0")
			}
			bird := s.birdSpeaker(1, "ipv6 { import all; export none; };")
			s.frrSpeaker("no bgp network import-check", "address-family ipv6 unicast", "network 2001:db8:99::/48", "peer activate")
			s.awaitHealthyBGP(bird)
		}},

		"the hold time runs out": {
			kind: lost, says: []string{"the hold timer of 198.18.1.1"},
			besides: []routing.FindingKind{notification, routing.KindBGPUnanswered}, run: whileEstablished(false, freeze),
		},
		"the peer is killed":                {kind: lost, says: []string{"198.18.1.2", "killed"}, besides: refusedAfter, run: whileEstablished(false, kill)},
		"the peer is killed, in mid-stream": {kind: lost, says: []string{"198.18.1.2", "killed"}, besides: refusedAfter, run: whileEstablished(true, kill)},
	})
}

// Without a policy FRR sends no route to another AS. That may be meant, so it is only remarked on.
func TestBGPWithoutAnExportPolicy(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, unrouted("a", "b"))
	s := &stage{T: t, a: l.Node("a"), b: l.Node("b")}
	s.capture()
	s.birdSpeaker(1, "")
	s.frrSpeaker("bgp ebgp-requires-policy", "no bgp network import-check", "network 10.2.0.0/16")
	harness.AwaitSlowly(t, "a remark", func() bool {
		return strings.Contains(pcapdvWithWarnings("check", s.tap.Path()), "no route is announced from 198.18.1.2 to 198.18.1.1;")
	})
	wantNoFindings(t, s.tap.Stop())
}
