package routing

import (
	"fmt"
	"strings"
)

// A Finding is a fault that a capture shows. A fault that recurs with the same routers
// and destination is one finding, which spans all its occurrences.
type Finding struct {
	Kind        FindingKind `json:"kind"`
	Destination string      `json:"destination,omitempty"`
	Routers     []string    `json:"routers"`
	FirstFrame  int         `json:"first_frame"`
	LastFrame   int         `json:"last_frame"`
	Frames      []int       `json:"frames"`  // the first few frames that show the fault
	Start       float64     `json:"start_s"` // in seconds since the capture's first frame
	Duration    float64     `json:"duration_s"`
	Confidence  Confidence  `json:"confidence"`
	Message     string      `json:"message"`
}

// A FindingKind is a kind of routing fault.
type FindingKind string

// These are the values of "kind" in JSON.
const (
	KindCountToInfinity     FindingKind = "count-to-infinity"
	KindForwardingLoop      FindingKind = "forwarding-loop"
	KindBlackHole           FindingKind = "black-hole"
	KindOneWayLink          FindingKind = "one-way-link"
	KindFlapping            FindingKind = "flapping"
	KindStaleSequence       FindingKind = "stale-sequence"
	KindConflictingSequence FindingKind = "conflicting-sequence"
	KindBadChecksum         FindingKind = "bad-checksum"
	KindMalformed           FindingKind = "malformed"
	KindFailedAuth          FindingKind = "failed-authentication"
	KindHelloMismatch       FindingKind = "hello-mismatch"
	KindDeadMismatch        FindingKind = "dead-mismatch"
	KindAreaMismatch        FindingKind = "area-mismatch"
	KindMaskMismatch        FindingKind = "mask-mismatch"
	KindAuthMismatch        FindingKind = "authentication-mismatch"
	KindMTUMismatch         FindingKind = "mtu-mismatch"
	KindStuckInExStart      FindingKind = "stuck-in-exstart"
	KindDuplicateRouterID   FindingKind = "duplicate-router-id"
	KindUnacknowledgedLSA   FindingKind = "unacknowledged-lsa"
	KindBGPNotification     FindingKind = "bgp-notification"
	KindASPathLoop          FindingKind = "as-path-loop"
	KindOscillation         FindingKind = "oscillation"
	KindSynchronisedUpdates FindingKind = "synchronised-updates"
	KindImplausibleClaim    FindingKind = "implausible-claim"
	KindNetworkTypeMismatch FindingKind = "network-type-mismatch"
	KindNoDesignatedRouter  FindingKind = "no-designated-router"
	KindDuplicateAddress    FindingKind = "duplicate-address"
	KindVersionMismatch     FindingKind = "version-mismatch"
	KindAdjacencyLost       FindingKind = "adjacency-lost"
	KindBGPRefused          FindingKind = "bgp-refused"
	KindBGPUnanswered       FindingKind = "bgp-unanswered"
	KindBGPReset            FindingKind = "bgp-reset"
	KindLevelMismatch       FindingKind = "level-mismatch"
	KindFamilyMismatch      FindingKind = "family-mismatch"
	KindStuckInExchange     FindingKind = "stuck-in-exchange"
	KindStuckInLoading      FindingKind = "stuck-in-loading"
	KindInstanceMismatch    FindingKind = "instance-mismatch"
	KindBadNextHop          FindingKind = "bad-next-hop"
	KindRouteLeak           FindingKind = "route-leak"
)

// A Confidence says how sure a finding is.
type Confidence string

// These are the values of "confidence" in JSON.
const (
	Certain Confidence = "certain" // the packets prove the fault
	Likely  Confidence = "likely"  // the packets could have another cause
)

// ListNames joins names for a sentence, as in "a, b and c". It shortens a long list.
func ListNames(names []string) string { return ListSome(names, len(names)) }

// ListSome is [ListNames] for a list of which only the start has been kept.
func ListSome(names []string, count int) string {
	const maxListed = 8
	switch {
	case count > maxListed:
		listed := names[:maxListed-1]
		return fmt.Sprintf("%s and %d more", strings.Join(listed, ", "), count-len(listed))
	case count > 1:
		return strings.Join(names[:count-1], ", ") + " and " + names[count-1]
	}
	return strings.Join(names, "")
}
