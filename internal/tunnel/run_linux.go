package tunnel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"slices"
	"sync"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/layers"
)

// ReportSignals are the signals that a command passes to [Config.Report].
var ReportSignals = []os.Signal{unix.SIGUSR1}

// Run runs a tunnel until ctx ends, and leaves nothing behind.
func Run(ctx context.Context, c Config) error {
	// Losing the reader of the log or the capture is no reason to stop.
	signal.Notify(make(chan os.Signal, 1), unix.SIGPIPE)

	s := newSupervisor(&c)
	err := s.awaitEndpoints(ctx)
	if ctx.Err() != nil {
		return nil
	}
	if err != nil {
		return err
	}
	if err := checkCapabilities(); err != nil {
		return err
	}
	if err := s.checkNoDuplicate(); err != nil {
		return err
	}
	return s.run(ctx)
}

// run opens the tunnel and runs it, until parent ends or one of its goroutines fails.
func (s *supervisor) run(parent context.Context) error {
	ctx, stop := context.WithCancelCause(parent)
	var workers sync.WaitGroup
	wasUp := false
	defer func() {
		stop(nil)
		s.cancelOnChange()
		// Closing the device and the sockets is what ends the goroutines that read them.
		for _, close := range slices.Backward(s.closers) {
			_ = close() // nothing is buffered in any of them
		}
		workers.Wait()
		if wasUp { // until now, queued packets could still add to the counters
			s.countKernelTraffic()
			s.config.Log(s.path.counters.String())
		}
		if s.kernel != nil {
			_ = s.kernel.Close() // only now has its capture no readers
		}
		if s.path != nil && s.path.recorder != nil {
			s.checkCapture(s.path.recorder.Close())
		}
	}()
	if err := s.open(ctx); err != nil {
		return err
	}

	workers.Go(func() {
		err := s.path.runOutbound()
		stop(fmt.Errorf("device %s was deleted (%w); start the tunnel again", s.device.Name, err))
	})
	workers.Go(func() { stop(s.path.runInbound()) })
	workers.Go(func() { stop(s.readICMPErrors()) })
	if s.path.kernelCapture != nil {
		workers.Go(func() { s.path.runKernelCapture(ctx) })
	}
	if s.config.OnChange != "" {
		workers.Go(func() { serveOnChange(ctx, s.config.OnChange, s.onChangeQueue, s.onChangeResults) })
	}
	s.logDataPath()
	s.logUp()
	wasUp = true
	notifySystemd(daemon.SdNotifyReady)
	s.supervise(ctx)
	notifySystemd(daemon.SdNotifyStopping)
	s.countKernelDrops() // from the device and the socket, while they are open
	if parent.Err() != nil {
		return nil
	}
	return context.Cause(ctx)
}

// awaitEndpoints tries findEndpoints for as long as the configuration allows. While a host
// boots, a name that does not resolve or an address that is missing may not be a mistake.
func (s *supervisor) awaitEndpoints(ctx context.Context) error {
	deadline := time.Now().Add(s.config.Wait)
	for {
		err := s.findEndpoints(ctx)
		if err == nil || !time.Now().Before(deadline) {
			return err
		}
		s.log.report(topicStart, "waiting up to %v: %v", s.config.Wait, err)
		notifySystemd("STATUS=" + err.Error())
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// findEndpoints resolves the far end, and refuses addresses that cannot work. Having no
// route is no error: the tunnel starts, and waits for a route.
func (s *supervisor) findEndpoints(ctx context.Context) error {
	addrs, err := lookUp(ctx, s.config.Remote)
	if err != nil {
		return err
	}
	s.remote = addrs[0]
	r, err := routeTo(s.remote, s.config.Local)
	s.local = cmp.Or(s.config.Local, r.src)
	switch {
	case errors.Is(err, unix.EADDRNOTAVAIL) && s.config.Local.IsValid():
		return configErrorf("--local %v is no address of this host; behind NAT, give the private address or leave --local out", s.config.Local)
	case errors.Is(err, unix.EACCES):
		return configErrorf("--remote %v is a broadcast address, or a route prohibits it; give the address of the far end", s.remote)
	case s.local == s.remote:
		return configErrorf("--remote %v is this host; give the address of the far end", s.remote)
	}
	return nil
}

// checkNoDuplicate refuses a second tunnel between the same addresses, because both
// would take every packet.
func (s *supervisor) checkNoDuplicate() error {
	links, _ := netlink.LinkList() // if this fails, followHost finds the duplicate later
	for _, l := range links {
		other, isTunnel := endpointsOf(l)
		if isTunnel && other == s.endpoints {
			return fmt.Errorf("device %s is already a tunnel to %v; stop it first", l.Attrs().Name, s.remote)
		}
	}
	return nil
}

// open makes all that the tunnel needs. The capture file comes last, so that a start
// which fails does not truncate an earlier capture.
func (s *supervisor) open(ctx context.Context) error {
	var metrics net.Listener
	var err error
	if s.config.Metrics != "" {
		metrics, err = net.Listen("tcp", s.config.Metrics)
		if err != nil {
			return fmt.Errorf("%w; choose another --metrics address", err)
		}
		s.closers = append(s.closers, metrics.Close)
	}
	sockets, err := s.openSockets()
	if err != nil {
		return err
	}
	if _, err := hostEvents.signal(ctx, s.hostChanged); err != nil {
		return err
	}
	s.device, err = openDevice(s.config)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, s.device.Close, s.unreachables.Close)
	s.path = newDataPath(s.device, sockets, s.errorSource)
	s.openTap()

	s.followModule(nil)
	s.followRoute()
	if err := s.device.setUp(s.deviceMTU); err != nil {
		return err
	}
	if err := s.device.configure(&s.path.settings.Load().Tunnel); err != nil {
		return err
	}
	if err := s.openKernelPath(ctx); err != nil {
		return err
	}
	if err := s.openCapture(); err != nil {
		return err
	}
	if metrics != nil {
		s.closers = append(s.closers, s.serveMetrics(metrics).Close)
	}
	return nil
}

// rawSockets are the real underlay.
type rawSockets struct {
	*sender
	*receiver
}

func (s *supervisor) openSockets() (underlay, error) {
	out, err := newSender()
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, out.Close)

	s.receiver, err = newReceiver(layers.IPProtocolIPv6)
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, s.receiver.Close)

	// ICMP errors come through a socket of their own. With IP_RECVERR, each error
	// would fail an unrelated call, and come without the outer header.
	s.icmp, err = newReceiver(layers.IPProtocolICMPv4)
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, s.icmp.Close)
	const errorTypes = 1<<layers.ICMPv4Unreachable | 1<<layers.ICMPv4TimeExceeded | 1<<layers.ICMPv4ParameterProblem
	err = socket.Control(s.icmp, func(fd int) error {
		return unix.SetsockoptInt(fd, unix.SOL_RAW, unix.ICMP_FILTER, ^errorTypes) // a set bit blocks that type
	})
	return rawSockets{out, s.receiver}, err
}

// openTap lets the data path learn segment sizes. Where packet sockets are forbidden,
// the tunnel runs without a [gsoTap].
func (s *supervisor) openTap() {
	tap, err := newGSOTap()
	if err != nil {
		s.logNoTap(err)
		return
	}
	s.tap = tap
	s.closers = append(s.closers, tap.Close)
	s.path.segmentSize = tap.SegmentSize
	s.followPeerOffloads()
}

func (s *supervisor) openCapture() error {
	if s.config.Capture == nil {
		return nil
	}
	file, err := s.config.Capture()
	if err != nil {
		return configErrorf("%w; choose another --pcap file", err)
	}
	s.path.captureQueue = newCaptureQueue(file)
	s.path.recorder = capture.NewRecorder(s.path.captureQueue, s.endpoints.alias())
	return nil
}

// errorSource returns the source address that the kernel would choose for dst.
// It asks by connecting a UDP socket, which sends nothing.
func (s *supervisor) errorSource(dst netip.Addr) netip.Addr {
	linkLocal := s.path.settings.Load().LinkLocal()
	if !dst.IsGlobalUnicast() {
		return linkLocal
	}
	const anyPort = 9
	conn, err := net.DialUDP("udp6", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(dst, anyPort)))
	if err != nil {
		return linkLocal
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().WithZone("")
}

// logUp logs the line that says that the tunnel has started.
func (s *supervisor) logUp() {
	mode := "static"
	if s.config.MTU == MTUAuto {
		mode = "auto"
	}
	from := ""
	if s.local.IsValid() {
		from = " from " + s.local.String()
	}
	s.config.Log(fmt.Sprintf("%s is up%s to %v, MTU %d (%s)", s.device.Name, from, s.remote, s.deviceMTU, mode))
}

// notifySystemd tells systemd of a state, if systemd started us.
func notifySystemd(state string) { _, _ = daemon.SdNotify(false, state) }
