package filter_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
)

// mistypedValues are values of every type, and of none, to put where they do not belong.
var mistypedValues = []string{
	"-1", "65536", "18446744073709551616", "1.5.", "1e3", "08", "0o7", "1_0", "10ms", "2m", "1-2", "1:2", "0x", "0x123",
	"'ab'", `"Sett"`, "yes", "t", "ff", "abc", "udp", "192.168.1", "192.0.2.01", "192.0.2.1/33", "::1/129", "1:2:3:4:5:6",
}

// literal returns a term's value or one near it, in any of its spellings.
func (g *generator) literal(t term) phrase {
	// tshark 4.0 crashes where it should say that a function and a protocol do not agree.
	// It takes a link address in ICMPv6 for bytes in some filters, and for a MAC address in others.
	if t.kind != dissect.KindText && t.field != nil && !t.isPlain && g.oneIn(25) {
		return g.allowRefusal(pick(g, mistypedValues...))
	}
	if name, ok := g.name(t); ok && g.oneIn(2) {
		return name
	}
	v, nudge := t.value, pick[int64](g, 0, 0, 1, -1)
	var p phrase
	switch t.kind {
	case dissect.KindUnsigned:
		if v.Int&0xff != 0 && v.Int&0xff != 0xff { // so that it stays in range
			v.Int += uint64(nudge)
		}
		if v.Int < 0x100 && g.oneIn(10) {
			return g.character(byte(v.Int))
		}
		p = plain(g.unsigned(v.Int))
	case dissect.KindFloat:
		p = plain(fmt.Sprintf(pick(g, "%.0f", "%.3f", "%.17f"), math.Float64frombits(v.Int)))
	case dissect.KindSigned:
		p = plain(fmt.Sprint(max(min(int64(v.Int)+nudge, math.MaxInt32), -math.MaxInt32)))
	case dissect.KindBool:
		p = pick(g, plain("0"), plain("1"), plain("0x1"), plain("7"), plain("True"), plain("FALSE"),
			phrase{"true", "1"}, phrase{"false", "0"})
	case dissect.KindDuration:
		p = plain(g.seconds(int64(v.Int) + nudge))
	case dissect.KindTime:
		return g.time(time.Unix(0, max(int64(v.Int)+nudge, 0))) // tshark takes second -1 for an error
	case dissect.KindIPv4, dissect.KindIPv6:
		p = plain(g.address(v.Addr))
	case dissect.KindMAC:
		p = g.hexBytes(v.Bytes)
	case dissect.KindText:
		return g.text(g.near(v.Bytes))
	case dissect.KindProtocol:
		return g.bytes(v.Bytes[:min(len(v.Bytes), pick(g, 4, 8, 14, 20, 40))])
	default:
		return g.bytes(g.near(v.Bytes))
	}
	if !t.isPlain && g.oneIn(20) {
		p.text = `"` + p.text + `"`
	}
	return p
}

// name returns Wireshark's name for a term's value, if it has one.
func (g *generator) name(t term) (phrase, bool) {
	if t.field == nil || t.sliced {
		return phrase{}, false
	}
	name, ok := g.corpus.valueNames[namedValue{t.field.Name, t.value.Int}]
	if !ok {
		return phrase{}, false
	}
	if capitalWord.MatchString(name) && g.oneIn(2) {
		return plain(name), true
	}
	return plain(g.quote([]byte(pick(g, name, name, strings.ToLower(name))))), true
}

var capitalWord = regexp.MustCompile(`^[A-Z]\w*$`)

// character returns a character constant.
func (g *generator) character(c byte) phrase {
	if ' ' <= c && c <= '~' && c != '\\' && c != '\'' {
		return plain("'" + string(c) + "'")
	}
	return plain(fmt.Sprintf(pick(g, `'\x%02x'`, `'\%o'`), c))
}

// near returns b, or a little less or more. It is never empty.
func (g *generator) near(b []byte) []byte {
	b = bytes.Clone(b[:min(len(b), 200)])
	switch {
	case len(b) > 1 && g.oneIn(8):
		return b[:len(b)-1]
	case len(b) == 0 || g.oneIn(8):
		return append(b, 'a')
	}
	return b
}

// window returns up to n neighbouring bytes of b, often at one of its ends.
func (g *generator) window(b []byte, n int) (from, to int) {
	length := 1 + g.IntN(min(len(b), n))
	from = pick(g, 0, len(b)-length, g.IntN(len(b)-length+1))
	return from, from + length
}

// part returns some of a term's value, for "contains".
func (g *generator) part(t term) phrase {
	from, to := g.window(t.value.Bytes, 6)
	b := t.value.Bytes[from:to]
	switch t.kind {
	case dissect.KindText:
		return g.text(b)
	case dissect.KindMAC:
		return g.hexBytes(b)
	}
	return g.bytes(b)
}

func (g *generator) unsigned(n uint64) string {
	return fmt.Sprintf(pick(g, "%d", "%d", "%d", "%#x", "0X%04X", "0%o", "0b%b"), n)
}

func (g *generator) signed(n int64) string {
	return fmt.Sprintf(pick(g, "%d", "%d", "%d", "%#x", "%#o"), n)
}

func (g *generator) seconds(nanoseconds int64) string {
	sign := ""
	if nanoseconds < 0 {
		sign, nanoseconds = "-", -nanoseconds
	}
	fraction := fmt.Sprintf(".%09d", nanoseconds%1e9)
	return sign + fmt.Sprint(nanoseconds/1e9) + pick(g, "", fraction[:2], fraction[:7], fraction, fraction+"00")
}

func (g *generator) time(t time.Time) phrase {
	east := time.FixedZone("", 5*3600+1800)
	return plain(strconv.Quote(pick(g,
		t.Format("Jan _2, 2006 15:04:05.000000000"),
		t.Format("Jan 2, 2006 15:04:05"),
		t.UTC().Format("Jan 2, 2006 15:04:05.000 MST"),
		t.Format("2006-01-02 15:04:05.000000000"),
		t.Format("2006-01-02T15:04:05"),
		t.Format("2006-01-02 15:04"),
		t.Format(time.DateOnly),
		t.UTC().Format(time.RFC3339Nano),
		t.In(east).Format(time.RFC3339Nano),
		t.In(east).Format("2006-01-02 15:04:05Z07:00"),
		t.UTC().Format("2006-01-02 15:04:05 MST"),
	)))
}

func (g *generator) address(a netip.Addr) string {
	text := pick(g, a.String(), a.String(), a.StringExpanded(), strings.ToUpper(a.String()))
	if g.oneIn(2) {
		return fmt.Sprint(text, "/", g.IntN(a.BitLen()+1))
	}
	return text
}

func (g *generator) bytes(b []byte) phrase {
	if g.oneIn(4) {
		return plain(g.quote(b))
	}
	if len(b) == 1 && g.oneIn(4) {
		return g.character(b[0])
	}
	return g.hexBytes(b)
}

func (g *generator) hexBytes(b []byte) phrase {
	joined := func(separator string) string { return strings.ReplaceAll(fmt.Sprintf("% x", b), " ", separator) }
	digits := hex.EncodeToString(b)
	if len(b) == 1 && g.oneIn(2) {
		return pick(g, plain("0x"+digits), plain(":"+digits), plain(fmt.Sprintf("0b%08b", b[0])),
			phrase{fmt.Sprintf("%#x", b[0]), "0x" + digits})
	}
	text := pick(g, joined(":"), joined(":"), joined("-"), joined("."), strings.ToUpper(joined(":")), digits)
	if g.oneIn(10) {
		text = strings.ReplaceAll(joined("."), ".0", ".") // a byte may have a single digit
	}
	if len(b) == 6 && g.oneIn(4) {
		text = digits[:4] + "." + digits[4:8] + "." + digits[8:]
	}
	if len(b) <= 2 && strings.ContainsAny(text[:1], "def") { // it may be a protocol's name
		return g.allowRefusal(text)
	}
	return plain(text)
}

// bareWord is text that needs no quotes, and is the name of nothing.
var bareWord = regexp.MustCompile(`^(www|[a-z]+[0-9]{3})(\.[a-z]+)+$`)

func (g *generator) text(b []byte) phrase {
	if bareWord.Match(b) && g.oneIn(2) {
		return plain(string(b))
	}
	return plain(g.quote(b))
}

// quote returns a string with the bytes b.
func (g *generator) quote(b []byte) string {
	canBeRaw := !bytes.ContainsAny(b, "\x00\"") && !bytes.HasSuffix(b, []byte(`\`)) && !bytes.Contains(b, []byte("\\\n"))
	if canBeRaw && g.oneIn(3) {
		return pick(g, `r"`, `R"`) + string(b) + `"`
	}
	text := []byte{'"'}
	for _, c := range b {
		named := strings.IndexByte("\a\b\f\n\r\t\v\\'\"", c)
		switch {
		case named >= 0:
			text = append(text, '\\', `abfnrtv\'"`[named])
		case ' ' <= c && c <= '~' && !g.oneIn(10), c != 0 && g.oneIn(10):
			text = append(text, c)
		default:
			text = fmt.Appendf(text, pick(g, `\x%02x`, `\x%02X`, `\%03o`), c)
		}
	}
	return string(text) + `"`
}

// pattern returns a regular expression that is likely to match b.
func (g *generator) pattern(b []byte) phrase {
	from, to := g.window(b, 6)
	flags := pick(g, "", "", "", "(?-i)", "(?s)", "(?m)", "(?s-i)", "(?U)")
	source := flags
	if from == 0 || g.oneIn(20) {
		source += pick(g, "", "^", "^", `\A`, `\b`)
	}
	// PCRE backtracks, and would take minutes over a jumbogram with an open-ended
	// repeat that is not the only one, or not tied to the start. On a repeated
	// choice it reaches its limit of steps, and reports no match.
	mayRepeat := flags != "(?m)" && strings.ContainsAny(source, "^A")
	for _, c := range b[from:to] {
		atom := g.atom(c)
		isGroup := g.oneIn(8)
		if isGroup {
			atom = pick(g, "(", "(?:", "(?-i:", "(?i:", "(?>") + atom + "|" + g.atom(byte(g.Uint32())) + ")"
		}
		if g.oneIn(25) {
			source += pick(g, "(?=", "(?!", "(?<=", "(?<!") + g.atom(c) + pick(g, "", g.atom(c), "|"+g.atom(c)) + ")"
		}
		if mayRepeat && !isGroup && g.oneIn(3) {
			atom += pick(g, "*", "+", "+?", "{1,}", "*+")
			mayRepeat = false
		} else if g.oneIn(8) {
			atom += pick(g, "?", "??", "{1}", "{2}", "{0,3}", "?+")
		}
		source += atom
	}
	if g.oneIn(25) {
		source += pick(g, `(.)\g{-1}`, `(\w)?.\g{-1}`, `(?=(..?))\g{-1}`)
	}
	if to >= len(b)-1 || g.oneIn(20) {
		source += pick(g, "", "$", "$", `\z`, `\Z`, `\b`, `\B`)
	}
	return plain(g.quote([]byte(source)))
}

// atom returns something that matches c, mostly.
func (g *generator) atom(c byte) string {
	escaped := fmt.Sprintf(pick(g, `\x%02x`, `\x%02x`, `\x{%x}`, `\%03o`), c)
	switch g.IntN(12) {
	case 0:
		return "."
	case 1:
		return pick(g, `\d`, `\D`, `\w`, `\W`, `\s`, `\S`, `\h`, `\H`, `\v`, `\V`, `[\d\s]`, `[^\W_]`)
	case 2:
		class := pick(g, "alnum", "alpha", "ascii", "blank", "cntrl", "digit", "graph",
			"lower", "print", "punct", "space", "upper", "word", "xdigit")
		return fmt.Sprintf(pick(g, "[[:%s:]]", "[[:^%s:]]", "[^[:%s:]]"), class)
	case 3:
		return fmt.Sprintf(`[\x%02x-\x%02x]`, max(int(c)-g.IntN(40), 0), min(int(c)+g.IntN(40), 0xff))
	case 4:
		return fmt.Sprintf(`[^\x%02x]`, c^pick[byte](g, 0x01, 0x20, 0x80))
	case 5:
		return fmt.Sprintf(`\x%02x`, c^0x20) // the other case, if it is a letter
	case 6, 7, 8:
		if c >= 0x80 {
			return string([]byte{c})
		}
		return pick(g, regexp.QuoteMeta(string(rune(c))), `\Q`+string(rune(c))+`\E`)
	}
	return escaped
}
