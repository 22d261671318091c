package tunnel

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"time"
)

// Values of [Config.MTU] and [Config.MSS] that are not sizes.
const (
	MTUAuto = 0  // follow the IPv4 path
	MSSAuto = 0  // clamp to fit the tunnel's MTU
	MSSOff  = -1 // do not clamp
)

// A DataPath says where packets are to be moved.
type DataPath uint8

// The values of --datapath.
const (
	DataPathAuto      DataPath = iota // in the kernel, where that is possible and skips nothing
	DataPathKernel                    // in the kernel, even if that skips the firewall
	DataPathUserspace                 // in this process
)

// A Config describes a tunnel. Most fields are flags of tunnel6in4.
type Config struct {
	Remote string        // an IPv4 address, or a name
	Local  netip.Addr    // this end's address; zero for the source address of the route to Remote
	Wait   time.Duration // how long Remote and Local may take to become usable at start

	Device      string // the TUN device's name, in which the kernel replaces "%d"
	Addresses   []netip.Prefix
	Routes      []netip.Prefix
	RouteMetric uint32
	RouteTable  uint32
	NoOffload   bool
	DataPath    DataPath

	MTU     int // the tunnel's MTU in bytes, or MTUAuto
	MSS     int // the value to clamp TCP's MSS to, or MSSAuto, or MSSOff
	TTL     uint8
	NoECN   bool
	Sources []netip.Prefix // the IPv6 sources that the peer may use; empty allows all

	Keepalive time.Duration // the time between keepalives, or zero to send none
	Peer      netip.Addr    // the IPv6 address that keepalives are sent to
	OnChange  string        // a shell command, run when the local address changes

	Metrics  string                         // the HOST:PORT to serve metrics on, or ""
	Exporter Exporter                       // makes the page to serve there
	Capture  func() (io.WriteCloser, error) // opens the file for the IPv4 packets; may be nil
	Log      func(line string)
	Report   <-chan os.Signal // each signal on it logs the counters
}

// A Metric is one number that a tunnel reports.
type Metric struct {
	Name, Help string
	Labels     map[string]string
	IsGauge    bool // the value can fall; otherwise it is a counter
	Value      func() float64
}

// An Exporter returns the page that shows metrics to a scraper.
type Exporter func([]Metric) http.Handler

// ErrConfig is matched by the errors that only another Config can cure.
var ErrConfig = errors.New("bad configuration")

type configError struct{ error }

func configErrorf(format string, args ...any) error {
	return configError{fmt.Errorf(format, args...)}
}

func (configError) Is(target error) bool { return target == ErrConfig }

// IsHost reports whether a can be the IPv4 address of a tunnel's end.
func IsHost(a netip.Addr) bool {
	return a.Is4() && (a.IsGlobalUnicast() || a.IsLoopback() || a.IsLinkLocalUnicast())
}
