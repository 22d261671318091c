//go:build linux

package lab

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A Quality says how a link falls short of a perfect one, which is the zero Quality. It holds
// for each direction on its own. On a link to a LAN, delay, jitter and loss apply only to the
// packets that leave the LAN, so that a packet meets them once between two members.
type Quality struct {
	Delay time.Duration
	// Jitter varies each packet's delay evenly by up to this much either way, but not below zero.
	// It keeps packets in order: one that would overtake another waits for it.
	Jitter time.Duration
	Loss   float64 // the share of packets that is lost, from 0 to 1
	Rate   uint64  // in bits a second, with Ethernet headers; zero means no limit
}

// needsWire reports whether frames must pass through this program. The kernel limits the rate.
func (q Quality) needsWire() bool { return q.Delay > 0 || q.Jitter > 0 || q.Loss > 0 }

// SetQuality changes a running link, and loses no packet by doing so unless it removes a
// limit on the rate, which discards the packets that wait. Packets that are on their way keep
// their delay. A link that started without delay, jitter, loss or effects can get
// any of the first three only if it is [Link.Adjustable].
func (l *Link) SetQuality(q Quality) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if q.needsWire() && l.wire == nil && !l.patched {
		return fmt.Errorf("the link %v started without delay, jitter or loss, and is not adjustable", l)
	}
	if q.Rate != l.Quality.Rate {
		if err := l.limitRate(q.Rate); err != nil {
			return err
		}
	}
	l.Quality = q
	if l.wire != nil {
		l.wire.updateQuality()
	}
	switch {
	case !l.patched:
		return nil
	case q.needsWire():
		return l.patchToWire()
	}
	return l.patchThrough()
}

// A direction decides the fate of the packets that one end of a wire sends.
type direction struct {
	quality Quality
	random  *rand.Rand
	lastDue time.Time // when the latest packet is to arrive
}

// newDirection gives each direction of each link its own random numbers, the same in every run.
func newDirection(l *Link, end int) direction {
	return direction{quality: l.qualityFrom(end), random: rand.New(rand.NewPCG(uint64(l.number), uint64(end)))}
}

// qualityFrom returns the quality for the packets that one end sends.
func (l *Link) qualityFrom(end int) Quality {
	if l.lan != nil && end == 0 {
		return Quality{}
	}
	return l.Quality
}

// updateQuality makes the wire follow a change of its link's quality.
func (w *wire) updateQuality() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for end := range w.directions {
		d, q := &w.directions[end], w.link.qualityFrom(end)
		if q.Delay < d.quality.Delay || q.Jitter < d.quality.Jitter {
			d.lastDue = time.Time{} // or the old delay would go on holding new packets back
		}
		d.quality = q
	}
}

// admit returns the delay of a packet that enters the link now, or false if the packet is lost.
func (d *direction) admit(now time.Time) (delay time.Duration, delivered bool) {
	q := d.quality
	if q.Loss > 0 && d.random.Float64() < q.Loss {
		return 0, false
	}
	delay = q.Delay
	if q.Jitter > 0 {
		delay += time.Duration(d.random.Int64N(2*int64(q.Jitter)+1)) - q.Jitter
	}
	delay = max(delay, 0, d.lastDue.Sub(now))
	d.lastDue = now.Add(delay)
	return delay, true
}

const (
	// burstTime is how much sending an idle link may do at once. With less, a busy machine's
	// late timers would keep a fast link below its rate.
	burstTime = 2 * time.Millisecond
	// queueTime and minQueuedFrames give the length of the queue in front of a slow link.
	queueTime       = 50 * time.Millisecond
	minQueuedFrames = 32
)

// fitRateToMTU sets the link's limit on the rate, if it has one. The limit depends on the MTU,
// since the bucket must hold the longest frame.
func (l *Link) fitRateToMTU() error {
	if l.Quality.Rate == 0 {
		return nil
	}
	return l.limitRate(l.Quality.Rate)
}

// limitRate puts a token bucket filter (tc-tbf(8)) on both ends of the link, or removes it if
// the rate is zero.
func (l *Link) limitRate(bitsPerSecond uint64) error {
	for _, iface := range l.ends {
		header := &nl.TcMsg{Ifindex: int32(iface.Index()), Parent: netlink.HANDLE_ROOT}
		change := newRequest(unix.RTM_DELQDISC, 0, header)
		if bitsPerSecond > 0 {
			header.Handle = netlink.MakeHandle(1, 0)
			change = newRequest(unix.RTM_NEWQDISC, createOrReplace, header,
				stringAttr(unix.TCA_KIND, "tbf"), tokenBucket(bitsPerSecond, l.presentMTU()+ethernetHeaderLen))
		}
		if err := iface.Node.requests.execute(change); err != nil {
			return needsModule(err, "sch_tbf")
		}
	}
	return nil
}

// tokenBucket returns the options of a token bucket filter.
func tokenBucket(bitsPerSecond uint64, frameLen int) *nl.RtAttr {
	bytesPerSecond := max(bitsPerSecond/8, 1)
	bytesIn := func(d time.Duration, minFrames int) uint32 {
		bytes := max(float64(bytesPerSecond)*d.Seconds(), float64(minFrames*frameLen))
		return uint32(min(bytes, math.MaxInt32))
	}
	parameters := nl.TcTbfQopt{Limit: bytesIn(queueTime, minQueuedFrames)}
	parameters.Rate.Rate = uint32(min(bytesPerSecond, math.MaxUint32))
	parameters.Rate.Linklayer = nl.LINKLAYER_ETHERNET
	return nestedAttr(unix.TCA_OPTIONS,
		nl.NewRtAttr(nl.TCA_TBF_PARMS, parameters.Serialize()),
		nl.NewRtAttr(nl.TCA_TBF_RATE64, nl.Uint64Attr(bytesPerSecond)),
		nl.NewRtAttr(nl.TCA_TBF_BURST, nl.Uint32Attr(bytesIn(burstTime, 1))))
}
