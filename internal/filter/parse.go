package filter

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/hopkit/hopkit/internal/dissect"
)

// The limits of a filter.
const (
	MaxLength = 1 << 16
	MaxDepth  = 200 // of brackets and negations
)

// Parse parses a filter. An error points at the mistake. An empty filter matches
// every frame.
func Parse(text string) (*Filter, error) {
	if len(text) > MaxLength {
		return nil, fmt.Errorf("a filter of %d bytes: the limit is %d", len(text), MaxLength)
	}
	p := parser{Filter: Filter{text: text, root: and{}}, next: tokenAt(text, 0)}
	if p.next.text != "" {
		p.root = p.expression()
	}
	if p.next.text != "" {
		p.fail(p.next, "want a comparison, \"and\" or \"or\" here")
	}
	if p.err != nil {
		return nil, p.err
	}
	return &p.Filter, nil
}

// A parser descends recursively. After its first error it sees the end of the text.
type parser struct {
	Filter
	next  token
	depth int
	err   error
}

func (p *parser) fail(at token, format string, args ...any) {
	if p.err == nil {
		const context = 30
		before, after := []rune(p.text[:at.at]), p.text[at.at:]
		p.err = fmt.Errorf("bad filter at column %d (%s<HERE>%.*s): %s", utf8.RuneCountInString(p.text[:at.at])+1,
			string(before[max(len(before)-context, 0):]), context, after, fmt.Sprintf(format, args...))
	}
	p.next = token{at: len(p.text)}
}

func (p *parser) take() token {
	t := p.next
	p.next = tokenAt(p.text, t.at+len(t.text))
	return t
}

func (p *parser) accept(operator string) bool {
	if p.next.operator() != operator {
		return false
	}
	p.take()
	return true
}

func (p *parser) expect(symbol string) {
	if !p.accept(symbol) {
		p.fail(p.next, "want %q here", symbol)
	}
}

func (p *parser) expression() condition {
	return series[or](p, "||", func() condition {
		return series[xor](p, "^^", func() condition { return series[and](p, "&&", p.term) })
	})
}

// series parses terms with one operator between them.
func series[C interface {
	~[]condition
	condition
}](p *parser, operator string, term func() condition) condition {
	terms := C{term()}
	for p.accept(operator) {
		terms = append(terms, term())
	}
	if len(terms) == 1 {
		return terms[0]
	}
	return terms
}

func (p *parser) term() condition {
	if p.depth++; p.depth > MaxDepth {
		p.fail(p.next, "it nests deeper than the limit of %d", MaxDepth)
	}
	defer func() { p.depth-- }()
	switch {
	case p.accept("!"):
		return not{p.term()}
	case p.accept("("):
		defer p.expect(")")
		return p.expression()
	case p.next.isString() || p.next.text != "" && strings.ContainsAny(p.next.text[:1], "0123456789:"):
		return p.reversed()
	}
	return p.test()
}

// A relation says which orders of two values pass, and whether all must.
type relation struct{ less, equal, greater, every bool }

var relations = map[string]relation{
	"==": {equal: true}, "===": {equal: true, every: true},
	"!=": {less: true, greater: true, every: true}, "!==": {less: true, greater: true},
	"<": {less: true}, "<=": {less: true, equal: true},
	">": {greater: true}, ">=": {greater: true, equal: true},
}

func (r relation) passes(order int) bool {
	return order < 0 && r.less || order == 0 && r.equal || order > 0 && r.greater
}

func (r relation) to(o operand, l literal) *test {
	return &test{o, r.every, func(v dissect.Value, _ []dissect.Item) bool { return r.passes(compare(o.kind, v, l)) }}
}

// reversed parses a comparison that starts with its value.
func (p *parser) reversed() condition {
	value := p.take()
	r, ok := relations[p.take().operator()]
	if !ok {
		p.fail(value, "a value needs a field to be compared with, as in ip.addr == 192.0.2.1")
	}
	r.less, r.greater = r.greater, r.less
	o := p.operand()
	return r.to(o, p.literal(o, value))
}

func (p *parser) test() condition {
	o := p.operand()
	if r, ok := relations[p.next.operator()]; ok {
		p.take()
		if f := dissect.Find(p.next.text); f != nil && f.Kind != dissect.KindProtocol {
			return p.betweenFields(o, r)
		}
		return r.to(o, p.literal(o, p.take()))
	}
	switch op := p.next; {
	case p.accept("in"):
		return p.set(o)
	case p.accept("!"):
		p.expect("in")
		return not{p.set(o)}
	case p.accept("contains"):
		part := p.literal(p.asBytes(o, op), p.take()).Bytes
		return &test{operand: o, pass: func(v dissect.Value, _ []dissect.Item) bool { return bytes.Contains(v.Bytes, part) }}
	case p.accept("~"):
		return &test{operand: p.asBytes(o, op), pass: matching(p.pattern(p.take()))}
	case op.text == "=":
		p.fail(op, "equality is written ==")
	case o.masked:
		return relations["!=="].to(o, literal{})
	}
	return &test{operand: o, pass: always}
}

func (p *parser) betweenFields(left operand, r relation) condition {
	at, right := p.next, p.operand()
	if p.err == nil && left.kind != right.kind {
		p.fail(at, "%s is %v, and cannot be compared with %v", at.text, right.kind, left.kind)
	}
	return &test{left, r.every, func(v dissect.Value, items []dissect.Item) bool {
		other := test{right, r.every, func(w dissect.Value, _ []dissect.Item) bool {
			return r.passes(compare(left.kind, v, literal{Value: w}))
		}}
		return other.holds(items)
	}}
}

func (p *parser) set(o operand) condition {
	var ranges [][2]literal
	p.expect("{")
	for more := true; more; more = p.accept(",") || p.next.isValue() {
		low := p.literal(o, p.take())
		high := low
		if p.accept("..") {
			high = p.literal(o, p.take())
		}
		ranges = append(ranges, [2]literal{low, high})
	}
	p.expect("}")
	return &test{operand: o, pass: func(v dissect.Value, _ []dissect.Item) bool {
		return slices.ContainsFunc(ranges, func(r [2]literal) bool { return compare(o.kind, v, r[0]) >= 0 && compare(o.kind, v, r[1]) <= 0 })
	}}
}

func (p *parser) operand() operand {
	name := p.take()
	field, err := dissect.Lookup(name.text)
	switch {
	case !name.isValue():
		p.fail(name, "want a field here")
	case p.next.text == "(":
		p.fail(name, "functions are not supported")
	case err != nil && slices.Contains(captureFilterWords, name.text):
		p.fail(name, "this is tcpdump's syntax; write Wireshark's, as in ip.addr == 192.0.2.1 and tcp.port == 80")
	case err != nil:
		p.fail(name, "%v", err)
	}
	if p.err != nil {
		return operand{field: new(dissect.Field)}
	}
	if !slices.Contains(p.fields, field) {
		p.fields = append(p.fields, field)
	}
	o := operand{field: field, kind: field.Kind}
	if p.accept("#") {
		at := p.take()
		n, err := strconv.ParseUint(at.text, 10, 8)
		if o.nth = uint8(n); err != nil || n == 0 {
			p.fail(at, "want a layer's number, from 1")
		}
	}
	if strings.HasPrefix(p.next.text, "[") {
		p.narrow(&o, p.take())
	}
	if at := p.next; p.accept("&") {
		if o.slice != nil && o.slice.length == 1 {
			o.kind = dissect.KindUnsigned
		} else if o.kind != dissect.KindUnsigned {
			p.fail(at, "only numbers and single bytes can be masked")
		}
		o.masked, o.mask = true, p.literal(o, p.take()).Int
	}
	return o
}

var captureFilterWords = []string{"host", "port", "net", "src", "dst", "proto", "portrange", "ether"}

var sliceForm = regexp.MustCompile(`^\[\s*(-?\d{1,9})?(?:([:-])(\d{1,9})?)?\s*\]$`)

// narrow makes o a slice: [offset], [offset:length] or [first-last].
func (p *parser) narrow(o *operand, t token) {
	m := sliceForm.FindStringSubmatch(t.text)
	if m == nil || m[1]+m[3] == "" {
		p.fail(t, "want a slice such as [0], [0:3] or [0-2]")
		return
	}
	offset, _ := strconv.Atoi(m[1])
	length, _ := strconv.Atoi(m[3])
	if m[2] == "" {
		length = 1
	} else if m[2] == "-" {
		length = length - offset + 1
	}
	if length <= 0 && m[2]+m[3] != ":" {
		p.fail(t, "the slice is empty")
	}
	if o.kind != dissect.KindIPv4 && o.kind != dissect.KindIPv6 {
		p.asBytes(*o, t)
	}
	o.kind, o.slice = dissect.KindBytes, &slice{offset, length}
}

// asBytes checks that an operand is text or bytes, as an operator needs.
func (p *parser) asBytes(o operand, operator token) operand {
	if o.kind == dissect.KindMAC {
		o.kind = dissect.KindBytes // a part may be of any length
	}
	if o.kind != dissect.KindProtocol && o.kind != dissect.KindBytes && o.kind != dissect.KindText {
		p.fail(operator, "this needs text or bytes, and %s is %v", o.field.Name, o.kind)
	}
	return o
}

func (p *parser) pattern(t token) *regexp.Regexp {
	source, err := unquote(t)
	if err == nil && !t.isString() {
		err = errors.New("want a regular expression in quotes")
	}
	if err != nil {
		p.fail(t, "%v", err)
	}
	re, err := regexp.Compile("(?i)" + source)
	if err != nil {
		p.fail(t, "%v", err)
	}
	return re
}

func (p *parser) literal(o operand, t token) literal {
	if !t.isValue() {
		p.fail(t, "want a value here")
	}
	l, err := parseLiteral(o, t)
	if err != nil {
		p.fail(t, "%v", err)
	}
	return l
}
