package capture

import (
	"io"
	"math"
	"time"
)

// A Writer writes a pcapng file. Each block is one Write, so the file is whole
// after every packet.
type Writer struct {
	w          io.Writer
	interfaces map[*Interface]uint32
	block      []byte
	packets    uint64
}

// NewWriter starts a file. The comment, if any, describes the whole capture.
func NewWriter(w io.Writer, comment string) (*Writer, error) {
	cw := &Writer{w: w, interfaces: map[*Interface]uint32{}}
	b := le.AppendUint32(cw.begin(blockSection), byteOrderMagic)
	b = le.AppendUint16(le.AppendUint16(b, 1), 0) // version 1.0
	b = le.AppendUint64(b, math.MaxUint64)        // the section's length is not given
	return cw, cw.end(endOptions(appendOption(b, optComment, comment)))
}

// Write appends a packet, after a description of its interface if that is new.
func (w *Writer) Write(p Packet) error {
	id, err := w.Describe(p.Interface)
	if err != nil {
		return err
	}
	w.packets++
	var stamp uint64
	if !p.Time.IsZero() {
		stamp = uint64(p.Time.UnixNano())
	}
	b := le.AppendUint32(w.begin(blockEnhanced), id)
	b = le.AppendUint32(le.AppendUint32(b, uint32(stamp>>32)), uint32(stamp))
	b = le.AppendUint32(le.AppendUint32(b, uint32(len(p.Data))), uint32(max(p.Length, len(p.Data))))
	b = padded(append(b, p.Data...))
	for _, comment := range p.Comments {
		b = appendOption(b, optComment, comment)
	}
	if len(p.Comments) > 0 {
		b = endOptions(b)
	}
	return w.end(b)
}

// Stop records when the capture ended, which tells a reader that the time since the
// last packet was silence.
func (w *Writer) Stop(ifc *Interface, at time.Time) error {
	id, err := w.Describe(ifc)
	if err != nil {
		return err
	}
	b := le.AppendUint32(w.begin(blockStatistics), id)
	b = le.AppendUint32(le.AppendUint32(b, uint32(at.UnixNano()>>32)), uint32(at.UnixNano()))
	return w.end(endOptions(appendOption(b, optDelivered, string(le.AppendUint64(nil, w.packets)))))
}

// Describe describes an interface, unless it has been, and returns its number.
// Some readers refuse a file that has none, even if it has no packets either.
func (w *Writer) Describe(ifc *Interface) (uint32, error) {
	id, known := w.interfaces[ifc]
	if known {
		return id, nil
	}
	id = uint32(len(w.interfaces))
	w.interfaces[ifc] = id
	const nanoseconds = "\x09"
	b := le.AppendUint32(w.begin(blockInterface), uint32(ifc.LinkType))
	b = le.AppendUint32(b, 0) // no snap length
	b = appendOption(appendOption(b, optName, ifc.Name), optResolution, nanoseconds)
	return id, w.end(endOptions(b))
}

func (w *Writer) begin(blockType uint32) []byte {
	return le.AppendUint32(le.AppendUint32(w.block[:0], blockType), 0)
}

// end puts the block's length at both its ends, and writes it.
func (w *Writer) end(b []byte) error {
	n := uint32(len(b) + 4)
	le.PutUint32(b[4:], n)
	w.block = le.AppendUint32(b, n)
	_, err := w.w.Write(w.block)
	return err
}

func appendOption(b []byte, code uint16, value string) []byte {
	if value == "" {
		return b
	}
	b = le.AppendUint16(le.AppendUint16(b, code), uint16(len(value)))
	return padded(append(b, value...))
}

func endOptions(b []byte) []byte { return le.AppendUint32(b, optEnd) }

func padded(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }
