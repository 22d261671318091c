package input

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing/infer"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// A Reader reads one file.
type Reader struct {
	Player   *replay.Player   // opens the file, decodes a capture, and takes the warnings
	Topology topology.Options // the options for reading a topology
	Analysis infer.Options    // the options for a capture; Family applies to a topology too
	Until    Moment           // when to stop reading; the zero Moment reads to the end
	// Visit, if set, is given each frame of a capture as well. An error ends the reading.
	Visit func(*dissect.Frame) error
	// NeedsFrames refuses an MRT file, which has no frames to visit.
	NeedsFrames bool
	// Abort, if set, is called for each frame or MRT record. An error ends the reading.
	Abort func() error

	firstRecord time.Time // when an MRT file starts
}

// Elapsed returns a moment as a time since the start of the file that is being read. It
// reports false for the zero Moment.
func (r *Reader) Elapsed(m Moment) (time.Duration, bool) {
	switch {
	case m.timeOfDay.IsZero():
		return m.elapsed, m.given
	case r.firstRecord.IsZero():
		return r.Player.Dissector.Elapsed(m.timeOfDay), true
	}
	return m.timeOfDay.Sub(r.firstRecord), true
}

func (r *Reader) abort() error {
	if r.Abort == nil {
		return nil
	}
	return r.Abort()
}

// Open reads a capture, an MRT file or a topology. It tells them apart by the file's content, not its name.
func (r *Reader) Open(path string) (Network, error) {
	var network Network
	err := r.Player.WithFile(path, func(file io.Reader) (err error) {
		file, isMRT := sniffMRT(file)
		buffered := bufio.NewReader(file)
		magic, peekErr := buffered.Peek(capture.MagicLen) // any other error comes again when the file is read
		switch {
		case len(magic) == 0 && peekErr == io.EOF:
			err = fmt.Errorf("%s: the file is empty; a capture or an MRT dump may not have been written yet", replay.Name(path))
		case isMRT:
			network, err = r.readMRT(replay.Name(path), buffered)
		case capture.Starts(string(magic)):
			network, err = r.ReadCapture(replay.Name(path), buffered)
		default:
			network, err = r.readTopology(replay.Name(path), buffered)
		}
		return err
	})
	return network, err
}

// OpenCapture is [Reader.Open] for a command that takes only a capture or an MRT file.
func (r *Reader) OpenCapture(path string) (Network, error) {
	var network Network
	err := r.Player.WithFile(path, func(file io.Reader) (err error) {
		if file, isMRT := sniffMRT(file); isMRT {
			network, err = r.readMRT(replay.Name(path), file)
		} else {
			network, err = r.ReadCapture(replay.Name(path), file)
		}
		return err
	})
	return network, err
}

// OpenTopology is [Reader.Open] for a command that takes only a topology.
func (r *Reader) OpenTopology(path string) (*topology.Topology, error) {
	errIsCapture := fmt.Errorf("%s is a capture; this takes a topology file", replay.Name(path))
	r.Abort = func() error { return errIsCapture }
	network, err := r.Open(path)
	if err != nil {
		return nil, err
	}
	if network.Topology == nil { // a capture without frames
		return nil, errIsCapture
	}
	return network.Topology, nil
}

func (r *Reader) readTopology(name string, file io.Reader) (Network, error) {
	if !r.Until.timeOfDay.IsZero() {
		return Network{}, errors.New("a topology has no time of day; give a time since its start, such as 30s")
	}
	network := Network{family: r.Analysis.Family, at: topology.MaxTime}
	if r.Until.given {
		network.at = r.Until.elapsed
	}
	options := r.Topology
	options.Warn = r.Player.Warn
	var err error
	network.Topology, err = topology.Read(name, file, options)
	return network, err
}

// ReadCapture works out the routers' state from a capture. The name is for messages.
//
// A capture that is cut off or damaged after some good frames is no error here. Those
// frames count, and the error is kept in [Network.ReadErr].
func (r *Reader) ReadCapture(name string, file io.Reader) (Network, error) {
	model := infer.New(r.Analysis)
	dissector := r.Player.Dissector
	dissector.Checksums = true // a router drops a packet with a bad checksum
	hasFrames := false
	err := r.Player.Play(name, file, func(frame *dissect.Frame) error {
		if until, given := r.Elapsed(r.Until); given && frame.Elapsed > until {
			return replay.ErrStop
		}
		hasFrames = true
		if err := r.abort(); err != nil {
			return err
		}
		if r.Visit != nil {
			if err := r.Visit(frame); err != nil {
				return err
			}
		}
		return model.See(frame)
	})

	network := Network{Model: model}
	until, untilGiven := r.Elapsed(r.Until)
	_, isDamaged := errors.AsType[replay.InputError](err)
	end := model.Now() // the time of the last frame
	switch {
	case errors.Is(err, replay.ErrStop):
		end = until
	case isDamaged && hasFrames:
		network.ReadErr = err
	case err != nil:
		return network, err
	default:
		// A pcapng file may say when capturing stopped. Timers ran on until then.
		if hasFrames && !r.Player.Stopped.IsZero() {
			end = dissector.Elapsed(r.Player.Stopped)
		}
		if untilGiven && until > end {
			r.Player.Warn(fmt.Sprintf("%s ends at %v; this is the state then", name, end.Round(time.Millisecond)))
		}
	}
	if untilGiven {
		end = min(end, until) // capturing may have stopped after the moment that was asked for
	}
	model.Finish(end)
	return network, nil
}
