package filter

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/dissect"
)

// A literal is a value in a filter.
type literal struct {
	dissect.Value
	prefix netip.Prefix // if an address was given a length
}

// parseLiteral reads a token as the kind of value that o has.
func parseLiteral(o operand, t token) (l literal, err error) {
	s, err := unquote(t)
	if err != nil {
		return l, err
	}
	want, ok := "", true
	switch o.kind {
	case dissect.KindUnsigned:
		limit := max(o.field.Max, 255)
		l.Int, err = strconv.ParseUint(s, 0, 64)
		want, ok = fmt.Sprint("a number from 0 to ", limit), l.Int <= limit
	case dissect.KindSigned:
		var n int64
		n, err = strconv.ParseInt(s, 0, 64)
		l.Int, want = uint64(n), "a whole number"
	case dissect.KindBool:
		var b bool
		if b, err = strconv.ParseBool(s); b {
			l.Int = 1
		}
		want = "1 or 0"
	case dissect.KindDuration:
		var d time.Duration
		d, err = time.ParseDuration(s + "s")
		l.Int, want = uint64(d), "seconds"
	case dissect.KindTime:
		var at time.Time
		at, err = dissect.ParseTime(s)
		l.Int, want = uint64(at.UnixNano()), `a time such as "2024-03-01 12:00:00"`
	case dissect.KindIPv4, dissect.KindIPv6:
		if l.prefix, err = netip.ParsePrefix(s); err == nil {
			l.Addr = l.prefix.Addr()
		} else {
			l.Addr, err = netip.ParseAddr(s)
		}
		want, ok = fmt.Sprint("an ", o.kind, " address or prefix"), l.Addr.Is4() == (o.kind == dissect.KindIPv4)
	case dissect.KindMAC:
		l.Bytes, err = parseBytes(s)
		want, ok = "a MAC address", len(l.Bytes) == 6
	default:
		if l.Bytes = []byte(s); o.kind != dissect.KindText && !t.isString() {
			l.Bytes, err = parseBytes(s)
		}
		want = `bytes such as 01:02, or "text"`
	}
	if err != nil || !ok {
		return l, fmt.Errorf("%s takes %s", o.field.Name, want)
	}
	return l, nil
}

var byteSeparators = strings.NewReplacer(":", "", "-", "", ".", "")

func parseBytes(s string) ([]byte, error) {
	if n, err := strconv.ParseUint(s, 0, 8); err == nil && (len(s) == 1 || strings.HasPrefix(s, "0x")) {
		return []byte{byte(n)}, nil
	}
	return hex.DecodeString(byteSeparators.Replace(s))
}

// unquote returns the text that a token stands for.
func unquote(t token) (string, error) {
	if !t.isString() {
		return t.text, nil
	}
	if raw, ok := strings.CutPrefix(t.text, "r"); ok {
		return raw[1 : len(raw)-1], nil
	}
	s, err := strconv.Unquote(t.text)
	if err != nil {
		return "", errors.New(`the string has an unknown escape; double the backslash, or write r"..."`)
	}
	return s, nil
}
