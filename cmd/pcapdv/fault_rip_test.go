//go:build linux

package main

import (
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing"
)

// ripPair runs BIRD with a route at a, and FRR at b.
func ripPair(bird, broken, healthy string) func(*stage) {
	return func(s *stage) {
		startBIRD(s.T, s.a, routerID(1), birdStatics+`protocol rip { ipv4 { export all; }; interface "eth0" { update time 1; `+bird+` }; }`)
		harness.Script(s, s.b, "ip address add 192.0.2.1/24 dev lo")
		frr := startFRR(s.T, s.b, "ripd", "router rip\n network eth0\n redistribute connected\n timers basic 5 180 120\n"+s.pick(broken, healthy)+"\n")
		if !s.broken {
			s.awaitAnswer(frr, "show ip rip", "203.0.113.0")
			s.awaitFrames(1, "rip.command == 2 && ip.src == 198.18.1.2")
		}
	}
}

func TestStagedRIPFaults(t *testing.T) {
	const password = "interface eth0\n ip rip authentication mode text\n ip rip authentication string "
	const birdPassword = `authentication plaintext; password "secret";`
	testFaults(t, "", map[string]fault{
		"versions": {
			kind: routing.KindVersionMismatch, says: []string{"198.18.1.2 sends RIP version 1 and 198.18.1.1 sends version 2"}, state: "Ignored",
			run: ripPair("", " version 1", " version 2"),
		},
		"a password on one side": {kind: routing.KindAuthMismatch, says: []string{"none", "a password"}, run: ripPair(birdPassword, "", password+"secret")},
		"passwords":              {kind: routing.KindAuthMismatch, says: []string{"two different passwords"}, run: ripPair(birdPassword, password+"other", password+"secret")},
		"subnets": {kind: routing.KindMaskMismatch, says: []string{"198.18.1.0/24", "198.18.7.0/24"}, state: "Ignored", run: func(s *stage) {
			const config = `protocol direct { ipv4; } protocol rip { ipv4 { export all; }; interface "eth0" { update time 1; }; }`
			harness.Script(s, s.b, "ip -4 address flush eth0; ip address add dev eth0 "+s.pick("198.18.7.2/24", "198.18.1.2/24"))
			startBIRD(s.T, s.a, routerID(1), config)
			startBIRD(s.T, s.b, routerID(2), config)
			s.awaitFrames(8, "rip.command == 2")
		}},
		"a router that only asks": {kind: routing.KindAuthMismatch, says: []string{"none", "a password"}, run: func(s *stage) {
			const config = `protocol rip { ipv4 { export all; }; interface "eth0" { update time 1; poison reverse no; `
			startBIRD(s.T, s.a, routerID(1), birdStatics+config+s.pick("", birdPassword)+"}; }")
			b := startBIRD(s.T, s.b, routerID(2), config+birdPassword+"}; }")
			if !s.broken {
				s.awaitAnswer(b, "show route", "203.0.113.0")
			}
		}},
	})
}
