package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// The limits on a run.
const (
	MaxRouters  = 2000
	MaxLinks    = 20_000
	MaxMessages = 20_000_000
	// MaxSettlingTime is how long after its last event a network may take to settle. A run
	// with very slow timers is given longer.
	MaxSettlingTime = 10 * time.Minute
)

// round is the length of a round under [Config.LockStep].
const round = time.Second

// epoch is the timestamp that a capture gives to a topology's time zero.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// Horizons maps the values of --horizon to the variants of distance vector.
var Horizons = map[string]layers.Horizon{
	"none":   layers.HorizonNone,
	"split":  layers.HorizonSplit,
	"poison": layers.HorizonPoison,
}

// A Config holds the settings of a run. Start from [Defaults].
type Config struct {
	Protocol topology.Protocol // the protocol of each AS that does not name its own
	Seed     uint64
	IPv6     bool          // routers talk over IPv6
	LockStep bool          // all routers send at once, in rounds of a second, as in a textbook
	Until    time.Duration // when to stop, or zero to stop once the network has settled

	// The fields of this group say what every link does to messages.
	Delay     time.Duration // the delay of a link to which the topology gives none
	Reorder   time.Duration // up to this much is added to each message's delay, at random
	Loss      float64       // the share of messages that is lost, besides the link's own loss
	Duplicate float64       // the mean number of extra copies of a message
	Corrupt   float64       // the share of messages in which one bit is flipped

	// Router holds the settings that all routers share. The simulator fills in Name, Metric and
	// Seed for each router.
	Router    layers.RouterConfig
	Horizon   layers.Horizon // DV: no split horizon, split horizon or poisoned reverse
	Infinity  uint32         // DV: the cost that means "unreachable", or zero to derive it from the topology
	Busy      time.Duration  // DV: how long a periodic update keeps a router busy
	DelayUnit time.Duration  // LS: if set, a link's cost is its measured delay in this unit

	// Stagger and Damping say how link costs follow the topology's demands, which are the
	// amounts of traffic that it declares between pairs of routers.
	Stagger bool    // each router measures its links' loads at a different time
	Damping float64 // the share of the old load that is kept at each measurement
}

// Defaults returns the settings that pcapdv uses when no flag is given.
func Defaults() Config {
	return Config{
		Seed:   1,
		Delay:  time.Millisecond,
		Router: layers.RouterConfig{MTU: 1500, Hold: 10 * time.Millisecond, Jitter: 0.25},
	}
}

// complete checks the settings against a topology, and fills in the settings that follow from
// the topology.
func (c *Config) complete(network *topology.Topology) error {
	if len(network.Routers) > MaxRouters || len(network.Links) > MaxLinks {
		return fmt.Errorf("%d routers and %d links are too many to simulate: the limits are %d and %d; "+
			"pcapdv routes takes the file as it is",
			len(network.Routers), len(network.Links), MaxRouters, MaxLinks)
	}
	if pairs := countPairs(network); pairs > MaxLinks {
		return fmt.Errorf("%d pairs of routers share a link or a LAN, which is too many to simulate: the limit is %d; "+
			"pcapdv routes takes the file as it is", pairs, MaxLinks)
	}
	infinity, fits := network.Infinity()
	for _, router := range network.Routers {
		if router.LAN {
			continue
		}
		if router.NoTransit {
			return fmt.Errorf("%s: hopkit's ls and dv cannot keep traffic from crossing %s; "+
				"remove transit=no, or use pcapdv routes", network.Where(router.Line), router.Name)
		}
		protocol := c.protocolOf(network, router)
		if protocol == "" {
			return fmt.Errorf("nothing says what %s runs; give --protocol ls or --protocol dv", router.Name)
		}
		if protocol == topology.DV && !fits && c.Infinity == 0 {
			return fmt.Errorf("a path could cost more than the %d that distance vector counts to; "+
				"give --scale or --infinity", infinity)
		}
	}
	c.Infinity = cmp.Or(c.Infinity, infinity)

	// All routers share one MTU, so it must suit the narrowest link.
	for _, link := range network.Links {
		if link.MTU != 0 {
			c.Router.MTU = min(c.Router.MTU, link.MTU)
		}
	}
	return c.completeTimers()
}

// Notes returns a sentence for each kind of thing in a topology that a simulation leaves out.
func Notes(network *topology.Topology) []string {
	var notes []string
	if slices.ContainsFunc(network.Links, func(l *topology.Link) bool { return l.Rate != 0 }) {
		notes = append(notes, "the simulated links have no rate limit; hoplab run applies rate=")
	}
	return append(notes, network.FirewallNotes()...)
}

// countPairs returns the number of links that a network would have if each LAN were a full mesh.
func countPairs(network *topology.Topology) int {
	pairs := len(network.Links)
	for _, router := range network.Routers {
		if members := len(router.Links); router.LAN {
			pairs += members*(members-1)/2 - members
		}
	}
	return pairs
}

func (c *Config) completeTimers() error {
	if c.LockStep {
		c.Delay = round
		c.Reorder = 0
		c.Router.Hold = 0
		c.Router.Interval = cmp.Or(c.Router.Interval, 10*round)
	}
	if c.Router.Timeout == 0 {
		return nil
	}
	if c.Router.Interval == 0 {
		c.Router.Interval = c.Router.Timeout / layers.MissedIntervals
	}
	if c.Router.Timeout <= c.Router.Interval {
		return fmt.Errorf("neighbours would time out between messages; make --timeout longer than %v",
			c.Router.Interval)
	}
	return nil
}

// protocolOf returns the interior protocol that a router runs.
func (c *Config) protocolOf(network *topology.Topology, router *topology.Router) topology.Protocol {
	return cmp.Or(network.Protocols[router.AS], c.Protocol)
}

// quietPeriod returns how long the tables must stay unchanged for a network to count as
// settled. A link that fails silently changes nothing until its neighbours time out, so the
// period is one full timeout, and one more interval for the news to spread.
func (c *Config) quietPeriod(protocol topology.Protocol) time.Duration {
	interval, timeout := c.timers(protocol)
	return timeout + interval
}

// timers returns the time between a protocol's periodic messages, and how long a router waits for one.
func (c *Config) timers(protocol topology.Protocol) (interval, timeout time.Duration) {
	defaultInterval := layers.LSInterval
	if protocol == topology.DV {
		defaultInterval = layers.DVInterval
	}
	interval = cmp.Or(c.Router.Interval, defaultInterval)
	return interval, cmp.Or(c.Router.Timeout, layers.MissedIntervals*interval)
}
