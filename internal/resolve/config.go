package resolve

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/textfile"
)

const (
	dnsPort = 53

	// Block lists make hosts files of several megabytes.
	maxHostsSize      = 64 << 20
	maxResolvConfSize = 1 << 20
)

// New returns a resolver set up as the system's is. If server is valid, it is
// the only DNS server asked.
func New(server netip.AddrPort) *Resolver {
	hostsPath := "/etc/hosts"
	if runtime.GOOS == "windows" {
		hostsPath = filepath.Join(os.Getenv("SystemRoot"), `System32\drivers\etc\hosts`)
	}
	// As in the C library, a file that cannot be read counts as empty.
	hosts, _ := textfile.Read(hostsPath, maxHostsSize)
	conf, _ := textfile.Read("/etc/resolv.conf", maxResolvConfSize)
	return fromText(hosts, conf, server)
}

func fromText(hosts, resolvConf string, server netip.AddrPort) *Resolver {
	conf, err := dns.ClientConfigFromReader(strings.NewReader(withoutComments(resolvConf)))
	if err != nil {
		conf = &dns.ClientConfig{Ndots: 1}
	}
	// systemd-resolved writes "search .", to which miekg/dns would add a second dot.
	conf.Search = slices.DeleteFunc(conf.Search, func(domain string) bool { return domain == "." })
	stub := &stubResolver{search: conf}
	for _, s := range conf.Servers {
		if s, err := ParseServer(s); err == nil {
			stub.servers = append(stub.servers, s)
		}
	}
	if server.IsValid() {
		stub.servers = []netip.AddrPort{server}
	}
	if len(stub.servers) == 0 {
		return &Resolver{hostsFile(hosts), systemResolver{}}
	}
	return &Resolver{hostsFile(hosts), stub}
}

// withoutComments drops what follows "#" or ";", which miekg/dns would take
// for further search domains.
func withoutComments(text string) string {
	var b strings.Builder
	for line := range strings.Lines(text) {
		if i := strings.IndexAny(line, "#;"); i >= 0 {
			line = line[:i] + "\n"
		}
		b.WriteString(line)
	}
	return b.String()
}

// ParseServer parses a DNS server's address, with or without a port.
func ParseServer(s string) (netip.AddrPort, error) {
	if server, err := netip.ParseAddrPort(s); err == nil && server.Port() != 0 {
		return server, nil
	}
	if a, err := netip.ParseAddr(strings.Trim(s, "[]")); err == nil {
		return netip.AddrPortFrom(a, dnsPort), nil
	}
	return netip.AddrPort{}, errors.New("want an address such as 192.0.2.53 or [2001:db8::53]:5353")
}
