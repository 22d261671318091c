package infer

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/layers"
)

// asTrans stands in a 2-byte field for an AS number that needs four (RFC 6793).
const asTrans = 23456

// An asPath is a route's AS_PATH.
type asPath struct {
	ases []uint32 // every AS number in the path, in order
	// segments is nil for the usual path, which is a plain sequence.
	segments []layers.ASSegment
}

func newASPath(segments []layers.ASSegment) asPath {
	if len(segments) == 1 && segments[0].Type == layers.ASSequence {
		return asPath{ases: segments[0].ASes}
	}
	var p asPath
	for _, segment := range segments {
		p.ases = append(p.ases, segment.ASes...)
		if segment.Type != layers.ASSequence {
			p.segments = segments
		}
	}
	return p
}

// allSegments returns the segments of any path, a plain sequence too.
func (p asPath) allSegments() []layers.ASSegment {
	if p.segments == nil {
		return []layers.ASSegment{{Type: layers.ASSequence, ASes: p.ases}}
	}
	return p.segments
}

func (p asPath) String() string {
	var words []string
	for _, segment := range p.allSegments() {
		words = append(words, segment.String())
	}
	return strings.Join(words, " ")
}

func isConfederationSegment(s layers.ASSegment) bool {
	return s.Type == layers.ASConfedSequence || s.Type == layers.ASConfedSet
}

// asPathLength is the length by which BGP compares paths.
func asPathLength(segments []layers.ASSegment) int {
	r := layers.Route{ASSegments: segments}
	return r.ASPathLength()
}

// compareASSegments orders paths that hold the same numbers.
func compareASSegments(a, b layers.ASSegment) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), slices.Compare(a.ASes, b.ASes))
}

// hasLoop reports whether a path leaves an AS and comes back to it. A set has no order and
// sums up several paths, so it shows no loop. A confederation's members are numbered
// apart from the ASes outside it.
func (p asPath) hasLoop() bool {
	for _, segmentType := range []uint8{layers.ASSequence, layers.ASConfedSequence} {
		var visited []uint32
		for _, segment := range p.allSegments() {
			if segment.Type == segmentType {
				visited = append(visited, segment.ASes...)
			}
		}
		// The same number several times in a row is prepending, and counts as one visit.
		visited = slices.Compact(visited)
		visits := len(visited)
		slices.Sort(visited)
		if len(slices.Compact(visited)) < visits {
			return true
		}
	}
	return false
}

// contains reports whether a receiver would find in a path the AS that its OPEN gives.
// Within a confederation that AS is its member AS number, which is looked for in the
// confederation's segments alone (RFC 5065, section 4).
func (p asPath) contains(as uint32) bool {
	if !slices.ContainsFunc(p.segments, isConfederationSegment) {
		return slices.Contains(p.ases, as)
	}
	return slices.ContainsFunc(p.segments, func(s layers.ASSegment) bool {
		return isConfederationSegment(s) && slices.Contains(s.ASes, as)
	})
}

// decodeASPath decodes an AS_PATH or an AS4_PATH whose numbers take 2 or 4 bytes.
func decodeASPath(attr *layers.BGPAttribute, width int) ([]layers.ASSegment, error) {
	return attr.Path(&layers.BGPSession{Known: true, AS4: width == 4})
}

// readASPath returns the path of a well-formed update. It reports false if it cannot tell
// whether the AS numbers take 2 bytes or 4.
func (h *halfSession) readASPath(m *layers.BGP) (path asPath, widthKnown bool) {
	attr := findAttribute(m, layers.BGPAttrASPath)
	if attr == nil || len(attr.Value) == 0 {
		return asPath{}, true
	}
	width := 2
	if !m.Session.Known {
		width = h.inferASWidth(m, attr)
	} else if m.Session.AS4 {
		width = 4
	}
	if width == 0 {
		return asPath{}, false
	}
	segments, _ := decodeASPath(attr, width)
	if width == 2 {
		segments = mergeAS4Path(segments, m)
	}
	return newASPath(segments), true
}

// inferASWidth returns how many bytes the numbers of an AS_PATH take, or 0 if that cannot
// be told. The width is the same all through a session, so one clear update settles it.
func (h *halfSession) inferASWidth(m *layers.BGP, attr *layers.BGPAttribute) int {
	narrow, narrowErr := decodeASPath(attr, 2)
	_, wideErr := decodeASPath(attr, 4)
	// No path holds AS 0 (RFC 7607), but the upper half of a 4-byte number often is 0.
	holdsZero := slices.ContainsFunc(narrow, func(s layers.ASSegment) bool { return slices.Contains(s.ASes, 0) })
	switch {
	case wideErr != nil:
		h.asWidth = 2
	case narrowErr != nil || holdsZero:
		h.asWidth = 4
	case findAttribute(m, layers.BGPAttrAS4Path) != nil: // AS4_PATH implies 2-byte numbers
		h.asWidth = 2
	}
	return h.asWidth
}

// mergeAS4Path puts the true numbers into a path of 2-byte ones (RFC 6793, section 4.2.3).
func mergeAS4Path(path []layers.ASSegment, m *layers.BGP) []layers.ASSegment {
	attr := findAttribute(m, layers.BGPAttrAS4Path)
	if attr == nil || aggregatedByOldSpeaker(m) {
		return path
	}
	as4Path, err := decodeASPath(attr, 4)
	if err != nil {
		return path
	}
	as4Path = slices.DeleteFunc(as4Path, isConfederationSegment) // section 6

	// AS4_PATH lacks the ASes that speakers which know only 2-byte numbers have put in front.
	needed := asPathLength(path) - asPathLength(as4Path)
	if needed < 0 {
		return path
	}
	var front []layers.ASSegment
	for _, segment := range path {
		if needed == 0 && !isConfederationSegment(segment) {
			break
		}
		if segment.Type == layers.ASSequence && len(segment.ASes) > needed {
			segment.ASes = segment.ASes[:needed]
			front = append(front, segment)
			break
		}
		front = append(front, segment)
		needed -= asPathLength([]layers.ASSegment{segment})
	}
	return append(front, as4Path...)
}

// aggregatedByOldSpeaker reports whether a route was aggregated after its AS4_PATH was
// written, by a speaker that could not update AS4_PATH.
func aggregatedByOldSpeaker(m *layers.BGP) bool {
	aggregator := findAttribute(m, layers.BGPAttrAggregator)
	if aggregator == nil || len(aggregator.Value) != narrowAggregatorLen {
		return false
	}
	hasAS4Aggregator := findAttribute(m, layers.BGPAttrAS4Aggregator) != nil
	return hasAS4Aggregator && binary.BigEndian.Uint16(aggregator.Value) != asTrans
}
