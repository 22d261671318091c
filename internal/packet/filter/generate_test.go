package filter_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/packet/dissect"
)

// A generator makes filters from the values in a corpus, so that they tend to
// select some frames and not others.
type generator struct {
	*rand.Rand
	corpus     *corpus
	byKind     [][]*dissect.Field       // the fields that occur
	framesWith map[*dissect.Field][]int // the frames that they occur in

	// Of the current filter.
	mayRefuse bool
	layered   map[*dissect.Field]bool // the fields that have had a #
}

func newGenerator(c *corpus, seed uint64) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), corpus: c, framesWith: map[*dissect.Field][]int{}}
	byKind := map[dissect.Kind][]*dissect.Field{}
	for _, f := range c.fields {
		if f.SystemID {
			continue // tshark takes quotes and patterns for these in some places only; cmd/pcapdv compares them
		}
		for i := range c.frames {
			cell := c.cells[f][i]
			if len(cell.items) > 0 && !cell.decodedDifferently {
				g.framesWith[f] = append(g.framesWith[f], i)
			}
		}
		if g.framesWith[f] != nil {
			byKind[f.Kind] = append(byKind[f.Kind], f)
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(byKind)) {
		weight := 1
		if kind == dissect.KindProtocol || kind == dissect.KindUnsigned {
			weight = 3
		}
		for range weight {
			g.byKind = append(g.byKind, byKind[kind])
		}
	}
	return g
}

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

// allowRefusal marks the current filter as one that we may refuse.
func (g *generator) allowRefusal(text string) phrase {
	g.mayRefuse = true
	return plain(text)
}

// A phrase is part of a filter, and its meaning in tshark 4.0's syntax.
type phrase struct{ text, text40 string }

func plain(text string) phrase { return phrase{text, text} }

func compose(format string, parts ...phrase) phrase {
	var texts, texts40 []any
	for _, p := range parts {
		texts, texts40 = append(texts, p.text), append(texts40, p.text40)
	}
	return phrase{fmt.Sprintf(format, texts...), fmt.Sprintf(format, texts40...)}
}

func (g *generator) nextCase() filterCase {
	g.mayRefuse = false
	g.layered = map[*dissect.Field]bool{}
	p := g.test()
	if g.oneIn(5) {
		p = g.expression(3)
	}
	return filterCase{text: p.text, text40: p.text40, mayRefuse: g.mayRefuse}
}

func (g *generator) expression(depth int) phrase {
	if depth == 0 || g.oneIn(4) {
		return g.test()
	}
	a := g.expression(depth - 1)
	switch g.IntN(8) {
	case 0:
		return compose(pick(g, "!%s", "not %s", "!(%s)"), a)
	case 1:
		return compose("(%s)", a)
	case 2:
		b := g.expression(depth - 1)
		return phrase{
			compose(pick(g, "((%s) xor (%s))", "((%s)^^(%s))"), a, b).text,
			compose("((%[1]s) && !(%[2]s) || !(%[1]s) && (%[2]s))", a, b).text40,
		}
	}
	return compose(pick(g, "%s and %s", "%s&&%s", "%s or %s", "%s || %s", "%s\n\tor %s"), a, g.expression(depth-1))
}

// A term is an operand, with its value in some frame.
type term struct {
	phrase
	kind    dissect.Kind
	value   dissect.Value
	sliced  bool
	masked  bool
	isPlain bool           // a MAC address that takes no quotes
	field   *dissect.Field // nil if the term is computed
}

// field returns a field as a term, perhaps with a layer operator.
func (g *generator) field(f *dissect.Field, frame int) term {
	items := g.corpus.cells[f][frame].items
	it := pick(g, items...)
	t := term{phrase: plain(f.Name), kind: f.Kind, value: it.Value, isPlain: f.PlainBytes, field: f}
	// Once a field has had a #, tshark 4.0 wrongly applies that to its later mentions
	// that have none. So they all get one.
	if !hasStrayLayers(f) && (g.layered[f] || g.oneIn(8) || (len(items) > 1 && g.oneIn(3))) {
		g.layered[f] = true
		t.phrase = plain(f.Name + "#" + g.layers(int(it.Nth)))
		g.mayRefuse = g.mayRefuse || refusesLayers(f)
	}
	if g.oneIn(30) {
		t.phrase = compose(".%s", t.phrase)
	}
	return t
}

// layers returns what follows a #. It mostly includes the given layer.
func (g *generator) layers(layer int) string {
	if g.oneIn(2) {
		return fmt.Sprint(pick(g, layer, layer, 1, 2, 3))
	}
	return pick(g, fmt.Sprintf("[%d]", layer), fmt.Sprintf("[%d,4]", layer), fmt.Sprintf("[%d:]", layer),
		"[-1]", "[-2]", "[-2:]", "[1-2]", "[2-4]", "[:2]", "[2:2]", "[3, -1]")
}

// term returns a field, or some of its bytes or bits.
func (g *generator) term(f *dissect.Field, frame int) term {
	t := g.field(f, frame)
	if t.value.Addr.IsValid() {
		t.value.Bytes = t.value.Addr.AsSlice()
	}
	if len(t.value.Bytes) > 0 && g.oneIn(2) {
		g.slice(&t)
		if g.oneIn(10) {
			g.slice(&t)
		}
	}
	if (t.sliced || t.kind == dissect.KindUnsigned) && g.oneIn(4) {
		g.mask(&t)
	}
	return t
}

func (g *generator) slice(t *term) {
	b := t.value.Bytes
	from := g.IntN(min(len(b), pick(g, 8, 24, 64, len(b))))
	length := 1 + g.IntN(min(len(b)-from, pick(g, 1, 2, 6)))
	offset := from
	if g.oneIn(4) {
		offset -= len(b)
	}
	t.kind = dissect.KindBytes
	t.sliced = true
	t.value = dissect.Value{Bytes: b[from : from+length]}

	var inside phrase
	first, count := plain(g.signed(int64(offset))), plain(g.signed(int64(length)))
	switch g.IntN(6) {
	case 0:
		inside, t.value.Bytes = first, b[from:from+1]
	case 1:
		inside, t.value.Bytes = compose("%s:", first), b[from:min(len(b), from+200)]
	case 2:
		inside, t.value.Bytes = compose(":%s", count), b[:length]
	case 3:
		inside = compose("%s-%s", first, plain(g.signed(int64(offset+length-1))))
		if length == 1 {
			inside.text40 = first.text40
		}
	default:
		inside = compose(pick(g, "%s:%s", "%s:%s", " %s : %s "), first, count)
	}
	if g.oneIn(6) {
		extra := g.IntN(len(b) + 1) // which may be past the end
		inside = compose("%s,%s", plain(fmt.Sprint(extra)), inside)
		t.value.Bytes = slices.Concat(b[extra:min(extra+1, len(b))], t.value.Bytes)
	}
	t.phrase = compose("%s[%s]", t.phrase, inside)
}

func (g *generator) mask(t *term) {
	var mask phrase
	if t.sliced {
		var bits, masked []byte
		for _, b := range t.value.Bytes[:1+g.IntN(min(len(t.value.Bytes), 4))] {
			bit := pick(g, byte(g.Uint32()), 0x10, 0x12, 1<<g.IntN(8))
			bits, masked = append(bits, bit), append(masked, b&bit)
		}
		mask, t.value.Bytes = g.hexBytes(bits), masked
	} else {
		bits := pick(g, uint64(g.IntN(256)), 1<<g.IntN(8), t.value.Int>>1)
		mask = plain(g.unsigned(bits))
		t.value.Int &= bits
	}
	t.masked = true
	t.phrase = compose(pick(g, "%s & %s", "%s&%s", "%s bitwise_and %s"), t.phrase, mask)
}

// relations are in pairs: an operator, and the one that means the same from the other side.
var relations = [][2]string{
	{"==", "=="}, {"==", "=="}, {"eq", "eq"}, {"any_eq", "any_eq"}, {"===", "==="}, {"all_eq", "all_eq"},
	{"!=", "!="}, {"ne", "ne"}, {"all_ne", "all_ne"}, {"!==", "!=="}, {"~=", "~="}, {"any_ne", "any_ne"},
	{"<", ">"}, {"lt", "gt"}, {"<=", ">="}, {"le", "ge"}, {">", "<"}, {"gt", "lt"}, {">=", "<="}, {"ge", "le"},
}

func (g *generator) test() phrase {
	f := pick(g, pick(g, g.byKind...)...)
	frame := pick(g, g.framesWith[f]...)
	if g.oneIn(3) {
		return g.computedTest(f, frame)
	}
	t := g.term(f, frame)
	choice := g.IntN(12)
	switch {
	case choice == 0, choice < 4 && t.masked, t.kind == dissect.KindMark:
		return t.phrase
	case choice == 1:
		return g.quantified(g.betweenFields(t, frame))
	case choice < 4:
		return g.membership(t)
	}
	return g.quantified(g.withLiteral(t))
}

// quantified sometimes puts "any" or "all" before a test.
func (g *generator) quantified(test phrase) phrase {
	return compose(pick(g, "%s", "%s", "%s", "%s", "any %s", "all %s"), test)
}

// withLiteral compares a term with its value, or searches it.
func (g *generator) withLiteral(t term) phrase {
	searchable := len(t.value.Bytes) > 0 && !t.value.Addr.IsValid() && !t.masked
	choice := g.IntN(8)
	switch {
	case choice < 2 && searchable:
		return compose("%s contains %s", t.phrase, g.part(t))
	case choice < 5 && searchable:
		return compose(pick(g, "%s matches %s", "%s ~ %s"), t.phrase, g.pattern(t.value.Bytes))
	}
	relation, value := pick(g, relations...), g.literal(t)
	p := compose("%s %s %s", t.phrase, plain(relation[0]), value)
	if g.oneIn(8) && strings.ContainsAny(value.text[:1], `0123456789"`) {
		p.text = compose("%s %s %s", value, plain(relation[1]), t.phrase).text
	} else if g.oneIn(4) && !strings.ContainsAny(relation[0], "etn") {
		p = compose("%s%s%s", t.phrase, plain(relation[0]), value)
	}
	return p
}

// fieldsIn returns the fields that have a value in a frame.
func (g *generator) fieldsIn(frame int) []*dissect.Field {
	return slices.DeleteFunc(slices.Clone(g.corpus.fields), func(f *dissect.Field) bool {
		return len(g.corpus.cells[f][frame].items) == 0 || f.Kind == dissect.KindMark
	})
}

// betweenFields compares a term with another from the same frame.
func (g *generator) betweenFields(left term, frame int) phrase {
	present := g.fieldsIn(frame)
	right := g.term(pick(g, present...), frame)
	for tries := pick(g, 0, 50, 50, 50); tries > 0 && right.kind != left.kind; tries-- {
		right = g.term(pick(g, present...), frame)
	}
	if right.kind != left.kind && (left.masked || right.masked) {
		right = left // tshark 4.0 takes a field for bytes only beside a plain slice
	}
	if right.kind != left.kind && (left.kind == dissect.KindIPv6 || right.kind == dissect.KindIPv6) {
		right = left // tshark 4.0 does not even find ipv6.src[0:16] equal to ipv6.src
	}
	if right.kind != left.kind {
		g.mayRefuse = true
	}
	operator := pick(g, relations...)[0]
	searchable := left.kind == dissect.KindText || left.kind == dissect.KindBytes || left.kind == dissect.KindProtocol
	if searchable && !left.masked && !right.masked && g.oneIn(3) {
		operator = "contains"
	}
	return compose("%s %s %s", left.phrase, plain(operator), right.phrase)
}

func (g *generator) membership(t term) phrase {
	var members, texts40, alternatives []string
	for range 1 + g.IntN(3) {
		member := g.literal(t)
		alternatives = append(alternatives, compose("%s == %s", t.phrase, member).text40)
		if !t.sliced && !t.masked && g.oneIn(3) {
			member = compose(pick(g, "%s..%s", "%s .. %s"), member, g.literal(t))
		}
		members, texts40 = append(members, member.text), append(texts40, member.text40)
	}
	set := phrase{strings.Join(members, pick(g, ",", ", ", " ")), strings.Join(texts40, ", ")}
	negation := pick(g, "", "", "not ", "!")
	p := compose("%s %sin {%s}", t.phrase, plain(negation), set)
	if t.sliced || t.masked { // tshark 4.0 takes only a whole field
		p.text40 = negation + "(" + strings.Join(alternatives, " or ") + ")"
		return p
	}
	return g.quantified(p)
}
