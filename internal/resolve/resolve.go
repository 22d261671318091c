// Package resolve looks up addresses, names and AS numbers.
//
// It reads the hosts file and resolv.conf itself, and queries through
// miekg/dns, so that it can ask several servers at once and bound the time a
// dead one costs.
package resolve

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/miekg/dns"
	"golang.org/x/net/idna"

	"github.com/hopkit/hopkit/internal/inet"
)

const (
	// hostTimeout bounds the look-up that a command cannot do without.
	hostTimeout = 5 * time.Second
	// labelTimeout bounds the look-ups that only decorate a result.
	labelTimeout = 2 * time.Second
)

// choose returns the address to use, if there is one in the family.
func choose(f inet.Family, addrs []netip.Addr) (netip.Addr, bool) {
	for _, version := range versions(f) {
		if i := slices.IndexFunc(addrs, func(a netip.Addr) bool { return inet.FamilyOf(a) == version }); i >= 0 {
			return addrs[i].Unmap(), true
		}
	}
	return netip.Addr{}, false
}

func versions(f inet.Family) []inet.Family {
	if f == 0 {
		return []inet.Family{inet.IPv4, inet.IPv6}
	}
	return []inet.Family{f}
}

// A source answers what the hosts file does not.
type source interface {
	addrs(ctx context.Context, name string, f inet.Family) ([]netip.Addr, error)
	names(ctx context.Context, a netip.Addr) ([]string, error)
	texts(ctx context.Context, name string) ([]string, error)
}

// A Resolver answers look-ups. It is safe for concurrent use.
type Resolver struct {
	hosts  hostsFile
	source source
}

// Addr returns the address of host, which is a name or an address already.
func (r *Resolver) Addr(ctx context.Context, host string, f inet.Family) (netip.Addr, error) {
	if a, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(host, "["), "]")); err == nil {
		if a, ok := choose(f, []netip.Addr{a}); ok {
			return a, nil
		}
		return netip.Addr{}, fmt.Errorf("%s is not an %v address", host, f)
	}
	name, err := dnsName(host)
	if err != nil {
		return netip.Addr{}, err
	}
	if a, ok := choose(f, r.hosts.addrs(name)); ok {
		return a, nil
	}
	ctx, cancel := context.WithTimeout(ctx, hostTimeout)
	defer cancel()
	addrs, err := r.source.addrs(ctx, name, f)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("cannot look up %s: %w", host, err)
	}
	if a, ok := choose(f, addrs); ok {
		return a, nil
	}
	return netip.Addr{}, fmt.Errorf("unknown host %s: the name has no %v address; check its spelling", host, f)
}

// dnsName returns host in the form that DNS carries.
func dnsName(host string) (string, error) {
	name, err := host, error(nil)
	if utf8.RuneCountInString(host) != len(host) {
		name, err = idna.Lookup.ToASCII(host)
	}
	if _, ok := dns.IsDomainName(name); !ok || err != nil || strings.ContainsAny(name, "/:@ \t\r\n") {
		return "", fmt.Errorf("%q is neither a host name nor an address", host)
	}
	return name, nil
}

// Name returns the name of an address, or "" if none is found in time.
func (r *Resolver) Name(ctx context.Context, a netip.Addr) string {
	a = a.WithZone("")
	if name := r.hosts.name(a); name != "" {
		return name
	}
	ctx, cancel := context.WithTimeout(ctx, labelTimeout)
	defer cancel()
	names, _ := r.source.names(ctx, a)
	for _, name := range names {
		if name = strings.TrimSuffix(name, "."); name != "" {
			return name
		}
	}
	return ""
}
