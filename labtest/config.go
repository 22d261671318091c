package labtest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab/remote"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/testenv"
)

// The process that holds a lab is a copy of the test program, which must not get as far as main.
func init() { remote.RunIfAsked() }

// A Config describes a lab. Its network is that of Topology and Links together.
type Config struct {
	// Topology is the text of a topology file, and may be indented. In its simplest form, each
	// line names the two ends of a link. A line can also give a link's cost and settings, or
	// describe a LAN, a NAT, a firewall rule or a tunnel; see docs/topology.md in the source.
	Topology string
	Links    []Link
	Routing  Protocol // empty means Central
}

// A Link joins the nodes A and B, which exist by being named. Its settings apply to each direction.
type Link struct {
	A, B   string
	Cost   int           // routing takes the paths of the least total cost; zero means 1
	Delay  time.Duration // up to 10 s
	Jitter time.Duration // each packet's delay is off by up to this much
	Loss   float64       // the share of packets that is lost, from 0 to 1
	Rate   int64         // in bits per second; zero means no limit
	MTU    int           // from 576 to 9000; zero means 1500. Under 1280, the link has no IPv6
}

// A Protocol is a way to compute the nodes' routes.
type Protocol string

// The protocols, as hoplab spells them.
const (
	// Central has one controller install all routes. It takes no time, and sends no packets.
	Central Protocol = "central"
	// LinkState and DistanceVector are hopkit's own protocols, which each node runs over UDP.
	LinkState      Protocol = "ls"
	DistanceVector Protocol = "dv"
	// BIRD and FRR run that suite's OSPF and BGP on each node. The test is skipped if the
	// suite is not installed.
	BIRD Protocol = "bird"
	FRR  Protocol = "frr"
)

var protocols = []Protocol{Central, LinkState, DistanceVector, BIRD, FRR}

// Start builds the network of a topology, and returns once its routes are in place. The lab
// is removed when the test ends. [Config] describes the text.
func Start(t testing.TB, topology string) *Lab {
	t.Helper()
	return Config{Topology: topology}.Start(t)
}

// Start is the function [Start] for the lab that c describes.
func (c Config) Start(t testing.TB) *Lab {
	t.Helper()
	source := newSource(c)
	warn := func(message string) { fmt.Fprintln(t.Output(), "labtest:", source.locate(message)) }
	setup := remote.Setup{Topology: source.text(), Protocol: topology.Protocol(cmp.Or(c.Routing, Central))}
	// The check comes first, so that a mistake shows even where the test would be skipped.
	if err := cmp.Or(c.check(), source.check(setup, warn)); err != nil {
		t.Fatalf("labtest: %s", source.locate(err.Error()))
	}

	held, err := remote.Start(setup, warn)
	if errors.Is(err, remote.ErrUnavailable) {
		testenv.Skip(t, "labtest: "+err.Error())
	}
	if err != nil {
		t.Fatalf("labtest: %s", source.locate(err.Error()))
	}
	return newLab(t, held)
}

// check finds the mistakes that the reader of topologies cannot.
func (c Config) check() error {
	if c.Routing != "" && !slices.Contains(protocols, c.Routing) {
		return fmt.Errorf("the Routing %q is unknown; want one of %q", c.Routing, protocols)
	}
	for i, link := range c.Links {
		if link.A == "" || link.B == "" {
			return fmt.Errorf("an end of Links[%d] has no name; set both A and B", i)
		}
	}
	return nil
}
