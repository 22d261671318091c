package capture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hopkit/hopkit/internal/packet/mrt"
)

// ErrEmpty is the error for a file of no bytes.
var ErrEmpty = errors.New("the file is empty; a capture has a header even without packets")

// A Reader reads a pcap or pcapng file, which may be compressed with gzip, bzip2 or zstd. It waits
// for no more of its source than the next packet needs, so it can follow a pipe.
type Reader struct {
	in input
	// Exactly one of pcap and pcapng is set.
	pcap   *pcapReader
	pcapng *pcapngReader

	frames  int // how many frames have been read
	packets int // how many of those frames are packets; see [FrameKind]
}

// NewReader reads the start of a capture, and detects the capture's format.
func NewReader(source io.Reader) (*Reader, error) {
	r := &Reader{in: newInput(source)}
	magic, err := r.peekMagic()
	if isCompressed(magic) {
		file := io.MultiReader(bytes.NewReader(r.in.unread()), source)
		source, err = decompress(bufio.NewReaderSize(file, bufferSize), magic)
		if err != nil {
			return nil, r.explain(err)
		}
		r.in = newInput(source)
		magic, err = r.peekMagic()
	}

	variant, isPcap := pcapVariants[magic]
	switch {
	case magic == "" && err == io.EOF:
		return nil, ErrEmpty
	case err != nil && err != io.EOF:
		return nil, r.explain(err)
	case magic == sectionMagic:
		r.pcapng = &pcapngReader{in: &r.in}
	case isPcap:
		r.pcap = &pcapReader{in: &r.in, pcapVariant: variant}
		if err := r.pcap.readHeader(); err != nil {
			return nil, r.explain(err)
		}
	case mrt.Starts(bufio.NewReaderSize(bytes.NewReader(r.in.unread()), mrt.BufferSize)):
		return nil, errMRT
	default:
		return nil, noCaptureError(magic)
	}
	return r, nil
}

// peekMagic returns the file's magic number. If the file is shorter, it returns all of it.
func (r *Reader) peekMagic() (string, error) {
	// The source's own error is wanted here, which tells a short file from one whose
	// compressed form is cut off.
	var err error
	for err == nil && r.in.to < MagicLen {
		var n int
		n, err = r.in.source.Read(r.in.buffer[r.in.to:])
		r.in.to += n
	}
	if r.in.to < MagicLen {
		return string(r.in.unread()), err
	}
	return string(r.in.buffer[:MagicLen]), nil
}

// Next reads the next frame into p, whose Data is valid until the next call.
// p.Interface.Kind tells whether the frame is a packet. The error is [io.EOF] only at the
// clean end of the file.
func (r *Reader) Next(p *Packet) error {
	if err := r.next(p); err != nil {
		return r.explain(err)
	}
	return nil
}

func (r *Reader) next(p *Packet) error {
	var err error
	if r.pcap != nil {
		err = r.pcap.next(p)
	} else {
		err = r.pcapng.next(p)
	}
	if err != nil {
		return err
	}
	r.frames++
	if p.Interface.Kind == KindPacket {
		r.packets++
	}
	return nil
}

// Stopped returns the time at which capturing stopped, once the file has been read to its
// end. Only a pcapng file's statistics record that time. The result is zero if the file has
// no statistics, or if their count of packets shows that the file has since been cut or
// filtered.
func (r *Reader) Stopped() time.Time {
	if r.pcapng == nil || r.pcapng.statistics.packets != uint64(r.packets) {
		return time.Time{}
	}
	return r.pcapng.statistics.at
}

// explain adds the position in the file to an error. It leaves io.EOF as it is.
func (r *Reader) explain(err error) error {
	where := fmt.Sprintf("after packet %d, at byte %d", r.frames, r.in.start)
	if r.frames == 0 {
		where = "before its first packet"
	}
	switch {
	case err == io.EOF:
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the capture is cut off %s; it may still be being written, or the copy is incomplete",
			where)
	}
	return fmt.Errorf("the capture is unreadable %s: %w", where, err)
}
