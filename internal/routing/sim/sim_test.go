package sim

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/infer"
	"github.com/hopkit/hopkit/internal/routing/input"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

// An outcome is a run, and what was read back from its capture.
type outcome struct {
	*Sim
	routing.SimResult
	capture []byte
	model   *infer.Model
}

// simulate runs the network that a topology file's text describes, and reads its capture.
func simulate(t rapid.TB, text string, config Config) outcome {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	network, err := topology.Read("test", strings.NewReader(text), topology.Options{})
	must(err)
	s, err := New(network, config)
	must(err)
	var file bytes.Buffer
	result, err := s.Record(context.Background(), &file)
	must(err)

	reader := input.Reader{Player: newPlayer(), Analysis: infer.Options{Watch: true}}
	captured, err := reader.ReadCapture("capture", bytes.NewReader(file.Bytes()))
	must(err)
	return outcome{Sim: s, SimResult: result, capture: file.Bytes(), model: captured.Model}
}

func newPlayer() *replay.Player { return &replay.Player{Dissector: dissect.New(dissect.Options{})} }

// kinds lists the kinds of finding in the capture.
func (o outcome) kinds() (kinds []routing.FindingKind) {
	all, _ := o.model.Findings()
	for _, f := range all {
		kinds = append(kinds, f.Kind)
	}
	slices.Sort(kinds)
	return slices.Compact(kinds)
}

// configFor returns the default settings for a protocol, with some changes.
func configFor(p topology.Protocol, changes ...func(*Config)) Config {
	c := Defaults()
	c.Protocol = p
	for _, change := range changes {
		change(&c)
	}
	return c
}

func TestTablesEqualTheReference(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, _ := drawNetwork(t, anyEvent...)
		c := drawConfig(t)
		t.Log(text)
		o := simulate(t, text, c)
		if !o.Settled {
			t.Fatal("it did not settle")
		}
		want := reference(o.state)
		dv := c.Protocol == topology.DV // which keeps just one of several equal next hops
		actual := flatten(o.Snapshot())
		captured := withoutIsolated(flatten(o.model.Snapshot()), o.state)
		wantRoutes(t, "the file", flatten(o.state.Snapshot()), want, false)
		wantRoutes(t, "the routers", actual, want, dv)
		wantRoutes(t, "the capture", captured, withoutIsolated(want, o.state), dv)
		wantRoutes(t, "the capture, by the routers", captured, withoutIsolated(actual, o.state), false)
	})
}

// hasPartitionedAS reports whether an AS is cut in two. Which of several equal paths was passed
// on then decides who is reached.
func (o outcome) hasPartitionedAS() bool {
	for _, r := range o.state.Routers {
		for _, other := range o.state.Routers {
			_, reached := o.tableOf(r.Name).Get(layers.Destination{Router: other.Name})
			bothRun := o.nodeOf(r).running() && o.nodeOf(other).running()
			if !reached && bothRun && r != other && r.AS == other.AS {
				return true
			}
		}
	}
	return false
}

func (o outcome) routersIn(as uint32) []*node {
	return slices.DeleteFunc(slices.Clone(o.nodes), func(n *node) bool { return n.AS != as })
}

func TestHierarchyEqualsTheFile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, routers := drawNetwork(t, anyEvent...)
		for i := range routers {
			as := rapid.IntRange(1, 4).Draw(t, "AS")
			number := as << (as * 5) // the higher ones need four bytes
			protocol := topology.LS
			if as%2 == 1 {
				protocol = topology.DV
			}
			text += fmt.Sprintf("as %d r%d protocol=%s\n", number, i, protocol)
		}
		t.Log(text)
		o := simulate(t, text, configFor(""))
		if o.hasPartitionedAS() {
			return
		}
		want := flatten(o.state.Snapshot())
		wantRoutes(t, "the routers", flatten(o.Snapshot()), want, true)
		if slices.ContainsFunc(o.nodes, func(n *node) bool { return !n.running() && len(o.routersIn(n.AS)) > 1 }) {
			return // a router may be left alone in its AS, where no message shows its table
		}
		captured := withoutIsolated(flatten(o.model.Snapshot()), o.state)
		wantRoutes(t, "the capture", captured, withoutIsolated(want, o.state), true)
	})
}

func TestAHealthyRunHasNoFindings(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, routers := drawNetwork(t)
		for i := range routers * rapid.IntRange(0, 1).Draw(t, "hierarchy") {
			text += fmt.Sprintf("as %d r%d\n", max(i, 3), i) // the first few are always joined
		}
		t.Log(text)
		c := drawConfig(t)
		c.Until = 3 * time.Minute
		if all, _ := simulate(t, text, c).model.Findings(); len(all) > 0 {
			t.Fatal(all[0].Message)
		}
	})
}

const square = "a b\nb c\nc d\nd a 2\n"

func TestFindings(t *testing.T) {
	const flaps = "at 10s down a b\nat 20s up a b\nat 30s down a b\nat 40s up a b\nat 50s down a b\n"
	for _, c := range []struct {
		events string
		change func(*Config)
		want   routing.FindingKind
	}{
		{"at 10s mute a b", func(*Config) {}, routing.KindBlackHole},
		{"at 10s oneway a b", func(c *Config) { c.Until = 2 * time.Minute }, routing.KindOneWayLink},
		{flaps, func(*Config) {}, routing.KindFlapping},
		{"", func(c *Config) { c.Corrupt = 0.05 }, routing.KindBadChecksum},
		{"router a key=other", func(c *Config) { c.Router.Key = []byte("secret") }, routing.KindFailedAuth},
		{"router a key=alone", func(*Config) {}, routing.KindFailedAuth},
		{"at 10s lie a", func(*Config) {}, routing.KindImplausibleClaim},
	} {
		for _, p := range []topology.Protocol{topology.LS, topology.DV} {
			got := simulate(t, square+c.events, configFor(p, c.change)).kinds()
			if !slices.Contains(got, c.want) {
				t.Errorf("%s, %q: got %v, want %s", p, c.events, got, c.want)
			}
			got = simulate(t, square+"at 10s down a b", configFor(p)).kinds()
			if slices.Contains(got, c.want) {
				t.Errorf("%s: a link that goes down gives %s", p, c.want)
			}
		}
	}
}

func TestARestartGivesAStaleSequenceFinding(t *testing.T) {
	const restart = "at 10s cost a b 2\nat 11s cost a b 3\nat 12s cost a b 4\nat 20s down a\nat 22s up a\n"
	got := simulate(t, square+restart, configFor(topology.LS)).kinds()
	if !slices.Contains(got, routing.KindStaleSequence) {
		t.Errorf("got %v", got)
	}
}

func TestTheSameSeedGivesTheSameFile(t *testing.T) {
	const text = square + "prefix c 192.0.2.0/24\nas 1 a b\nas 2 c d\nat 9s down b c\nat 12s down a\nat 15s up a\n"
	for _, p := range []topology.Protocol{topology.LS, topology.DV} {
		lossy := func(seed uint64) []byte {
			config := configFor(p)
			config.Seed = seed
			config.Loss = 0.2
			config.Reorder = time.Millisecond
			return simulate(t, text, config).capture
		}
		if !bytes.Equal(lossy(7), lossy(7)) || bytes.Equal(lossy(7), lossy(8)) {
			t.Errorf("%s: the file does not follow the seed alone", p)
		}
	}
}

func TestLargeTablesAreSplit(t *testing.T) {
	var text string
	for i := range 120 {
		text += fmt.Sprintf("hub spoke-with-a-long-name-%d\nprefix hub 2001:db8:%d::/48\n", i, i)
	}
	for _, p := range []topology.Protocol{topology.LS, topology.DV} {
		config := configFor(p)
		config.Router.MTU = 576
		config.Router.Key = []byte("k")
		config.IPv6 = true
		config.Until = time.Second
		o := simulate(t, text, config)
		wantRoutes(t, string(p), flatten(o.model.Snapshot()), reference(o.state), false)
		err := newPlayer().Play("capture", bytes.NewReader(o.capture), func(f *dissect.Frame) error {
			if f.Length > 576 {
				return fmt.Errorf("frame %d has %d bytes", f.Number, f.Length)
			}
			return nil
		})
		if err != nil {
			t.Errorf("%s: %v", p, err)
		}
	}
}

func TestMeasuredDelayIsTheCost(t *testing.T) {
	config := configFor(topology.LS)
	config.DelayUnit = time.Millisecond
	o := simulate(t, "a b 1 delay=30ms\nb c 1 delay=2ms\nc a 9 delay=5ms\n", config)
	r, _ := o.model.Snapshot().Table("a").Get(layers.Destination{Router: "b"})
	if r.Cost != 7 || r.Via[0] != "c" {
		t.Errorf("a reaches b by %v", r)
	}
}
