package filter

// This file has the spellings of numbers, times, addresses and bytes.

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
)

// numberRegexp is a number as C writes it, or in binary. Package strconv would also accept
// Go's underscores and 0o.
var numberRegexp = regexp.MustCompile(`^(0[xX][[:xdigit:]]+|0[bB][01]+|[0-9]+)$`)

func parseUnsigned(text string) (uint64, bool) {
	n, err := strconv.ParseUint(text, 0, 64)
	return n, err == nil && numberRegexp.MatchString(text)
}

func parseInt32(text string) (int64, bool) {
	n, err := strconv.ParseInt(text, 0, 32)
	return n, err == nil && numberRegexp.MatchString(strings.TrimPrefix(text, "-"))
}

var secondsRegexp = regexp.MustCompile(`^-?[0-9]+(\.[0-9]{1,9}0*)?$`)

// parseSeconds returns nanoseconds, in two's complement.
func parseSeconds(text string) (uint64, bool) {
	d, err := time.ParseDuration(text + "s")
	return uint64(d), err == nil && secondsRegexp.MatchString(text)
}

// subNanosecondRegexp finds a digit after the ninth decimal, which package time would ignore.
var subNanosecondRegexp = regexp.MustCompile(`[.,][0-9]{9}0*[1-9]`)

// parseTime returns nanoseconds since 1970, in two's complement, if they fit.
func parseTime(text string) (uint64, bool) {
	t, err := dissect.ParseTime(text)
	nanoseconds := t.UnixNano()
	fits := time.Unix(0, nanoseconds).Equal(t)
	return uint64(nanoseconds), err == nil && fits && !subNanosecondRegexp.MatchString(text)
}

// floatRegexp is a number as C's strtod reads it, without Go's underscores.
var floatRegexp = regexp.MustCompile(`^-?([0-9]+(\.[0-9]+)?([eE]-?[0-9]+)?|(?i:inf|infinity))$`)

func parseFloat(text string) (float64, bool) {
	if n, ok := parseUnsigned(text); ok && strings.ContainsAny(text, "xX") {
		return float64(n), true
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil && floatRegexp.MatchString(text)
}

// parseAddress reads an IP address, or a prefix such as 192.0.2.0/24.
func parseAddress(text string) (v value, ok bool) {
	if strings.Contains(text, "/") {
		prefix, err := netip.ParsePrefix(text)
		v.Addr = prefix.Addr()
		v.hostBits = uint8(v.Addr.BitLen() - prefix.Bits())
		return v, err == nil
	}
	var err error
	v.Addr, err = netip.ParseAddr(text)
	return v, err == nil && v.Addr.Zone() == "" // an address in a packet has no IPv6 zone, such as %eth0
}

var (
	// A single byte may also be written as one digit, or after 0x or 0b.
	hexByteRegexp    = regexp.MustCompile(`^(0[xX][[:xdigit:]]{1,2}|[[:xdigit:]])$`)
	binaryByteRegexp = regexp.MustCompile(`^0[bB][01]{8}$`)
	// bytesRegexp is pairs of digits, in groups with one kind of separator. Between dots, a
	// single digit will do. Wireshark accepts more, but in ways that nobody means: it reads
	// 192 as 19:02, and 00:01-00:05 as four bytes and not as a range.
	bytesRegexp = regexp.MustCompile(fmt.Sprintf(`^(%[1]s((:%[1]s)*|(-%[1]s)*)|%[2]s(\.%[2]s)+)$`,
		`([[:xdigit:]]{2})+`, `([[:xdigit:]]|([[:xdigit:]]{2})+)`))
	// lspIDRegexp is the one spelling that mixes separators: the ID of an LSP in IS-IS.
	lspIDRegexp = regexp.MustCompile(`^([[:xdigit:]]{4}\.){3}[[:xdigit:]]{2}-[[:xdigit:]]{2}$`)
)

// parseBytes reads hexadecimal bytes. In Wireshark's syntax, a leading colon marks them as
// bytes and not a name.
func parseBytes(text string) ([]byte, bool) {
	text = strings.TrimPrefix(text, ":")
	switch {
	case binaryByteRegexp.MatchString(text):
		n, err := strconv.ParseUint(text[2:], 2, 8)
		return []byte{byte(n)}, err == nil
	case hexByteRegexp.MatchString(text):
		n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(text), "0x"), 16, 8)
		return []byte{byte(n)}, err == nil
	}
	var digits strings.Builder
	for group := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(":-.", r) }) {
		if len(group) == 1 {
			digits.WriteByte('0')
		}
		digits.WriteString(group)
	}
	b, err := hex.DecodeString(digits.String())
	return b, err == nil && (bytesRegexp.MatchString(text) || lspIDRegexp.MatchString(text))
}
