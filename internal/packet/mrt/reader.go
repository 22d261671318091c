package mrt

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

var be = binary.BigEndian

const (
	// A record's header is the time in seconds, the type, the subtype and the body's length.
	headerLen = 12
	// maxRecordLen is the longest record that is read. A prefix with a route from each of
	// a thousand peers takes about 100 KiB.
	maxRecordLen = 16 << 20
	// BufferSize is the size of buffer with which [Starts] sees all that it wants to.
	BufferSize = 256 << 10
)

// The types of record that are read.
const (
	typeTableDump   = 12
	typeTableDumpV2 = 13
	typeBGP4MP      = 16
	typeBGP4MPET    = 17 // BGP4MP with microseconds
)

// otherTypes are the other types that RFC 6396 has not deprecated.
var otherTypes = map[uint16]string{11: "OSPFv2", 32: "IS-IS", 33: "IS-IS", 48: "OSPFv3", 49: "OSPFv3"}

// Protocol returns the name of the protocol that the record is about, or "" if its type is not known.
func (r *Record) Protocol() string { return protocolOf(r.Type) }

func protocolOf(recordType uint16) string {
	switch recordType {
	case typeTableDump, typeTableDumpV2, typeBGP4MP, typeBGP4MPET:
		return "BGP"
	}
	return otherTypes[recordType]
}

// Starts reports whether a file is an MRT file, and consumes none of it.
//
// The format has no magic number. So this steps from header to header, and looks for a known
// type with a likely subtype and length. Text fails, even in UTF-16: any letter makes a length
// too long.
func Starts(file *bufio.Reader) bool {
	const maxSubtype = 32
	const maxLikelyLen = 512 << 10
	for offset := 0; ; {
		start, _ := file.Peek(offset + headerLen) // an error comes again when the file is read
		if len(start) < offset+headerLen {
			return false
		}
		header := start[offset:]
		length := be.Uint32(header[8:])
		if length > maxLikelyLen {
			return false
		}
		if protocolOf(be.Uint16(header[4:])) != "" && be.Uint16(header[6:]) <= maxSubtype {
			return true
		}
		offset += headerLen + int(length)
	}
}

// A Reader reads the records of an MRT file.
type Reader struct {
	source io.Reader
	offset int64 // of the next record
	count  int   // how many records have been read

	// The fields in this group hold the latest record. They are reused for the next.
	header      [headerLen]byte
	body        []byte
	record      Record
	rib         RIB
	message     Message
	stateChange StateChange

	table *Table // the table that is being dumped
	// usesPathIDs holds the peers and families whose updates have shown that they have path IDs.
	usesPathIDs map[peerFamily]bool
}

// NewReader returns a reader of a file that is not compressed. The source should be buffered.
func NewReader(source io.Reader) *Reader {
	return &Reader{source: source, usesPathIDs: map[peerFamily]bool{}}
}

// Next returns the next record, which is valid until the next call. A malformed record is no
// error, as the records after it can still be read. The error is [io.EOF] only at the clean
// end of the file.
func (r *Reader) Next() (*Record, error) {
	if _, err := io.ReadFull(r.source, r.header[:]); err != nil {
		return nil, r.explain(err)
	}
	if err := r.readBody(be.Uint32(r.header[8:])); err != nil {
		return nil, r.explain(err)
	}
	r.count++
	r.offset += headerLen + int64(len(r.body))
	r.record = Record{
		Number:  r.count,
		Time:    time.Unix(int64(be.Uint32(r.header[:])), 0),
		Type:    be.Uint16(r.header[4:]),
		Subtype: be.Uint16(r.header[6:]),
	}

	body := &fields{rest: r.body}
	switch r.record.Type {
	case typeTableDump:
		r.readTableDump(body)
	case typeTableDumpV2:
		r.readTableDumpV2(body)
	case typeBGP4MPET:
		r.record.Time = r.record.Time.Add(time.Duration(body.uint32()) * time.Microsecond)
		r.readBGP4MP(body)
	case typeBGP4MP:
		r.readBGP4MP(body)
	}
	return &r.record, nil
}

func (r *Reader) readBody(length uint32) (err error) {
	switch {
	case length > maxRecordLen:
		return fmt.Errorf("a record claims %d bytes, and the limit is %d; the file is probably damaged", length, maxRecordLen)
	case int(length) <= cap(r.body):
		r.body = r.body[:length]
		_, err = io.ReadFull(r.source, r.body)
	default:
		// The buffer grows as bytes arrive, so a false length costs no memory.
		var body bytes.Buffer
		_, err = io.CopyN(&body, r.source, int64(length))
		r.body = body.Bytes()
	}
	if err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	return err
}

// explain adds the position in the file to an error. It leaves io.EOF as it is.
func (r *Reader) explain(err error) error {
	where := fmt.Sprintf("after record %d, at byte %d", r.count, r.offset)
	if r.count == 0 {
		where = "in its first record"
	}
	switch {
	case err == io.EOF:
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the MRT file is cut off %s; it may still be being written, or the copy is incomplete", where)
	}
	return fmt.Errorf("the MRT file is unreadable %s: %w", where, err)
}
