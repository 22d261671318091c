package routerconfig

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
)

// MaxCost is the highest cost of an interface or a prefix: OSPF's metric has 16 bits.
const MaxCost = math.MaxUint16

// maxPaths is the most next hops that a route gets.
const maxPaths = 64

// A Router is what a configuration is written from.
type Router struct {
	Name       string
	ID         netip.Addr   // the router ID, for OSPF and BGP
	Loopbacks  []netip.Addr // one for each IP version that the router routes
	Interfaces []Interface
	Prefixes   []Prefix // what the router holds, besides its loopbacks
	Hello      int      // the seconds between OSPF hellos, from which the other timers follow
	Key        string   // signs OSPF's packets, unless it is empty
	// LANHost marks a host on a LAN, which runs OSPF only to announce itself. It installs no
	// routes, and is never the designated router.
	LANHost bool

	AS         uint32
	ASPrefixes []netip.Prefix // what the AS announces to others
	Sessions   []Session      // without any, the router runs no BGP
}

// An Interface is a router's end of a link, or its port on a LAN.
type Interface struct {
	Name      string
	LeadsTo   string      // the name of the neighbour or the LAN
	Only      inet.Family // the one IP version that it carries; zero means both
	Cost      uint32
	Broadcast bool // it is on a LAN, which elects a designated router
	Passive   bool // it leads to no router of this AS, so OSPF only advertises its subnet
}

// A Prefix is a prefix that a router holds, and what OSPF adds to the cost of reaching it.
type Prefix struct {
	netip.Prefix
	Cost      uint32
	Withdrawn bool // it is out of reach for now, as the router has lost the LAN that holds it
}

// A Session is a BGP session. It carries the routes of its own IP version.
type Session struct {
	Neighbour     string
	AS            uint32
	Role          Role
	Local, Remote netip.Addr
	// Passive has the router wait for the neighbour to connect. It is set at one end of each
	// session, which spares a capture the collisions of RFC 4271, section 6.8.
	Passive bool
}

// A Role is what a BGP neighbour is to a router.
type Role string

// The roles.
const (
	Internal  Role = "internal"  // it is in the same AS
	Neighbour Role = "neighbour" // it is in another AS, and no policy applies
	Customer  Role = "customer"
	Peer      Role = "peer"
	Provider  Role = "provider"
)

// localPreference is the LOCAL_PREF of the routes from a role. The default is 100.
var localPreference = map[Role]int{Customer: 300, Peer: 200, Provider: 100}

// restricted reports whether a neighbour's routes go only to customers. The same neighbours
// get only the routes of the AS and its customers.
func (r Role) restricted() bool { return r == Peer || r == Provider }

// Dead returns the seconds of silence after which OSPF and eBGP give a neighbour up.
func Dead(hello int) int { return 4 * hello }

// InternalHold returns the hold time of iBGP in seconds. It leaves OSPF the time to notice a
// failure and route round it, so that the session survives.
func InternalHold(hello int) int { return Dead(hello) + 11 }

// retransmit returns the seconds after which OSPF repeats a packet, and BGP a connection attempt.
func (r *Router) retransmit() int { return 2 * r.Hello }

// loopback returns the router's address of an IP version, and whether it has one.
func (r *Router) loopback(family inet.Family) (netip.Addr, bool) {
	i := slices.IndexFunc(r.Loopbacks, family.Has)
	if i < 0 {
		return netip.Addr{}, false
	}
	return r.Loopbacks[i], true
}

// families returns the IP versions that the router routes.
func (r *Router) families() []inet.Family {
	var families []inet.Family
	for _, addr := range r.Loopbacks {
		families = append(families, inet.FamilyOf(addr))
	}
	return families
}

func (r *Router) prefixesOf(family inet.Family) []Prefix {
	return slices.DeleteFunc(slices.Clone(r.Prefixes), func(p Prefix) bool { return !family.Has(p.Addr()) })
}

func (r *Router) announcedOf(family inet.Family) []Prefix {
	return slices.DeleteFunc(r.prefixesOf(family), func(p Prefix) bool { return p.Withdrawn })
}

func (r *Router) asPrefixesOf(family inet.Family) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(r.ASPrefixes), func(p netip.Prefix) bool { return !family.Has(p.Addr()) })
}

// externalNeighbours returns one session for each neighbour in another AS. All sessions with
// a neighbour share their filters.
func (r *Router) externalNeighbours() []Session {
	var neighbours []Session
	for _, s := range r.Sessions {
		isListed := slices.ContainsFunc(neighbours, func(other Session) bool { return other.Neighbour == s.Neighbour })
		if s.Role != Internal && !isListed {
			neighbours = append(neighbours, s)
		}
	}
	return neighbours
}

// describe returns a phrase such as "b, a provider in AS 64502".
func (s Session) describe() string {
	return fmt.Sprintf("%s, a %s in AS %d", word(s.Neighbour), s.Role, s.AS)
}

// version returns 4 or 6.
func version(family inet.Family) int {
	if family == inet.IPv4 {
		return 4
	}
	return 6
}

var notInWord = regexp.MustCompile(`[^A-Za-z0-9]`)

// word makes a name safe anywhere in a configuration. Distinct DNS labels give distinct words.
func word(name string) string { return notInWord.ReplaceAllString(name, "_") }

// maxKeyLen is the length of an MD5 key in OSPFv2 (RFC 2328, appendix D.3).
const maxKeyLen = 16

// password returns the key as the daemons can take it. A key that is too long, or that has
// more than letters and digits, is replaced by its hash, so that different keys stay different.
func (r *Router) password() string {
	if len(r.Key) <= maxKeyLen && !notInWord.MatchString(r.Key) {
		return r.Key
	}
	hash := sha256.Sum256([]byte(r.Key))
	return hex.EncodeToString(hash[:])[:maxKeyLen]
}
