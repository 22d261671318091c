package tunnelcmd

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/inet/scrape"
	"github.com/hopkit/hopkit/internal/tunnel"
	"github.com/hopkit/hopkit/layers"
)

type flags struct {
	tunnel.Config
	pcap string
}

var dataPaths = map[string]tunnel.DataPath{
	"auto":      tunnel.DataPathAuto,
	"kernel":    tunnel.DataPathKernel,
	"userspace": tunnel.DataPathUserspace,
}

func (f *flags) register(set *pflag.FlagSet) {
	const mainTable = 254
	f.Config = tunnel.Config{
		Device:      "tun6in4-%d",
		MTU:         layers.MinTunnelMTU,
		TTL:         64,
		RouteMetric: 1024,
		RouteTable:  mainTable,
		Peer:        netip.IPv6LinkLocalAllNodes(),
	}
	parseMTU := parseSize(layers.MinTunnelMTU, layers.MaxTunnelMTU, map[string]int{"auto": tunnel.MTUAuto})
	parseMSS := parseSize(536, layers.MaxTunnelMTU, map[string]int{"auto": tunnel.MSSAuto, "off": tunnel.MSSOff})

	set.SortFlags = false
	set.Var(cli.Parsed(&f.Remote, parseRemote, ""), "remote", "the far end: an `IPV4` address, or a name to follow")
	set.Var(cli.Parsed(&f.Local, parseLocal, ""), "local", "this end's `IPV4` address (default: follow the route to the far end)")
	set.Var(cli.Duration(&f.Wait, 0, 24*time.Hour), "wait", "at start, wait up to `DURATION` for --remote to resolve and --local to exist")
	set.Var(cli.Parsed(&f.Device, parseDevice, "tun6in4-N"), "name", "name the device `DEV`")
	set.Var(cli.Repeated(&f.Addresses, parseAddress), "address", "give the device the address `PREFIX`, such as 2001:db8::2/64; repeatable")
	set.Var(cli.Repeated(&f.Routes, parseNetwork), "route", "route `PREFIX` through the tunnel, such as ::/0; repeatable")
	set.Var(cli.Range(&f.RouteMetric, 0, math.MaxInt32), "route-metric", "give those routes the metric `N`")
	set.Var(cli.Range(&f.RouteTable, 1, math.MaxInt32), "route-table", "put those routes in table `N`")
	set.Var(cli.Parsed(&f.MTU, parseMTU, "1280"), "mtu", "the tunnel's MTU `N`, or auto to follow the IPv4 path")
	set.Var(cli.Parsed(&f.MSS, parseMSS, "auto"), "mss", "clamp TCP's segment size to `N`, auto to fit the MTU, or off")
	set.Var(cli.Range(&f.TTL, 1, math.MaxUint8), "ttl", "send IPv4 packets with the TTL `N`")
	set.Var(cli.Repeated(&f.Sources, parseNetwork), "allow", "accept only IPv6 sources in `PREFIX`; repeatable")
	set.Var(cli.Duration(&f.Keepalive, 10*time.Millisecond, 24*time.Hour), "keepalive", "send an echo every `DURATION`, to hold a NAT open and watch the peer")
	set.Var(cli.Parsed(&f.Peer, parsePeer, f.Peer.String()), "peer", "send those echoes to `IPV6`")
	set.StringVar(&f.OnChange, "on-change", "", "run the shell `COMMAND` when the local address changes to $TUNNEL_LOCAL")
	set.Var(cli.Parsed(&f.Metrics, scrape.ParseAddress, ""), "metrics", "serve Prometheus metrics at `HOST:PORT`")
	set.StringVar(&f.pcap, "pcap", "", "record the IPv4 packets in `FILE`")
	set.Var(cli.Choice(&f.DataPath, dataPaths, "auto"), "datapath", "move packets by `PATH`: kernel (eBPF), userspace, or auto for the kernel where that is safe")
	set.BoolVar(&f.NoECN, "no-ecn", false, "send IPv4 packets as not ECN-capable")
	set.BoolVar(&f.NoOffload, "no-offload", false, "use neither segmentation nor checksum offload on the device")
}

func (f *flags) check(args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("unexpected argument %q; the far end goes after --remote", args[0])
	}
	if f.Remote == "" {
		return errors.New("--remote is missing; give the IPv4 address or the name of the far end")
	}
	if f.Metrics != "" && f.Exporter == nil {
		return errors.New("this program only stands in for tunnel6in4, and has no --metrics; install tunnel6in4")
	}
	return nil
}

var (
	// A name has a letter, which tells it from a mistyped address.
	hostName   = regexp.MustCompile(`^[\w.-]*[A-Za-z][\w.-]*$`)
	deviceName = regexp.MustCompile(`^[^\pC\pZ/:%]+$`)
)

func parseRemote(s string) (string, error) {
	a, err := netip.ParseAddr(s)
	isName := err != nil && hostName.MatchString(s)
	if tunnel.IsHost(a) || isName {
		return s, nil
	}
	return "", errors.New("want the IPv4 address or the name of one host")
}

func parseLocal(s string) (netip.Addr, error) {
	a, _ := netip.ParseAddr(s)
	if tunnel.IsHost(a) {
		return a, nil
	}
	return netip.Addr{}, errors.New("want an IPv4 address of this host")
}

func parsePeer(s string) (netip.Addr, error) {
	a, _ := netip.ParseAddr(s)
	if a.Is6() && !a.Is4In6() && !a.IsUnspecified() && !a.IsLoopback() {
		return a.WithZone(""), nil
	}
	return netip.Addr{}, errors.New("want the far end's IPv6 address")
}

func parseDevice(s string) (string, error) {
	if len(s) > 15 || !deviceName.MatchString(s) || s == "." || s == ".." {
		return "", errors.New("want 1 to 15 characters, without spaces, slashes, colons or percent signs")
	}
	return s, nil
}

// parsePrefix reads an IPv6 prefix. Without a length it is one address.
func parsePrefix(s string) (netip.Prefix, error) {
	if !strings.Contains(s, "/") {
		s += "/128"
	}
	p, _ := netip.ParsePrefix(s)
	if p.Addr().Is6() && !p.Addr().Is4In6() {
		return p, nil
	}
	return netip.Prefix{}, errors.New("want an IPv6 prefix, such as 2001:db8::2/64")
}

func parseAddress(s string) (netip.Prefix, error) {
	p, err := parsePrefix(s)
	if err == nil && !p.Addr().IsGlobalUnicast() && !p.Addr().IsLinkLocalUnicast() {
		err = errors.New("want a unicast address, such as 2001:db8::2/64")
	}
	return p, err
}

func parseNetwork(s string) (netip.Prefix, error) {
	if s == "default" {
		s = "::/0"
	}
	p, err := parsePrefix(s)
	return p.Masked(), err
}

// parseSize returns a parser for a number from lo to hi, or for one of some words.
func parseSize(lo, hi int, words map[string]int) func(string) (int, error) {
	return func(s string) (int, error) {
		if n, isWord := words[s]; isWord {
			return n, nil
		}
		n, err := strconv.Atoi(s)
		if err != nil || n < lo || n > hi {
			choices := strings.Join(slices.Sorted(maps.Keys(words)), ", ")
			return 0, fmt.Errorf("want %s, or a number from %d to %d", choices, lo, hi)
		}
		return n, nil
	}
}
