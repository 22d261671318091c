package live

// This file captures the packets of many links into one pcapng file, in their true order.
//
// Each direction of a link is captured by a socket of its own, at the end where frames
// arrive. So the order in which frames are read means nothing, and they are merged by the
// kernel's timestamps.
//
// The kernel queues a frame on the capture socket before it forwards or answers the frame.
// So a request is always queued before its reply, and reading every socket up to the same
// time never yields a reply without its request. An unrelated frame may still be on its way
// to a socket from another processor, and reorderWindow allows for that delay.

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

const (
	// reorderWindow is how long a frame is kept back, in case an earlier one turns up.
	reorderWindow = 50 * time.Millisecond
	writeInterval = 10 * time.Millisecond
	// flushTimeout is how long the lab waits for a capture whose pipe nobody reads.
	flushTimeout = 2 * time.Second
)

// A Recording is a capture in progress.
type Recording struct {
	network *Network
	taps    []*tap

	stopping    atomic.Bool
	flushes     chan chan flushResult // takes the requests of [Recording.Flush]
	done        chan struct{}
	writtenUpTo atomic.Int64 // the file has all frames up to this time, in Unix nanoseconds

	// Only the goroutine of run may use merger and warnings, until done is closed.
	merger   *merger
	warnings []string
}

// Record saves the IP packets that a link delivers, until the recording is stopped. If the
// link is nil, it saves those of all links and LANs. Each direction is an interface of the file.
func (n *Network) Record(file io.Writer, link *topology.Link) (*Recording, error) {
	if link != nil {
		return n.record(file, func(l *topology.Link, _ *topology.Router) bool { return l == link })
	}
	// A LAN repeats a frame to each member that it is for, so only the way onto it is saved.
	return n.record(file, func(_ *topology.Link, sender *topology.Router) bool { return !sender.LAN })
}

// RecordLAN is [Network.Record] for a whole LAN. It saves each packet once, as its sender puts it on the LAN.
func (n *Network) RecordLAN(file io.Writer, lan *topology.Router) (*Recording, error) {
	return n.record(file, func(l *topology.Link, sender *topology.Router) bool { return l.Other(sender) == lan })
}

// A selection says whether to capture what one end of a link sends.
type selection func(link *topology.Link, sender *topology.Router) bool

func (n *Network) record(file io.Writer, selected selection) (*Recording, error) {
	merger, err := newMerger(file)
	if err != nil {
		return nil, err
	}
	rec := &Recording{network: n, merger: merger, done: make(chan struct{}), flushes: make(chan chan flushResult)}
	if err := rec.openTaps(selected); err != nil {
		rec.closeTaps()
		return nil, lab.ExplainFileLimit(err)
	}
	n.recordings.Store(rec, nil)
	go rec.run()
	return rec, nil
}

// openTaps opens a tap, a capture socket, for each selected direction of a link.
func (rec *Recording) openTaps(selected selection) error {
	n := rec.network
	for _, receiver := range n.Routers {
		for _, link := range receiver.Links {
			if !selected(link, link.Other(receiver)) {
				continue
			}
			t, err := n.openTap(link, receiver)
			if err != nil {
				return err
			}
			rec.taps = append(rec.taps, t)
		}
	}
	if len(rec.taps) == 0 {
		return nil
	}
	groupSize := maxGroupedTaps / len(rec.taps)
	for _, t := range rec.taps { // the range is over the taps so far
		rec.taps = append(rec.taps, t.openGroup(groupSize)...)
	}
	// Timestamping is on or off for the whole kernel, so any node will do.
	return n.routers[0].node.Do(awaitTimestamps)
}

// closeTaps closes the taps in parallel, as the kernel takes milliseconds to close each socket.
func (rec *Recording) closeTaps() {
	var closing sync.WaitGroup
	for _, t := range rec.taps {
		closing.Go(func() { unix.Close(t.fd) })
	}
	closing.Wait()
}

// Stop ends the capture and completes its file. The warnings say what is missing from it.
func (rec *Recording) Stop() (warnings []string, err error) {
	rec.stopping.Store(true)
	<-rec.done
	rec.network.recordings.Delete(rec)
	return rec.warnings, rec.merger.err
}

type flushResult struct {
	warnings []string
	err      error
}

// Flush returns once the file has every frame that arrived before the call. The warnings say
// what is missing from it so far.
func (rec *Recording) Flush() (warnings []string, err error) {
	answer := make(chan flushResult)
	select {
	case rec.flushes <- answer:
		result := <-answer
		return result.warnings, result.err
	case <-rec.done:
		return rec.warnings, rec.merger.err
	}
}

// run reads all taps in rounds, and writes the frames that are old enough.
func (rec *Recording) run() {
	defer close(rec.done)
	defer rec.closeTaps()
	sockets := make([]unix.PollFd, len(rec.taps))
	for i, t := range rec.taps {
		sockets[i] = unix.PollFd{Fd: int32(t.fd), Events: unix.POLLIN}
	}
	buf := make([]byte, maxPacketLen)
	var lastWrite time.Time
	for {
		// This first poll only sleeps until a frame arrives, so a signal may safely end it early.
		_, _ = unix.Poll(sockets, int(writeInterval.Milliseconds()))

		// The order matters. The time is taken after the checks for a stop and a flush, and the
		// sockets are polled again after that, so no frame from before any of them is missed.
		isLastRound := rec.stopping.Load()
		var flush chan flushResult
		select {
		case flush = <-rec.flushes:
		default:
		}
		now := time.Now()
		_, errPoll := unix.Poll(sockets, 0)
		for i, t := range rec.taps {
			if errPoll != nil || sockets[i].Revents != 0 {
				t.readUpTo(now, buf, rec.merger.add)
			}
		}

		switch {
		case flush != nil:
			rec.writeUpTo(now)
			flush <- flushResult{rec.findWarnings(), rec.merger.err}
		case isLastRound:
			rec.finish(now)
			return
		case rec.merger.isFull():
			rec.writeUpTo(now)
		case now.Sub(lastWrite) >= writeInterval:
			rec.writeUpTo(now.Add(-reorderWindow))
			lastWrite = now
		}
	}
}

func (rec *Recording) writeUpTo(limit time.Time) {
	rec.merger.writeUpTo(limit)
	rec.writtenUpTo.Store(limit.UnixNano())
}

// finish completes the file, and works out the warnings.
func (rec *Recording) finish(now time.Time) {
	anyInterface := &capture.Interface{LinkType: capture.LinkRaw}
	if len(rec.taps) > 0 {
		anyInterface = rec.taps[0].iface
	}
	rec.merger.finish(anyInterface, now)
	rec.warnings = rec.findWarnings()
}

func (rec *Recording) findWarnings() []string {
	var warnings []string
	drops := map[*capture.Interface]uint32{} // the taps of a group have one interface
	for _, t := range rec.taps {
		drops[t.iface] += t.dropped()
	}
	for _, t := range rec.taps {
		if dropped := drops[t.iface]; dropped > 0 {
			delete(drops, t.iface)
			warnings = append(warnings, fmt.Sprintf("the capture lacks %d of the frames on %s, "+
				"which came faster than they could be saved; capture fewer links, or give this one a rate", dropped, t.iface.Name))
		}
	}
	if slices.ContainsFunc(rec.taps, func(t *tap) bool { return t.sawISIS }) {
		warnings = append(warnings, "the capture has only IP packets, and so lacks IS-IS; for that, run tcpdump on a router")
	}
	if late := rec.merger.outOfOrder; late > 0 {
		warnings = append(warnings, fmt.Sprintf("the capture has %d of its frames out of order, "+
			"as the machine stalled or its clock was set back; reordercap sorts them", late))
	}
	return warnings
}

// flushRecordings waits until all frames so far are in the files of the running captures.
func (n *Network) flushRecordings(ctx context.Context) {
	now := time.Now()
	ctx, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	for key := range n.recordings.Range {
		rec := key.(*Recording)
		for rec.writtenUpTo.Load() < now.UnixNano() && !rec.stopping.Load() && ctx.Err() == nil {
			time.Sleep(writeInterval / 2)
		}
	}
}

// stopRecordings completes the captures that are still running when the lab ends.
func (n *Network) stopRecordings() {
	for key := range n.recordings.Range {
		rec := key.(*Recording)
		rec.stopping.Store(true)
		select {
		case <-rec.done:
			n.warnAll(rec.warnings)
		case <-time.After(flushTimeout):
			n.config.Warn("a capture is cut short, as its file or pipe takes no more")
		}
	}
}

func (n *Network) warnAll(warnings []string) {
	for _, warning := range warnings {
		n.config.Warn(warning)
	}
}
