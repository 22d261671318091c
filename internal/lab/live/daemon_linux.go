package live

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/inet/socket"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// A daemon routes one IP version for one router. It connects a protocol's state
// machine, which does no I/O, to a UDP socket, a timer and the kernel's routing table.
//
// Three things drive it: a message that arrives, its timer, and a change of the network's
// state. All three go through [daemon.step].
type daemon struct {
	router  *router
	network *Network
	family  inet.Family

	conn            *net.UDPConn // nil under central control, and if the router has no neighbours
	udpPort         uint16
	neighbours      []*neighbour
	neighbourByName map[string]*neighbour
	neighbourByAddr map[netip.Addr]string

	// lastError is the latest error since routing last converged.
	lastError atomic.Pointer[string]

	mu        sync.Mutex
	stopped   bool
	protocol  layers.Router  // nil while the router is down, and under central control
	announced []layers.Entry // the prefixes that the protocol was last given
	timer     *time.Timer
	fib       fib
	messages  messageLog
}

func newDaemon(n *Network, r *router, family inet.Family) *daemon {
	d := &daemon{
		router:          r,
		network:         n,
		family:          family,
		udpPort:         layers.LSPort,
		neighbourByName: map[string]*neighbour{},
		neighbourByAddr: map[netip.Addr]string{},
		fib:             fib{installed: map[layers.Destination][]string{}},
		messages:        newMessageLog(),
	}
	if n.config.Protocol == topology.DV {
		d.udpPort = layers.DVPort
	}
	d.findNeighbours()
	// The hour is a placeholder, until the first step resets the timer.
	d.timer = time.AfterFunc(time.Hour, func() { d.step(nil) })
	return d
}

// open opens the daemon's socket, if it needs one. The daemon stops when ctx ends.
func (d *daemon) open(ctx context.Context) error {
	context.AfterFunc(ctx, d.stop)
	if !d.network.config.runsOwnProtocol() || len(d.neighbours) == 0 {
		return nil
	}
	network := "udp4"
	if d.family == inet.IPv6 {
		network = "udp6"
	}
	err := d.router.node.Do(func() (err error) {
		d.conn, err = net.ListenUDP(network, &net.UDPAddr{Port: int(d.udpPort)})
		return err
	})
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { d.conn.Close() })
	return socket.Control(d.conn, func(fd int) error {
		socket.SetReceiveBuffer(fd, daemonReceiveBuffer) // with a smaller one, more is retransmitted
		return nil
	})
}

// stop ends the daemon's work for good. Once it returns, the daemon does not use its node.
func (d *daemon) stop() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stopped = true
	d.protocol = nil
	d.fib.table = nil
	d.timer.Stop()
}

const (
	// maxMessageLen is the greatest MTU that a topology can have.
	maxMessageLen       = 9000
	daemonReceiveBuffer = 1 << 20
	// maxMessagesPerStep keeps a flood of messages from delaying the daemon's own for ever.
	maxMessagesPerStep = 256
)

type receivedMessage struct {
	from netip.Addr
	data []byte
}

// receiveMessages runs until the daemon's socket is closed. It gives the protocol all the messages
// that are waiting in one step, so that a busy router sends few full messages and not many short ones.
func (d *daemon) receiveMessages() {
	conn, err := d.conn.SyscallConn()
	buf := make([]byte, maxMessageLen)
	for err == nil {
		var messages []receivedMessage
		err = conn.Read(func(fd uintptr) bool {
			messages = readWaiting(int(fd), buf)
			return len(messages) > 0
		})
		d.step(func(now time.Time) {
			for _, message := range messages {
				d.receive(now, message)
			}
		})
	}
}

func readWaiting(fd int, buf []byte) []receivedMessage {
	var messages []receivedMessage
	for len(messages) < maxMessagesPerStep {
		size, from, err := unix.Recvfrom(fd, buf, 0)
		if err != nil {
			break
		}
		message := receivedMessage{data: bytes.Clone(buf[:size])}
		switch from := from.(type) {
		case *unix.SockaddrInet4:
			message.from = netip.AddrFrom4(from.Addr)
		case *unix.SockaddrInet6:
			message.from = netip.AddrFrom16(from.Addr)
		}
		messages = append(messages, message)
	}
	return messages
}

func (d *daemon) receive(now time.Time, message receivedMessage) {
	sender := d.neighbourByAddr[message.from] // "" if not a neighbour; the protocol refuses that
	d.messages.noteReceived(sender, message.data)
	if err := d.protocol.Receive(now, sender, message.data); err != nil {
		d.noteError("%s refused a message from %s: %v", d.router.Name, cmp.Or(sender, message.from.String()), err)
	}
}

// noteError sets lastError. Most errors are transient, so lastError is shown only if routing fails to converge.
func (d *daemon) noteError(format string, args ...any) {
	d.lastError.Store(new(fmt.Sprintf(format, args...)))
}

// step gives the protocol some input, if any. It then sends the protocol's messages,
// installs its table, and sets the timer for the next message or installation. The input
// function is called with the lock held, and only if the protocol is running.
func (d *daemon) step(input func(now time.Time)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopped {
		return
	}
	if d.protocol == nil {
		// This retries a controller's table, or removes the routes of a router that is down.
		d.install(d.fib.table)
		return
	}
	now := time.Now()
	if input != nil {
		input(now)
	}
	output := d.protocol.Advance(now)
	for _, message := range output.Send {
		d.send(message)
	}
	d.installWhenDue(now, output.Changed && !d.isGivenTable())

	wake := output.Wake
	if d.fib.installPending() && d.fib.installAt.Before(wake) {
		wake = d.fib.installAt
	}
	d.timer.Reset(wake.Sub(now))
}

func (d *daemon) send(message layers.Outgoing) {
	d.messages.noteSent(message)
	to := netip.AddrPortFrom(d.addressOf(d.neighbourByName[message.To].current), d.udpPort)
	_, err := d.conn.WriteToUDPAddrPort(message.Data, to)
	// The protocol copes with a lost message. Only a firewall's refusal is likely to last.
	if errors.Is(err, os.ErrPermission) {
		d.noteError("%s's firewall stopped its message to %s", d.router.Name, message.To)
	}
}

// followState runs the protocol if the router is up, and stops it if not. It tells the protocol
// the costs of the router's links, in which zero means that a link is down. The state must be
// that of the daemon's IP version.
func (d *daemon) followState(state *topology.State) {
	d.chooseAdjacencies(state)
	if d.network.config.Protocol == Central {
		return
	}
	d.setRunning(state)
	d.step(func(now time.Time) {
		for _, to := range d.neighbours {
			if to.speaksProtocol() {
				d.protocol.SetLink(now, to.current.To.Name, costOf(state, to.current))
			}
		}
		// The prefixes of a router's LANs come and go with its attachments.
		if entries := state.Entries(d.router.Router); !slices.EqualFunc(entries, d.announced, sameEntry) {
			d.protocol.SetPrefixes(now, entries)
			d.announced = entries
		}
	})
}

func sameEntry(a, b layers.Entry) bool { return a.Destination == b.Destination && a.Cost == b.Cost }

// isGivenTable reports whether the router's table comes from the lab and not from a protocol.
// A host on a LAN speaks the protocol only to make itself known, and uses its gateway.
func (d *daemon) isGivenTable() bool {
	return d.network.config.Protocol == Central || d.router.IsLANHost()
}

// setRunning starts the protocol of a router that is up, unless it runs already. It discards
// the protocol of a router that is down, so that the router comes back up knowing nothing.
func (d *daemon) setRunning(state *topology.State) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case !state.Running(d.router.Router):
		d.protocol = nil
		d.fib.table = nil
		d.fib.installAt = time.Time{}
	case d.protocol == nil:
		now := time.Now()
		d.protocol = d.newProtocol(now)
		d.announced = nil
		d.fib.installAt = now
		d.fib.staleSince = now
	}
}

func (d *daemon) newProtocol(now time.Time) layers.Router {
	shared := d.network.config
	config := shared.Router
	config.Name = d.router.Name
	config.Metric = d.router.Metric
	config.Seed = rand.Uint64()
	if d.router.Key != "" {
		config.Key = []byte(d.router.Key)
	}
	if shared.Protocol == topology.DV {
		dvConfig := layers.DVConfig{RouterConfig: config, Horizon: shared.Horizon, Infinity: d.network.infinity}
		return layers.NewDVRouter(now, dvConfig)
	}
	return layers.NewLSRouter(now, layers.LSConfig{RouterConfig: config})
}

// setTable installs a table that the lab has worked out; see [daemon.isGivenTable].
func (d *daemon) setTable(table *layers.Table) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.install(table)
	if d.fib.needsRetry {
		d.timer.Reset(0) // step schedules the retry
	}
}
