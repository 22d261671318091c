package live

// This file runs a topology's tunnels, with a tunnel6in4 process at each end.

import (
	"bufio"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// TunnelProgram is the command that runs each end of a tunnel. If it is not on the PATH, the
// lab starts its own executable with os.Args[0] set to this name. So a program that uses this
// package must check os.Args[0], and behave as tunnel6in4 when the name matches.
const TunnelProgram = "tunnel6in4"

// upLine matches the line that tunnel6in4 logs once its device is ready. The lab waits for
// that line, so this must match tunnel6in4's wording.
var upLine = regexp.MustCompile(` is up .*MTU \d+`)

// addTunnelPorts gives each end of a tunnel a device name, an address and a reverse DNS
// record. For the link with index 7, the devices are called six7, and the addresses are
// 2001:db8:f007::1 and 2001:db8:f007::2. The thousands of an index go into the next group.
func (n *Network) addTunnelPorts(tunnel *topology.Link) {
	for i, end := range tunnel.Ends {
		r := n.routerOf(end)
		addr := netip.MustParseAddr(fmt.Sprintf("2001:db8:f%03d:%d::%d", tunnel.Index%1000, tunnel.Index/1000, i+1))
		r.ports[tunnel] = &port{
			device:    fmt.Sprint("six", tunnel.Index),
			addresses: map[inet.Family]netip.Addr{inet.IPv6: addr},
		}
		reverse, _ := dns.ReverseAddr(addr.String()) // cannot fail, as addr is valid
		n.lab.Records = append(n.lab.Records, fmt.Sprintf("%s 0 PTR %s.lab.", reverse, r.node.Name))
	}
}

func (n *Network) startTunnels(ctx context.Context) error {
	for _, link := range n.Links {
		if !link.Tunnel {
			continue
		}
		for _, end := range link.Ends {
			if err := n.startTunnelEnd(ctx, link, n.routerOf(end)); err != nil {
				return fmt.Errorf("the tunnel at %s: %w", end.Name, err)
			}
		}
	}
	return nil
}

// startTunnelEnd starts the process for one end, and returns once its device exists.
func (n *Network) startTunnelEnd(ctx context.Context, tunnel *topology.Link, r *router) error {
	cmd := tunnelCommand(ctx, tunnel, r)
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return err
	}
	if err := r.node.Start(cmd, lab.NetAdmin|lab.NetRaw|lab.BPF); err != nil {
		return err
	}
	p := r.ports[tunnel]
	end := p.tunnel
	end.process, end.started, end.stopped = cmd.Process, time.Now(), make(chan struct{})
	log := n.newTunnelLog(ctx, tunnel, r)
	handle := func(line string) {
		if end.record(logLine{at: time.Now(), text: line, end: r.node.Name}) {
			log.handle(line)
		}
	}

	lines := bufio.NewScanner(stderr)
	startupLines, isUp := readUntilUp(lines)
	if !isUp {
		return fmt.Errorf("%w: %s", cmd.Wait(), strings.Join(startupLines, "; "))
	}
	for _, line := range startupLines {
		handle(line)
	}
	go func() {
		for lines.Scan() {
			handle(withoutProgramName(lines.Text()))
		}
		// The process has closed its standard error, so it is ending. That is normal if the lab
		// is closing, and the log then discards this warning, because ctx has ended.
		_ = cmd.Wait()
		handle(fmt.Sprintf("it has stopped (%v); start the lab again to have it back", cmd.ProcessState))
		close(end.stopped)
	}()

	device, err := r.node.Netlink().LinkByName(p.device)
	if err != nil {
		return err
	}
	p.index = device.Attrs().Index
	return nil
}

// tunnelCommand returns the command for r's end. The tunnel runs between the two routers'
// loopback addresses, so it follows whichever IPv4 path routing finds.
func tunnelCommand(ctx context.Context, tunnel *topology.Link, r *router) *exec.Cmd {
	p := r.ports[tunnel]
	cmd := exec.CommandContext(ctx, TunnelProgram,
		"--name", p.device,
		"--local", Loopback(r.Router, inet.IPv4).String(),
		"--remote", p.tunnel.remote.String(),
		"--address", netip.PrefixFrom(p.addresses[inet.IPv6], 64).String(),
		"--mtu", strconv.Itoa(mtuOf(tunnel)),
		"--datapath", "userspace") // an ordinary user's lab cannot load eBPF, and root's should not differ
	cmd.Args = append(cmd.Args, tunnel.TunnelFlags[tunnel.End(r.Router)]...) // of two values, the last counts
	if cmd.Err != nil {
		// tunnel6in4 is not on the PATH, so this executable stands in; see TunnelProgram.
		cmd.Path, cmd.Err = os.Executable()
	}
	// In a process group of its own, the tunnel does not get the terminal's Ctrl-C.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

func withoutProgramName(line string) string { return strings.TrimPrefix(line, TunnelProgram+": ") }

// readUntilUp returns a tunnel's log up to and including the line that upLine matches. isUp is
// false if the log ends first, which means that the tunnel failed to start.
func readUntilUp(lines *bufio.Scanner) (startupLines []string, isUp bool) {
	for lines.Scan() {
		startupLines = append(startupLines, withoutProgramName(lines.Text()))
		if upLine.MatchString(lines.Text()) {
			return startupLines, true
		}
	}
	return startupLines, false
}

// newTunnelLog returns the log for r's end of a tunnel. It shows nothing once ctx has ended.
func (n *Network) newTunnelLog(ctx context.Context, tunnel *topology.Link, r *router) *tunnelLog {
	return &tunnelLog{
		warn: func(line string) {
			if ctx.Err() == nil {
				n.config.Warn(fmt.Sprintf("%s's tunnel to %s: %s", r.Name, tunnel.Other(r.Router).Name, line))
			}
		},
		hasConverged: n.hasConverged.Load,
		isCut: func() bool {
			n.mu.Lock()
			defer n.mu.Unlock()
			return n.state.IsDown(tunnel) || n.state.Muted(tunnel)
		},
	}
}
