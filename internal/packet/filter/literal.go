package filter

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/packet/dissect"
)

const macLen = 6

// literal compiles a literal as a value of the type that it stands beside.
func (c *compiler) literal(n *node, t *valueType) (*operand, error) {
	word := n.token
	switch {
	case t == nil && word.looksLikeName():
		return nil, unknownField(word)
	case t == nil:
		return nil, mistakeAt(n.offset, "a value needs a field to be compared with, as in ip.addr == 192.0.2.1")
	case isNameInWireshark(word):
		return nil, misreadName(word, t)
	}
	v, err := parseLiteral(t, word)
	if err != nil && startsWithProtocol(word) {
		return nil, unknownField(word)
	}
	if err != nil {
		return nil, mistakeAt(n.offset, "%v", err)
	}
	switch {
	case t.kind == dissect.KindText && startsWithProtocol(word):
		c.warn(n, "is taken for text, although it looks like a field; if it is text, put it in quotes")
	case t.hasBytes() && t.kind != dissect.KindText && isMistakenForAddress(word, v.Bytes):
		c.warn(n, "is read as hexadecimal bytes, as in Wireshark, and not as an address; write bytes with colons")
	}
	literalType := *t
	literalType.name = n.source
	return constantOperand(literalType, v), nil
}

// isNameInWireshark reports whether Wireshark takes a word for a protocol or field, and so
// not for a literal. Of the fields that are not listed, only dc.dc looks like bytes.
func isNameInWireshark(word token) bool {
	return word.isWord() && (dissect.IsWiresharkName(word.text) || word.text == "dc.dc")
}

// misreadName explains why a word for which [isNameInWireshark] holds is not a value.
func misreadName(word token, t *valueType) error {
	_, isHex := parseBytes(word.text)
	switch {
	case isHex && t.kind != dissect.KindText:
		return mistakeAt(word.offset, "%s is a protocol in Wireshark; for the bytes, write %s",
			word.text, strings.ToUpper(word.text))
	case dissect.IsWiresharkProtocol(word.text):
		return mistakeAt(word.offset, "%s is a protocol in Wireshark; for the word, put it in quotes", word.text)
	}
	return unknownField(word)
}

// startsWithProtocol reports whether a word has the form of a field, as http.host does.
func startsWithProtocol(word token) bool {
	protocol, _, hasDot := strings.Cut(word.text, ".")
	return hasDot && word.isWord() && (dissect.Find(protocol) != nil || dissect.IsWiresharkProtocol(protocol))
}

// isMistakenForAddress recognises bytes such as 10.0.0.1, whose first byte is sixteen.
func isMistakenForAddress(word token, b []byte) bool {
	addr, err := netip.ParseAddr(word.text)
	return err == nil && addr.Is4() && !slices.Equal(addr.AsSlice(), b)
}

// parseLiteral reads a token as a value of some type.
func parseLiteral(t *valueType, tok token) (v value, err error) {
	if tok.isCharacter() {
		return characterValue(t, tok)
	}
	text, err := unquote(tok)
	if err != nil {
		return v, err
	}
	var ok bool
	var want string // what the type takes, for an error
	switch t.kind {
	case dissect.KindUnsigned, dissect.KindSigned, dissect.KindBool:
		return parseNumberOrName(t, text, tok.isString())
	case dissect.KindFloat:
		var f float64
		f, ok = parseFloat(text)
		v = floatValue(f)
		want = "a number, such as 1.5"
	case dissect.KindDuration:
		v.Int, ok = parseSeconds(text)
		v.signed = true
		want = "seconds, with up to nine decimals and no unit"
	case dissect.KindTime:
		v.Int, ok = parseTime(text)
		v.signed = true
		want = `a time such as "2024-03-01 12:00:00", which may end in UTC or +02:00, in the years 1678 to 2261`
	case dissect.KindIPv4, dissect.KindIPv6:
		v, ok = parseAddress(text)
		ok = ok && v.Addr.Is4() == (t.kind == dissect.KindIPv4)
		want = fmt.Sprint("an ", t.kind, " address or prefix")
		if tok.looksLikeName() {
			want += "; names are not looked up"
		}
	case dissect.KindMAC:
		v.Bytes, ok = parseBytes(text)
		ok = ok && len(v.Bytes) == macLen
		want = "a MAC address"
	case dissect.KindText:
		return bytesValue([]byte(text)), nil
	default:
		return parseBytesOrString(t, text, tok.isString())
	}
	if !ok {
		return v, fmt.Errorf("%.64s takes %s", t.name, want)
	}
	return v, nil
}

// parseBytesOrString reads a literal for bytes or for a protocol.
func parseBytesOrString(t *valueType, text string, isQuoted bool) (value, error) {
	b, isHex := parseBytes(text)
	switch {
	// For a field that is only shown as an address, Wireshark would take the characters as the bytes.
	case isQuoted && isHex && len(b) == macLen && t.field != nil && t.field.PlainBytes:
		return value{}, fmt.Errorf("%.64s takes a MAC address without quotes", t.name)
	case isQuoted && t.field != nil && t.field.SystemID:
		return value{}, fmt.Errorf("%.64s takes an ID without quotes, such as 1921.6800.1001", t.name)
	case isQuoted:
		b = []byte(text)
	case !isHex:
		return value{}, fmt.Errorf(`%.64s takes hexadecimal bytes of two digits each, such as 01:0a, or "text"`, t.name)
	}
	return bytesFor(t, b), nil
}

// bytesFor returns bytes as a value of some type. As a protocol, they are all header.
func bytesFor(t *valueType, b []byte) value {
	v := bytesValue(b)
	if t.kind == dissect.KindProtocol {
		v.Int = uint64(len(b))
	}
	return v
}

// characterValue reads a character constant, which is a number or a single byte.
func characterValue(t *valueType, tok token) (value, error) {
	number, err := parseCharacter(tok)
	switch {
	case err != nil:
		return value{}, err
	case t.isInteger(), t.kind == dissect.KindBool:
		return integerFor(t, number), nil
	case t.hasBytes() && t.kind != dissect.KindMAC && number <= math.MaxUint8:
		return bytesFor(t, []byte{byte(number)}), nil
	}
	return value{}, fmt.Errorf("%.64s is %v, and cannot be compared with this character", t.name, t.kind)
}

// integerFor returns a number as a value of some type. Any number but zero is true.
func integerFor(t *valueType, number uint64) value {
	if t.kind == dissect.KindBool {
		number = min(number, 1)
	}
	return value{Value: dissect.Value{Int: number}, signed: t.kind == dissect.KindSigned}
}

// parseNumberOrName reads an integer or a boolean. A name may itself be a number, so quotes
// decide which is tried first.
func parseNumberOrName(t *valueType, text string, isQuoted bool) (value, error) {
	number, isNumber := parseInteger(t, text)
	if isNumber && !isQuoted {
		return integerFor(t, number), nil
	}
	var names []string
	if t.field != nil {
		for name, named := range t.field.NamedValues() {
			if strings.EqualFold(name, text) {
				return integerFor(t, named), nil
			}
			names = append(names, name)
		}
	}
	if isNumber {
		return integerFor(t, number), nil
	}
	return value{}, errors.New(describeIntegers(t) + suggestName(text, names))
}

func parseInteger(t *valueType, text string) (number uint64, ok bool) {
	if t.kind == dissect.KindSigned {
		n, ok := parseInt32(text)
		return uint64(n), ok
	}
	if t.kind == dissect.KindBool && strings.EqualFold(text, "true") {
		return 1, true
	}
	if t.kind == dissect.KindBool && strings.EqualFold(text, "false") {
		return 0, true
	}
	number, ok = parseUnsigned(text)
	return number, ok && number <= t.maxLiteral()
}

// maxLiteral returns the greatest number that may stand beside an unsigned or boolean operand.
func (t *valueType) maxLiteral() uint64 {
	switch {
	case t.isWide() || t.kind == dissect.KindBool:
		return math.MaxUint64
	case t.isComputed || t.field == nil:
		return math.MaxUint32
	}
	return max(t.field.Max, 1<<(8*t.size)-1)
}

func describeIntegers(t *valueType) string {
	switch t.kind {
	case dissect.KindBool:
		return fmt.Sprintf("%.64s takes 1 or 0", t.name)
	case dissect.KindSigned:
		return fmt.Sprintf("%.64s takes a number from %d to %d", t.name, math.MinInt32, math.MaxInt32)
	}
	return fmt.Sprintf("%.64s takes a number from 0 to %d", t.name, t.maxLiteral())
}

// suggestName ends the message for a name that is not among those of a field's values.
func suggestName(typed string, names []string) string {
	if len(names) == 0 {
		return ""
	}
	example, ok := dissect.Nearest(typed, slices.Values(names))
	if !ok {
		hasTyped := func(name string) bool { return strings.Contains(strings.ToLower(name), strings.ToLower(typed)) }
		example = names[max(slices.IndexFunc(names, hasTyped), 0)]
	}
	return ", or a name such as " + strconv.Quote(example)
}
