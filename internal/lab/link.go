//go:build linux

package lab

import (
	"cmp"
	"fmt"
	"net/netip"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
)

// A Link joins two nodes, or a node and a [LAN]. It is one veth pair, unless its frames must
// pass through this program. Then it is two pairs, which meet in [Lab.fabric].
//
// The fields describe a link that has not started. A running link is changed by its methods.
type Link struct {
	MTU     int         // zero means 1500. Under 1280, the link has no IPv6
	Only    inet.Family // the one IP version that the link carries; zero means both
	Quality Quality
	// Adjustable lets [Link.SetQuality] add delay, jitter or loss to a link that starts with
	// none. It costs a second veth pair. While the link has none, its frames stay in the kernel.
	Adjustable bool

	number  int // the link's position in the lab, from 1
	ends    [2]*Interface
	lan     *LAN // nil for a link between two nodes
	effects []Effect

	mu         sync.Mutex // serializes changes to a running link
	wire       *wire      // nil unless the link's frames have had to pass through this program
	changedMTU int        // the MTU that SetMTU has set, or zero
	patched    bool       // the two veth pairs are joined by tc filters; see patch.go
}

const (
	defaultMTU = 1500
	minIPv6MTU = 1280 // RFC 8200, section 5
)

func (l *Lab) addLink(a, b *Interface) *Link {
	link := &Link{number: len(l.links) + 1, ends: [2]*Interface{a, b}}
	for end, iface := range link.ends {
		iface.link = link
		iface.end = end
	}
	l.links = append(l.links, link)
	return link
}

func (l *Link) String() string {
	if l.lan != nil {
		return l.ends[0].Node.Name + " - " + l.lan.name
	}
	return l.ends[0].Node.Name + " - " + l.ends[1].Node.Name
}

// Ends returns the link's two interfaces, in the order in which the link was first named.
func (l *Link) Ends() [2]*Interface { return l.ends }

func (l *Link) lab() *Lab { return l.ends[0].Node.lab }

func (l *Link) mtu() int { return cmp.Or(l.MTU, defaultMTU) }

func (l *Link) presentMTU() int { return cmp.Or(l.changedMTU, l.mtu()) }

func (l *Link) carries(family inet.Family) bool {
	return l.Only.Overlaps(family) && (family == inet.IPv4 || l.mtu() >= minIPv6MTU)
}

// Prefix returns the link's subnet.
func (l *Link) Prefix(family inet.Family) netip.Prefix { return l.ends[0].subnet.prefix(family) }

// crossesFabric reports whether the link is made of two veth pairs.
func (l *Link) crossesFabric() bool {
	return l.Adjustable || len(l.effects) > 0 || l.Quality.needsWire()
}

// create makes the link's devices, and brings them up.
func (l *Link) create() error {
	if err := l.createVeths(); err != nil {
		return err
	}
	if l.lan != nil {
		if err := l.ends[1].device().set(unix.IFLA_MASTER, l.lan.bridge().Index); err != nil {
			return err
		}
	}
	return cmp.Or(l.fitRateToMTU(), l.ends[0].bringUp(), l.ends[1].bringUp())
}

func (l *Link) createVeths() error {
	if !l.crossesFabric() {
		return addVeth(l.ends[0].device(), l.ends[1].device())
	}
	for end, iface := range l.ends {
		if err := addVeth(iface.device(), l.fabricDevice(innerEnd, end)); err != nil {
			return err
		}
		if err := l.fabricDevice(innerEnd, end).setUp(true); err != nil {
			return err
		}
	}
	// On a kernel that lacks the tc modules, an adjustable link works as one with effects does.
	if len(l.effects) == 0 && !l.Quality.needsWire() && l.patchThrough() == nil {
		l.patched = true
		return nil
	}
	for _, iface := range l.ends {
		// A frame that is read from a packet socket and written again must already have
		// its checksums, and fit the MTU.
		if err := iface.NoOffload(); err != nil {
			return err
		}
	}
	return l.startWire(innerEnd)
}

// SetUp sets both ends of a running lab's link up or down. A link that is set up passes
// packets when SetUp returns. The kernel deletes the routes over a link that goes down, and
// they do not come back with it.
func (l *Link) SetUp(up bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !up {
		return cmp.Or(l.ends[0].device().setUp(false), l.ends[1].device().setUp(false))
	}
	if err := cmp.Or(l.ends[0].bringUp(), l.ends[1].bringUp()); err != nil {
		return err
	}
	for _, iface := range l.ends {
		if err := iface.Node.await(iface.conditions()...); err != nil {
			return err
		}
	}
	if !l.crossesFabric() {
		return nil
	}
	return l.lab().fabric().await(l.fabricConditions()...)
}

// fabricConditions returns what must hold in [Lab.fabric] before the link can be used.
func (l *Link) fabricConditions() []condition {
	var conditions []condition
	if l.lan != nil {
		conditions = l.ends[1].conditions()
	}
	if l.crossesFabric() {
		conditions = append(conditions, l.fabricDevice(innerEnd, 0).hasCarrier(), l.fabricDevice(innerEnd, 1).hasCarrier())
	}
	return conditions
}

// SetMTU changes the MTU at both ends of a running link. Zero means 1500.
func (l *Link) SetMTU(mtu int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	mtu = cmp.Or(mtu, defaultMTU)
	// Below this MTU, the kernel deletes all of a device's IPv6 addresses and settings.
	if l.carries(inet.IPv6) && mtu < minIPv6MTU {
		return fmt.Errorf("the link %v carries IPv6, so its MTU cannot go below %d; start it with IPv4 only", l, minIPv6MTU)
	}
	for _, iface := range l.ends {
		if err := iface.device().set(unix.IFLA_MTU, mtu); err != nil {
			return fmt.Errorf("an MTU of %d for the link %v: %w", mtu, l, err)
		}
	}
	l.changedMTU = mtu
	return l.fitRateToMTU()
}
