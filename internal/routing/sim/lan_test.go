package sim

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

func readNetwork(t rapid.TB, text string) *topology.Topology {
	t.Helper()
	network, err := topology.Read("test", strings.NewReader(text), topology.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return network
}

// The routers see a LAN as a mesh of links, and the file's tables see it as a node.
func TestLANsEqualTheFile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, routers := drawNetwork(t, anyEvent...)
		text += drawLANs(t, routers, true)
		config := drawConfig(t)
		t.Log(text)
		o := simulate(t, text, config)
		if !o.Settled {
			t.Fatal("it did not settle")
		}
		wantRoutes(t, "the routers", flatten(o.Snapshot()), flatten(o.state.Snapshot()), config.Protocol == topology.DV)
	})
}

func TestTheCaptureOfALANHasItsTables(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, routers := drawNetwork(t)
		text += regexp.MustCompile(`(?m)^at .*`).ReplaceAllString(drawLANs(t, routers, false), "")
		config := drawConfig(t)
		t.Log(text)
		o := simulate(t, text, config)
		wantRoutes(t, "the capture", flatten(o.model.Snapshot()), flatten(o.Snapshot()), false)
		if slices.Contains(o.kinds(), routing.KindImplausibleClaim) {
			t.Fatal("the cost of a router's own prefix is taken for a lie")
		}
	})
}

func TestPolicyEqualsTheFile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, routers := drawNetwork(t, anyEvent...)
		if rapid.Bool().Draw(t, "exchanges") {
			text += drawLANs(t, routers, false)
		}
		text += drawPolicy(t, routers)
		t.Log(text)
		o := simulate(t, text, configFor(""))
		if !o.Settled {
			t.Fatal("it did not settle")
		}
		if !o.hasPartitionedAS() {
			wantRoutes(t, "the routers", flatten(o.Snapshot()), flatten(o.state.Snapshot()), true)
		}
	})
}

// The two border routers of AS 1 each hear one route. The customer's is the longer.
func TestSpeakersOfOneASAgreeOnTheCustomersRoute(t *testing.T) {
	const text = "a b\na o\nb c\nc o\nprefix o 192.0.2.0/24\nas 1 a b peers=3\nas 2 c providers=1\nas 3 o providers=2\n"
	for events, want := range map[string]string{
		"":                                 "b [2 3]",
		"at 9s down c o":                   "o [3]",
		"at 9s down b":                     "o [3]",
		"at 9s mute a b":                   "o [3]",
		"at 9s mute b c\nat 40s up b c":    "b [2 3]",
		"at 9s down a b\nat 40s up a b":    "b [2 3]",
		"at 9s down b\nat 9100ms up b\n\n": "b [2 3]",
	} {
		for _, protocol := range []topology.Protocol{topology.LS, topology.DV} {
			routes := flatten(simulate(t, text+events, configFor(protocol)).Snapshot())
			route := routes[routeKey{"a", "192.0.2.0/24"}]
			if got := fmt.Sprintf("%s %v", strings.Join(route.Via, " "), route.ASPath); got != want {
				t.Errorf("%s, %q: got %s, want %s", protocol, events, got, want)
			}
		}
	}
}

func TestASilentLANIsLeftAfterTheTimeout(t *testing.T) {
	const text = "lan office a b c\na b 5\nat 10s mute office\n"
	for until, want := range map[time.Duration]layers.Distance{12 * time.Second: 1, 30 * time.Second: 5} {
		o := simulate(t, text, configFor(topology.LS, func(c *Config) { c.Until = until }))
		if got := flatten(o.Snapshot())[routeKey{"a", "b"}].Cost; got != want {
			t.Errorf("at %v the cost is %d, want %d", until, got, want)
		}
	}
}

func TestJitterVariesTheDelay(t *testing.T) {
	network := readNetwork(t, "a b delay=10ms jitter=4ms\nb c jitter=5ms")
	s, err := New(network, configFor(topology.LS))
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range [][2]time.Duration{{6 * time.Millisecond, 14 * time.Millisecond}, {time.Microsecond, 6 * time.Millisecond}} {
		var delays []time.Duration
		for range 1000 {
			delays = append(delays, s.jitteredDelay(network.Links[i]))
		}
		const slack = time.Millisecond / 2
		low, high := slices.Min(delays), slices.Max(delays)
		if low < want[0] || low > want[0]+slack || high > want[1] || high < want[1]-slack {
			t.Errorf("link %d: from %v to %v, want %v", i, low, high, want)
		}
	}
}

func TestDemandsLiesAndFailuresOnALAN(t *testing.T) {
	const text = "lan office a b c\nc d\nd e\nhost h office\n"
	o := simulate(t, text+"demand a b 3\ndemand a d 4", configFor(topology.LS))
	if got := flatten(o.Snapshot())[routeKey{"a", "c"}].Cost; got != 1+3+4 {
		t.Errorf("with all of a's traffic on its attachment, the cost is %d", got)
	}

	o = simulate(t, text+"at 5s lie a", configFor(topology.DV))
	if lie := o.Lies[0]; lie.Reach != 1 || lie.Misled == 0 {
		t.Errorf("a lie on a LAN reaches one hop, but: %+v", lie)
	}

	network := readNetwork(t, text+"at 5s mute office\nat 60s up office")
	AddFailures(network, len(network.Links), 1)
	scores, err := Compare(context.Background(), network, Defaults(), 1)
	if err != nil || !scores[0].Settled || scores[0].BlackHoles == 0 {
		t.Errorf("got %+v, %v", scores, err)
	}
}

func TestWhatCannotBeSimulatedIsRefused(t *testing.T) {
	large := "lan office"
	for i := range 300 {
		large += fmt.Sprint(" r", i)
	}
	for text, want := range map[string]string{
		"a b\nb c\nrouter b transit=no": "test:3: hopkit's ls and dv cannot keep traffic from crossing b",
		large:                           "44850 pairs of routers",
	} {
		_, err := New(readNetwork(t, text), configFor(topology.LS))
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
