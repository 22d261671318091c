package demo

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/internal/trace/format"
	"github.com/hopkit/hopkit/internal/trace/probe"
	"github.com/hopkit/hopkit/layers"
)

// Topology returns the file of the network that [Run] expects. It has a tunnel only if
// this user can make one.
func Topology() string {
	if lab.CheckTUN() != nil {
		return links
	}
	return links + "tunnel west east\n"
}

const links = `host alice west only=ipv6
host bob east only=ipv6
west core1 1 only=ipv4
core1 core2 1 only=ipv4
core2 east 1 only=ipv4
core1 spare 2 only=ipv4
spare core2 2 only=ipv4
`

const picture = `
  alice ---- west ==== core1 ==== core2 ==== east ---- bob       ---- IPv6 only
               :          \\      //          :                  ==== IPv4 only
               :           spare              :                  .... tunnel
               :..............................:
`

const pictureWithoutTunnel = `
  alice ---- west ==== core1 ==== core2 ==== east ---- bob       ---- IPv6 only
                          \\      //                             ==== IPv4 only
                           spare
`

type tour struct {
	network  *live.Network
	coreLink *topology.Link // between core1 and core2
	out      io.Writer
	warn     func(string)

	captured bytes.Buffer // the packets on coreLink during the first trace
	healTime time.Duration
}

// A step is a numbered paragraph of the tour: a caption, and then what show prints.
type step struct {
	caption string
	show    action
}

type action func(context.Context) error

// Run gives the tour on a network of [Topology] whose routing has converged.
func Run(ctx context.Context, network *live.Network, out io.Writer, warn func(string)) error {
	t := &tour{
		network:  network,
		coreLink: network.Link(network.Router("core1"), network.Router("core2")),
		out:      out,
		warn:     warn,
	}
	cut := step{"The link between core1 and core2 is cut. (hoplab cut core1 core2)", t.cutCoreLink}
	end := step{"That is all, and nothing is left behind. For a network of your own: hoplab run TOPOLOGY", nil}
	untilCut := []step{
		{"Two IPv6 islands are joined by a tunnel over IPv4-only routers. " +
			"Each box is a namespace, routed by link state.", t.draw(picture)},
		{"The logical path: to IPv6 the tunnel is one hop. (gotraceroute -6 bob, on alice)", t.capturing(t.traceIPv6)},
		{"The physical path: the IPv4 routers that the tunnel really crosses. " +
			"(gotraceroute -4 east, on west)", t.traceIPv4},
		{"One of alice's probes, caught between core1 and core2: IPv6 inside IPv4. (pcapdv)", t.decodeProbe},
		cut,
	}
	aboutTunnel := step{"IPv6 never noticed: its path is the same.", t.traceIPv6}

	if network.Link(network.Router("west"), network.Router("east")) == nil {
		untilCut = []step{
			{"Two IPv6 islands, and IPv4-only routers between them. This tour lacks the tunnel that would join them. " +
				"Each box is a namespace, routed by link state.", t.draw(pictureWithoutTunnel)},
			{"The path across the IPv4 routers. (gotraceroute -4 east, on west)", t.capturing(t.traceIPv4)},
			{"One of west's probes, caught between core1 and core2. (pcapdv)", t.decodeProbe},
			cut,
		}
		aboutTunnel = step{fmt.Sprintf("Left out: the tunnel, the IPv6 trace through it, and a packet with IPv6 inside IPv4. "+
			"Those need %s (%v); to see them, run sudo hoplab demo.", lab.TUNPath, lab.CheckTUN()), nil}
	}

	if err := t.play(ctx, 1, untilCut); err != nil {
		return err
	}
	healed := step{fmt.Sprintf("Routing healed in %v: IPv4 now goes through spare.", t.healTime), t.traceIPv4}
	return t.play(ctx, 1+len(untilCut), []step{healed, aboutTunnel, end})
}

func (t *tour) play(ctx context.Context, firstNumber int, steps []step) error {
	for i, s := range steps {
		number := firstNumber + i
		if number > 1 {
			fmt.Fprintln(t.out)
		}
		if _, err := fmt.Fprintf(t.out, "%d. %s\n", number, s.caption); err != nil {
			return err
		}
		if s.show == nil {
			continue
		}
		if err := s.show(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (t *tour) draw(picture string) action {
	return func(context.Context) error {
		_, err := io.WriteString(t.out, picture)
		return err
	}
}

func (t *tour) traceIPv4(ctx context.Context) error { return t.trace(ctx, "west", "east", inet.IPv4) }

func (t *tour) traceIPv6(ctx context.Context) error { return t.trace(ctx, "alice", "bob", inet.IPv6) }

// capturing returns an action that also captures the packets on the core link.
func (t *tour) capturing(do action) action {
	return func(ctx context.Context) error {
		recording, err := t.network.Record(&t.captured, t.coreLink)
		if err != nil {
			return err
		}
		errAction := do(ctx)
		warnings, errCapture := recording.Stop()
		for _, warning := range warnings {
			t.warn(warning)
		}
		return cmp.Or(errAction, errCapture)
	}
}

func (t *tour) cutCoreLink(ctx context.Context) error {
	start := time.Now()
	cut := topology.Event{Action: topology.Down, Router: t.coreLink.Ends[0], Link: t.coreLink}
	if err := t.network.Apply(cut); err != nil {
		return err
	}
	err := t.network.Converge(ctx)
	t.healTime = time.Since(start).Round(time.Millisecond)
	return err
}

// trace prints the path between two routers, as gotraceroute would.
func (t *tour) trace(ctx context.Context, from, to string, family inet.Family) error {
	target := live.Loopback(t.network.Router(to), family)
	options := probe.Options{Target: target, Port: probe.UDP.DefaultPort()}
	var conn *probe.Conn
	err := t.network.Node(t.network.Router(from)).Do(func() (err error) {
		conn, err = probe.Open(options)
		return err
	})
	if err != nil {
		return err
	}
	defer conn.Close()

	config := trace.Defaults()
	config.Target = target
	config.Size = options.Size(0)
	result := trace.Run(ctx, conn, config, func(trace.Hop) {})

	label := func(addr netip.Addr) format.Label { return format.Label{Name: t.network.HostName(addr)} }
	printer := format.New(t.out, format.Style{Names: true}, label, t.warn)
	heading := format.Heading{Target: to, Address: target, MaxHops: config.MaxHops, Size: config.Size}
	if err := format.Write(printer, heading, result); err != nil {
		return err
	}
	if result.Err != nil {
		return result.Err
	}
	if !result.Reached {
		return fmt.Errorf("%s does not reach %s", from, to)
	}
	return nil
}

// decodeProbe prints the first probe in the capture, as pcapdv would.
func (t *tour) decodeProbe(context.Context) error {
	player := replay.Player{Dissector: dissect.New(dissect.Options{})}
	err := player.Play("the capture", &t.captured, func(frame *dissect.Frame) error {
		packet := frame.Net
		if packet == nil || packet.Protocol != layers.IPProtocolUDP || packet.DstPort != probe.UDP.DefaultPort() {
			return nil
		}
		fmt.Fprintf(t.out, "%s\n", frame.AppendSummary(nil))
		return replay.ErrStop
	})
	switch {
	case errors.Is(err, replay.ErrStop):
		return nil
	case err != nil:
		return err
	}
	return errors.New("no probe crossed the middle")
}
