package infer

import (
	"fmt"
	"slices"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// A tcpStream is what is known of the TCP stream under a [halfSession].
//
// Its offsets go on rising from one connection to the next, so that the offsets of any two
// messages say which was sent first.
type tcpStream struct {
	// tally is the dissector's running count of the stream's bytes, and of its gaps. It is
	// nil until a message has been read.
	tally      *dissect.StreamTally
	baseOffset int64 // the offset of the current connection's first byte
	sent       int64 // the tally's count of bytes sent, when it was last looked at

	// The two fields below describe the message that is being processed.
	offset int64
	late   bool // the message was captured after a message that was sent later

	missingSeen     int64 // the bytes that were missing when the latest message was read
	offsetAfterGaps int64 // the offset of the first message sent after all those missing bytes
	missingWhenLive int64 // the bytes missing in both directions, at the live session's last segment

	// segmentsWithoutMessage counts the segments that came before the first whole message.
	segmentsWithoutMessage int
}

// locateMessage notes where in its stream the latest message is.
func (t *bgpTracker) locateMessage(h *halfSession, place dissect.StreamPlace) {
	t.setTally(h, place.Tally)
	t.setTally(h.reverse, place.Others)
	h.offset = h.baseOffset + place.Offset
	h.late = place.Late
	if h.tally == nil {
		return
	}
	if h.tally.Missing > h.missingSeen {
		h.offsetAfterGaps = h.offset
		if h.late { // the new gap may be anywhere in what has been sent
			h.offsetAfterGaps = h.baseOffset + h.tally.Sent
		}
	}
	h.missingSeen = h.tally.Missing
}

// setTally ties a half-session to a connection's stream, if it is not tied to it already.
func (t *bgpTracker) setTally(h *halfSession, tally *dissect.StreamTally) {
	if h.tally == tally {
		return
	}
	if h.tally != nil {
		t.countStreamLosses(h)
	}
	h.tcpStream = tcpStream{tally: tally, baseOffset: h.baseOffset + h.sent + 1}
	// A session that starts where another timed out takes over its tally, so that the
	// stream's losses are told only once.
	for _, old := range t.ended {
		for _, half := range old.bothHalves() {
			if half.tally == tally {
				half.tally = nil
			}
		}
	}
}

// countStreamLosses counts as skipped what a stream lacks, when it is no longer followed.
func (t *bgpTracker) countStreamLosses(h *halfSession) {
	if h.tally != nil {
		const reason = "earlier connections have gaps or incomplete messages in the capture"
		t.skip(skipKind{"BGP", "byte", reason}, int(h.tally.Missing+h.tally.Unread))
	}
	const reason = "earlier connections have no whole message in the capture"
	t.skip(skipKind{"BGP", "segment", reason}, h.segmentsWithoutMessage)
}

// seeTCP takes any TCP segment, after the BGP messages that it completes.
func (m *Model) seeTCP(f *dissect.Frame, tcp *layers.TCP) {
	if f.Net == nil {
		return
	}
	// The segment may belong to BGP even if no message is ever read.
	follow := m.Watch && f.Net.IsRouting()
	if f.Gap || follow {
		m.startBGP()
	}
	if m.bgp == nil {
		return
	}
	if follow || m.Watch && m.bgp.halves[tcpEndsOf(f.Net)] != nil {
		m.bgp.followConnection(f.Net, tcp)
	}
	m.bgp.takeSegment(f, tcp)
}

// seeQuotedTCP takes a segment that an ICMP error quotes.
func (m *Model) seeQuotedTCP(f *dissect.Frame, quoted *dissect.Network) {
	if m.Watch && m.bgp != nil && f.Net != nil && quoted.IsRouting() {
		m.bgp.takeICMPError(f.Net, quoted)
	}
}

func (t *bgpTracker) takeSegment(f *dissect.Frame, tcp *layers.TCP) {
	ends := tcpEndsOf(f.Net)
	h := t.halves[ends]
	if h == nil {
		if !f.Gap {
			return
		}
		h = t.newSession(ends)
	}
	if h.tally == nil && f.Gap {
		h.segmentsWithoutMessage++
	}
	// Sequence and acknowledgement numbers show that a speaker is alive even where the
	// capture lacks its messages.
	for _, half := range h.bothHalves() {
		if half.tally != nil && half.tally.Sent > half.sent {
			half.sent = half.tally.Sent
			half.lastHeard = t.now
		}
		if half.state == sessionLive {
			half.missingWhenLive = half.missingBothWays()
		}
	}
	if tcp.Flags&(layers.TCPFin|layers.TCPRst) != 0 {
		t.endSession(h, sessionClosed)
	}
}

// missingBothWays returns how many bytes of the whole session are not in the capture.
func (h *halfSession) missingBothWays() int64 {
	if h.tally == nil || h.reverse.tally == nil {
		return 0
	}
	return h.tally.Missing + h.reverse.tally.Missing
}

// hasGapAfter reports whether the capture may lack bytes that were sent after some offset.
func (s *tcpStream) hasGapAfter(offset int64) bool {
	if s.tally == nil || s.tally.Gaps == 0 {
		return false
	}
	gapSinceLastMessage := s.tally.Missing > s.missingSeen
	gapOfUnknownSize := s.tally.Missing == 0
	return offset < s.offsetAfterGaps || gapSinceLastMessage || gapOfUnknownSize
}

// damaged reports whether some of what was sent during the capture was not read.
func (h *halfSession) damaged() bool {
	if h.hadUnreadable || h.segmentsWithoutMessage > 0 {
		return true
	}
	return h.tally != nil && (h.tally.Gaps > 0 || h.tally.Unread > 0)
}

// mayGetEarlierMessage reports whether a message that was sent before the current one may
// still be captured.
func (h *halfSession) mayGetEarlierMessage() bool {
	return h.tally != nil && (!h.sawOpen || h.tally.Gaps > 0)
}

// describeLosses returns a sentence for each stream with bytes that were not captured or
// not read. Such bytes do not go through [Model.skip], since a later segment can fill a gap.
func (t *bgpTracker) describeLosses() []string {
	const maxSentences = 20
	halves := slices.Clone(t.live)
	for _, h := range t.ended {
		halves = append(halves, h, h.reverse)
	}
	var sentences []string
	for _, h := range halves {
		if loss := h.describeLoss(); loss != "" {
			sentences = append(sentences, fmt.Sprintf("BGP: from %s to %s, %s", h.speaker, h.peer(), loss))
		}
	}
	if len(sentences) > maxSentences {
		rest := plural(len(sentences)-maxSentences, "more stream")
		sentences = append(sentences[:maxSentences], "BGP: bytes are missing or skipped in "+rest)
	}
	return append(sentences, t.describeRecordedFailures()...)
}

// describeLoss says what the stream lacks, or returns "" if it lacks nothing.
func (s *tcpStream) describeLoss() string {
	tally := s.tally
	switch {
	case tally == nil && s.segmentsWithoutMessage > 0:
		return fmt.Sprintf("skipped %s with no whole message; if packets were cut short, capture with -s 0",
			plural(s.segmentsWithoutMessage, "segment"))
	case tally == nil || (tally.Gaps == 0 && tally.Unread == 0):
		return ""
	case tally.Gaps == 0:
		return fmt.Sprintf("skipped %s outside any whole message, as where a capture starts or ends within one",
			plural(tally.Unread, "byte"))
	}
	loss := fmt.Sprintf("the capture lacks %s in %s", plural(tally.Missing, "byte"), plural(tally.Gaps, "gap"))
	if tally.Missing == 0 {
		loss = "the sequence numbers jump, so the capture lacks an unknown number of bytes"
	}
	if tally.Unread > 0 {
		loss += fmt.Sprintf("; skipped %s of the messages that this leaves incomplete", plural(tally.Unread, "more byte"))
	}
	return loss
}
