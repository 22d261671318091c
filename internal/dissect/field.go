package dissect

import (
	enc "encoding/hex"
	"net/netip"
	"strconv"
	"time"

	"github.com/hopkit/hopkit/internal/escape"
)

// A Kind is the type of a field's values.
type Kind uint8

// The comments say which part of a [Value] each kind uses.
const (
	KindProtocol Kind = iota // Bytes: the layer and all that follows it
	KindGroup                // none: it heads the fields of an option or a record
	KindUnsigned             // Int
	KindSigned               // Int, in two's complement
	KindBool                 // Int
	KindDuration             // Int: nanoseconds, signed
	KindTime                 // Int: nanoseconds since 1970, signed
	KindIPv4                 // Addr
	KindIPv6                 // Addr
	KindMAC                  // Bytes
	KindBytes                // Bytes
	KindText                 // Bytes, as they came
)

func (k Kind) String() string {
	return [...]string{"protocol", "group", "unsigned", "signed", "boolean", "seconds", "time", "IPv4", "IPv6", "MAC", "bytes", "text"}[k]
}

// A Field is something that frames have, under Wireshark's name for it.
type Field struct {
	Name, Label string
	Kind        Kind
	Max         uint64 // of an unsigned field

	hexDigits int                 // or zero, for decimal
	meaning   func(uint64) string // may be nil
	hidden    bool                // it repeats others, so it comes only when asked for
}

// A Value is one occurrence of a field.
type Value struct {
	Int   uint64
	Addr  netip.Addr
	Bytes []byte
}

// timeLayout is tshark's.
const timeLayout = "Jan _2, 2006 15:04:05.000000000 MST"

// Append appends a value as tshark's -T fields spells it.
func (f *Field) Append(b []byte, v Value) []byte {
	switch f.Kind {
	case KindProtocol, KindGroup:
		return append(b, f.Name...)
	case KindUnsigned, KindBool:
		if f.hexDigits > 0 {
			return appendHex(b, v.Int, f.hexDigits)
		}
		return strconv.AppendUint(b, v.Int, 10)
	case KindSigned:
		return strconv.AppendInt(b, int64(v.Int), 10)
	case KindDuration:
		return appendSeconds(b, time.Duration(v.Int), 9)
	case KindTime:
		return time.Unix(0, int64(v.Int)).AppendFormat(b, timeLayout)
	case KindIPv4, KindIPv6:
		return appendAddr(b, v.Addr)
	case KindMAC:
		return appendMAC(b, v.Bytes)
	case KindBytes:
		return enc.AppendEncode(b, v.Bytes)
	}
	return escape.AppendTerminal(b, v.Bytes)
}

// Meaning returns the name of a numeric value, or "".
func (f *Field) Meaning(v Value) string {
	if f.meaning == nil {
		return ""
	}
	return f.meaning(v.Int)
}

// ParseTime parses a time as tshark or ISO 8601 spells it. Without a zone it is local.
func ParseTime(s string) (t time.Time, err error) {
	for _, layout := range []string{timeLayout, "Jan _2, 2006 15:04:05", time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05", time.DateTime, "2006-01-02 15:04", time.DateOnly} {
		if t, err = time.ParseInLocation(layout, s, time.Local); err == nil {
			break
		}
	}
	return t, err
}
