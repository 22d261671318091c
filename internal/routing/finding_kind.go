package routing

// These are further values of "kind" in JSON.
const (
	KindStuckInExchange  FindingKind = "stuck-in-exchange"
	KindStuckInLoading   FindingKind = "stuck-in-loading"
	KindInstanceMismatch FindingKind = "instance-mismatch"
	KindBadNextHop       FindingKind = "bad-next-hop"
	KindRouteLeak        FindingKind = "route-leak"
)
