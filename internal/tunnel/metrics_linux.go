package tunnel

import (
	"io"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/hopkit/hopkit/internal/inet/scrape"
)

// serveMetrics answers scrapers until it is closed.
func (s *supervisor) serveMetrics(l net.Listener) io.Closer {
	page := s.config.Exporter(s.metrics())
	return scrape.Serve(l, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.countKernelTraffic()
		s.countKernelDrops()
		page.ServeHTTP(w, r)
	}))
}

// metrics returns the metrics, which read the counters when they are scraped.
func (s *supervisor) metrics() []Metric {
	var all []Metric
	counter := func(name, help string, n *atomic.Uint64, labels map[string]string) {
		value := func() float64 { return float64(n.Load()) }
		all = append(all, Metric{Name: name, Help: help, Labels: labels, Value: value})
	}
	gauge := func(name, help string, read func() int, labels map[string]string) {
		value := func() float64 { return float64(read()) }
		all = append(all, Metric{Name: name, Help: help, Labels: labels, Value: value, IsGauge: true})
	}

	c := &s.path.counters
	for direction, t := range map[string]*trafficCounter{"sent": &c.sent, "received": &c.received} {
		counter(direction+"_packets_total", "IPv6 packets "+direction+" through the tunnel.", &t.packets, nil)
		counter(direction+"_bytes_total", "Bytes of the IPv6 packets "+direction+".", &t.bytes, nil)
	}
	for reason, name := range dropReasonNames {
		if name != "" {
			counter("dropped_packets_total", "Packets dropped, by reason.", &c.dropped[reason], map[string]string{"reason": name})
		}
	}
	counter("icmp_errors_received_total", "ICMPv4 errors about the tunnel's packets.", &c.errorsReceived, nil)
	counter("icmp_errors_sent_total", "ICMPv6 errors sent to inner sources.", &c.errorsSent, nil)
	counter("icmp_errors_limited_total", "ICMPv6 errors held back by the rate limit.", &c.errorsLimited, nil)
	counter("mss_clamped_total", "TCP SYNs whose MSS was lowered.", &c.clamped, nil)
	gauge("mtu_bytes", "The tunnel's MTU.", func() int { return s.path.settings.Load().deviceMTU }, nil)
	gauge("peer_up", "1 if the peer has been heard from and has not fallen silent since.",
		func() int { return oneIf(s.peerIsUp.Load()) }, nil)

	for _, way := range []struct {
		name     string
		flag     directions
		inKernel *trafficCounter
	}{{"sent", sending, &c.sentInKernel}, {"received", receiving, &c.receivedInKernel}} {
		labels := map[string]string{"direction": way.name}
		counter("kernel_packets_total", "IPv6 packets that the kernel data path moved.", &way.inKernel.packets, labels)
		gauge("kernel_datapath", "1 while the kernel data path is in use.",
			func() int { return oneIf(s.kernel != nil && directions(s.kernel.carries.Load())&way.flag != 0) }, labels)
	}
	return all
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
