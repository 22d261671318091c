package sim

import (
	"bytes"
	"cmp"
	"time"

	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// linkDownCost is the cost that [topology.State.Cost] gives a link that is down. A router's
// SetLink also reads this cost as "down".
const linkDownCost = 0

// sendUDP puts an LS or DV message on its link. The link may lose, corrupt, duplicate or
// reorder the message.
func (s *Sim) sendUDP(from *node, outgoing layers.Outgoing) {
	to := s.nodeOf(s.state.Router(outgoing.To))
	adjacency := from.neighbourByName[outgoing.To].current
	link := adjacency.Near
	s.countMessage(len(outgoing.Data), outgoing.Routine)
	if s.chance(s.config.Loss) || s.chance(link.Loss) {
		return
	}
	data := s.maybeCorrupt(outgoing.Data)
	arrive := func() {
		// The link may have failed while the message was on it.
		if s.state.Reaches(adjacency) {
			s.deliverUDP(from, to, data)
		}
	}
	// Each copy is followed by another with the probability d/(1+d), which makes the mean
	// number of extra copies d.
	anotherCopy := s.config.Duplicate / (1 + s.config.Duplicate)
	for {
		s.schedule(s.now+s.jitteredDelay(link)+s.reorderDelay(), arrive)
		if !s.chance(anotherCopy) {
			return
		}
	}
}

func (s *Sim) deliverUDP(from, to *node, data []byte) {
	port := uint16(layers.LSPort)
	if s.protocolOf(from) == topology.DV {
		port = layers.DVPort
	}
	s.capture(from, to, layers.IPProtocolUDP, &layers.UDP{SrcPort: port, DstPort: port}, data)
	to.inbox = append(to.inbox, message{from: from.Name, data: data})
	s.markRunnable(to)
}

// chance returns true with some probability. It draws no random number if the probability is
// zero.
func (s *Sim) chance(probability float64) bool {
	return probability > 0 && s.random.Float64() < probability
}

// maybeCorrupt returns a message as it is or, by chance, a copy with one bit flipped. It
// spares the magic number, so that a capture shows a damaged LS or DV message and not
// unknown traffic.
func (s *Sim) maybeCorrupt(data []byte) []byte {
	const magicLen = 2
	if !s.chance(s.config.Corrupt) {
		return data
	}
	offset := magicLen + s.random.IntN(len(data)-magicLen)
	bit := s.random.IntN(8)
	damaged := bytes.Clone(data)
	damaged[offset] ^= 1 << bit
	return damaged
}

func (s *Sim) linkDelay(link *topology.Link) time.Duration {
	if s.config.LockStep {
		return round
	}
	return cmp.Or(link.Delay, s.config.Delay)
}

// jitteredDelay returns a link's delay for one datagram, in whole microseconds of jitter. It is
// never zero, since a message must arrive in a later instant than it is sent.
func (s *Sim) jitteredDelay(link *topology.Link) time.Duration {
	delay := s.linkDelay(link)
	if link.Jitter == 0 || s.config.LockStep {
		return delay
	}
	offset := time.Duration(s.random.Int64N(2*int64(link.Jitter)+1)) - link.Jitter
	return max(delay+offset.Truncate(time.Microsecond), time.Microsecond)
}

// reorderDelay returns a random extra delay, in whole microseconds.
func (s *Sim) reorderDelay() time.Duration {
	if s.config.Reorder <= 0 {
		return 0
	}
	return time.Duration(s.random.Int64N(int64(s.config.Reorder))).Truncate(time.Microsecond)
}

// countMessage adds a message to the statistics. A routine message, such as a hello, is sent
// whatever happens, so it does not count against the current phase.
func (s *Sim) countMessage(size int, routine bool) {
	s.result.Total.Messages++
	s.result.Total.Bytes += size
	if !routine {
		phase := s.currentPhase()
		phase.Messages++
		phase.Bytes += size
	}
}
