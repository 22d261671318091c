package resolve

import (
	"context"
	"errors"
	"net"
	"net/netip"

	"github.com/hopkit/hopkit/internal/inet"
)

// systemResolver is the source where no resolv.conf names a server.
type systemResolver struct{}

func (systemResolver) addrs(ctx context.Context, name string, _ inet.Family) ([]netip.Addr, error) {
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if dnsErr, ok := errors.AsType[*net.DNSError](err); ok && dnsErr.IsNotFound {
		return nil, nil
	}
	return addrs, err
}

func (systemResolver) names(ctx context.Context, a netip.Addr) ([]string, error) {
	return net.DefaultResolver.LookupAddr(ctx, a.String())
}

func (systemResolver) texts(ctx context.Context, name string) ([]string, error) {
	return net.DefaultResolver.LookupTXT(ctx, name)
}
