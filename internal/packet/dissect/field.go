package dissect

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/text/escape"
)

// A Kind is the type of a field's values.
type Kind uint8

// The comments say which part of a [Value] each kind uses.
const (
	KindProtocol Kind = iota // Bytes: the layer and its payload; Int: how many of them ip[m:n] can reach
	KindGroup                // no value: a group heads the fields of an option or a record
	KindUnsigned             // Int
	KindSigned               // Int, in two's complement
	KindBool                 // Int
	KindDuration             // Int: nanoseconds, signed
	KindTime                 // Int: nanoseconds since 1970, signed
	KindIPv4                 // Addr
	KindIPv6                 // Addr
	KindMAC                  // Bytes
	KindBytes                // Bytes
	KindText                 // Bytes, not yet escaped
	KindFloat                // Int: the bits of a float64
	KindMark                 // no value: the field only says something by being present
)

var kindNames = [...]string{
	KindProtocol: "protocol",
	KindGroup:    "group",
	KindUnsigned: "unsigned",
	KindSigned:   "signed",
	KindBool:     "boolean",
	KindDuration: "seconds",
	KindTime:     "time",
	KindIPv4:     "IPv4",
	KindIPv6:     "IPv6",
	KindMAC:      "MAC",
	KindBytes:    "bytes",
	KindText:     "text",
	KindFloat:    "float",
	KindMark:     "mark",
}

func (k Kind) String() string { return kindNames[k] }

// A Field is something that frames have, under Wireshark's name for it.
type Field struct {
	Name       string // the name in filters, such as "ip.ttl"
	Label      string // the name in the tree, such as "Time to live"
	Kind       Kind
	Max        uint64 // the greatest value of an unsigned or boolean field
	PlainBytes bool   // the field is shown as a MAC address, but Wireshark's filters treat it as bytes
	SystemID   bool   // the bytes are shown as IS-IS writes its IDs, as in 1921.6800.1001.00-00

	hexDigits int                 // the least number of hexadecimal digits to show, or zero for decimal
	meaning   func(uint64) string // names a value; may be nil
	isFloat32 bool                // the number has single precision
	hidden    bool                // the field is left out of the tree
}

// A Value is the value of one occurrence of a field. The field's [Kind] says which part is set.
type Value struct {
	Int   uint64
	Addr  netip.Addr
	Bytes []byte
}

// timeLayout is the format in which tshark prints a time.
const timeLayout = "Jan _2, 2006 15:04:05.000000000 MST"

// floatDigits returns how many significant digits tshark prints.
func (f *Field) floatDigits() int {
	if f.isFloat32 {
		return 6
	}
	return 15
}

// Append appends a value as tshark's -T fields spells it.
func (f *Field) Append(buf []byte, value Value) []byte {
	switch f.Kind {
	case KindProtocol, KindGroup:
		return append(buf, f.Name...)
	case KindUnsigned, KindBool:
		if f.hexDigits > 0 {
			return appendHex(buf, value.Int, f.hexDigits)
		}
		return appendUint(buf, value.Int)
	case KindSigned:
		return strconv.AppendInt(buf, int64(value.Int), 10)
	case KindFloat:
		return strconv.AppendFloat(buf, math.Float64frombits(value.Int), 'g', f.floatDigits(), 64)
	case KindMark:
		return append(buf, '1')
	case KindDuration:
		return appendSeconds(buf, time.Duration(value.Int), 9)
	case KindTime:
		return time.Unix(0, int64(value.Int)).AppendFormat(buf, timeLayout)
	case KindIPv4, KindIPv6:
		return appendAddr(buf, value.Addr)
	case KindMAC:
		return appendMAC(buf, value.Bytes)
	case KindBytes:
		if f.SystemID {
			return appendSystemID(buf, value.Bytes)
		}
		return hex.AppendEncode(buf, value.Bytes)
	}
	return escape.AppendTerminal(buf, value.Bytes)
}

// AppendValues appends the values that the field has among items, with commas between them.
func (f *Field) AppendValues(buf []byte, items []Item) []byte {
	separator := ""
	for i := range items {
		if items[i].Field != f {
			continue
		}
		buf = append(buf, separator...)
		buf = f.Append(buf, items[i].Value)
		separator = ","
	}
	return buf
}

// Meaning returns the name of a numeric value, or "".
func (f *Field) Meaning(value Value) string {
	if f.meaning == nil {
		return ""
	}
	return f.meaning(value.Int)
}

// valueNames gives names to the values of a field, like Wireshark's value_string.
type valueNames map[uint64]string

// lookup returns the name of a value, or "".
func (n valueNames) lookup(value uint64) string { return n[value] }

// timeLayouts returns those that [ParseTime] accepts. Package time reads decimals after the
// seconds without being told to.
func timeLayouts() (layouts []string) {
	for _, local := range []string{
		"Jan _2, 2006 15:4:5",
		"2006-1-2T15:4:5", "2006-1-2T15:4",
		"2006-1-2 15:4:5", "2006-1-2 15:4", "2006-1-2 15", "2006-1-2",
	} {
		for _, zone := range []string{"", "Z07:00", "Z0700", "Z07", " MST", "MST"} {
			layouts = append(layouts, local+zone)
		}
	}
	return layouts
}

// ParseTime parses a time as tshark or ISO 8601 spells it. Without a zone it is
// local. A zone's abbreviation must be UTC, GMT or the local zone's: package time
// knows no others, and would take them for UTC.
func ParseTime(input string) (parsed time.Time, err error) {
	for _, layout := range timeLayouts() {
		parsed, err = time.ParseInLocation(layout, input, time.Local)
		if err != nil {
			continue
		}
		zone, _ := parsed.Zone()
		isAbbreviated := strings.HasSuffix(layout, "MST")
		isKnown := parsed.Location() == time.Local || zone == "UTC" || zone == "GMT"
		if isAbbreviated && !isKnown {
			return time.Time{}, fmt.Errorf("the time zone %s is unknown here; give UTC or an offset", zone)
		}
		return parsed, nil
	}
	return parsed, err
}
