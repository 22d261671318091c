package layers

import (
	"hash/crc32"
	"maps"
	"slices"
	"time"
)

// A database holds the newest version of every advertisement.
type database struct {
	records    map[recordKey]*record
	nextExpiry time.Time
	challenged map[uint16]uint32 // the numbers under which others hold our parts
}

type recordKey struct {
	origin string
	part   uint16
}

type record struct {
	Advertisement
	expires time.Time
}

// floodState is what is owed to one neighbour.
type floodState struct {
	unsent     []*record
	unacked    map[*record]time.Time // when to send it again; zero while it is in unsent
	retransmit time.Time
	acks       []Instance
}

// offer has a record sent to a neighbour until that acknowledges it.
func (f *floodState) offer(rec *record) {
	if f.unacked == nil {
		f.unacked = map[*record]time.Time{}
	}
	if again, owed := f.unacked[rec]; !owed || !again.IsZero() {
		f.unacked[rec], f.unsent = time.Time{}, append(f.unsent, rec)
	}
}

func inOrder(records []*record) []*record {
	slices.SortFunc(records, func(a, b *record) int { return a.compareKey(&b.Advertisement) })
	return records
}

// sendDatabase is our half of the exchange with a new neighbour.
func (r *lsRouter) sendDatabase(n *lsNeighbour) {
	for _, rec := range inOrder(slices.Collect(maps.Values(r.records))) {
		if _, owed := n.unacked[rec]; !owed {
			n.offer(rec)
		}
	}
}

// install stores an advertisement, and floods it to all but the neighbour it came from.
func (r *lsRouter) install(now time.Time, a *Advertisement, from *lsNeighbour) {
	key := recordKey{a.Origin, a.Part}
	rec := r.records[key]
	if rec == nil {
		rec = new(record)
		r.records[key] = rec
	}
	if rec.body != a.body {
		r.table, r.step.Changed = nil, true
	}
	*rec = record{*a, now.Add(a.Lifetime)}
	sooner(&r.nextExpiry, rec.expires)
	for _, n := range r.neighbours {
		if n == from {
			delete(n.unacked, rec)
		} else if n.adjacent {
			n.offer(rec)
		}
	}
}

func (r *lsRouter) hearAdvertisement(now time.Time, n *lsNeighbour, a *Advertisement) {
	n.acks = append(n.acks, a.Instance)
	switch rec := r.records[recordKey{a.Origin, a.Part}]; {
	case rec != nil && a.Compare(rec.Instance) == 0: // as good as an acknowledgement
		delete(n.unacked, rec)
	case rec != nil && a.Compare(rec.Instance) < 0:
		n.offer(rec)
	case a.Origin == r.Name:
		// It is from before a restart, and only a higher number replaces it. Two
		// routers of one name would do this for ever, so it is not done often.
		if r.challenged == nil {
			r.challenged = map[uint16]uint32{}
		}
		r.challenged[a.Part] = a.Sequence
		sooner(&r.nextOrigination, now.Add(max(r.nextDefence.Sub(now), 0)))
	case a.Lifetime > 0 && (rec != nil || len(r.records) < maxDestinations):
		r.install(now, a, n)
	}
}

func (r *lsRouter) hearAck(n *lsNeighbour, ack Instance) {
	if rec := r.records[recordKey{ack.Origin, ack.Part}]; rec != nil && rec.Instance == ack {
		delete(n.unacked, rec)
	}
}

// originate floods those parts of the router's own advertisement that have changed,
// were challenged, or are due for refreshing. A part that is not needed any more is
// sent empty, and left to expire.
func (r *lsRouter) originate(now time.Time) {
	refresh := due(r.nextRefresh, now) || r.nextRefresh.IsZero()
	if !refresh && !due(r.nextOrigination, now) {
		return
	}
	if r.nextOrigination = (time.Time{}); refresh {
		r.nextRefresh = now.Add(r.jittered(r.config.Refresh))
	}
	parts := r.ownParts()
	issue := func(part uint16) {
		a := Advertisement{Instance: Instance{Origin: r.Name, Part: part}, Lifetime: 3 * r.config.Refresh, Parts: uint16(len(parts)), Metric: r.Metric}
		needed := int(part) < len(parts)
		if needed {
			a.Entries = parts[part]
		}
		a.body = a.encodeBody()
		rec := r.records[recordKey{r.Name, part}]
		last, challenged := r.challenged[part]
		switch {
		case challenged:
			r.nextDefence = now.Add(r.Interval)
			delete(r.challenged, part)
		case rec == nil:
			last = r.config.FirstSequence
		case rec.body != a.body || refresh && needed:
			last = rec.Sequence
		default:
			return
		}
		a.Sequence, a.Digest = last+1, crc32.ChecksumIEEE([]byte(a.body))
		r.install(now, &a, nil)
	}
	for part := uint16(0); int(part) < len(parts) || r.records[recordKey{r.Name, part}] != nil; part++ {
		if issue(part); part == 1<<16-1 {
			break
		}
	}
	for _, part := range slices.Sorted(maps.Keys(r.challenged)) {
		issue(part)
	}
}

// expire forgets the advertisements that were not refreshed in time.
func (r *lsRouter) expire(now time.Time) {
	if !due(r.nextExpiry, now) {
		return
	}
	r.nextExpiry = time.Time{}
	for key, rec := range r.records {
		if !due(rec.expires, now) {
			sooner(&r.nextExpiry, rec.expires)
			continue
		}
		delete(r.records, key)
		r.table, r.step.Changed = nil, true
		for _, n := range r.neighbours {
			delete(n.unacked, rec)
		}
	}
}

// flush sends a neighbour what it is owed, in as few messages as fit.
func (r *lsRouter) flush(now time.Time, n *lsNeighbour) {
	if due(n.retransmit, now) {
		n.retransmit = time.Time{}
		for _, rec := range inOrder(slices.Collect(maps.Keys(n.unacked))) {
			if again := n.unacked[rec]; due(again, now) {
				n.offer(rec)
			} else {
				sooner(&n.retransmit, again)
			}
		}
	}
	r.pack(now, n, LSAck, len(n.acks), func(b []byte, i int) []byte { return n.acks[i].append(b) })
	r.pack(now, n, LSUpdate, len(n.unsent), func(b []byte, i int) []byte {
		rec := n.unsent[i]
		if again, owed := n.unacked[rec]; !owed || !again.IsZero() {
			return b
		}
		n.unacked[rec] = now.Add(r.Interval)
		sooner(&n.retransmit, n.unacked[rec])
		// Each hop takes some of its life, so that no copy can go round for ever.
		a := rec.Advertisement
		a.Lifetime = max(rec.expires.Sub(now)-1, 0)
		return a.append(b)
	})
	n.acks, n.unsent = n.acks[:0], n.unsent[:0]
}

func (r *lsRouter) pack(now time.Time, n *lsNeighbour, typ LSType, count int, add func(b []byte, i int) []byte) {
	e, body := r.envelope(n.name, true), r.scratch[:0]
	for i := range count {
		full := len(body)
		if body = add(body, i); len(body) > r.room(&e) && full > 0 {
			r.send(now, e, uint8(typ), 0, body[:full], false)
			body = slices.Delete(body, 0, full)
		}
	}
	if r.scratch = body; len(body) > 0 {
		r.send(now, e, uint8(typ), 0, body, false)
	}
}
