// Package filter is the everyday part of Wireshark's display filters, with the
// meaning that they have in Wireshark 4.0.
package filter

import (
	"bytes"
	"cmp"
	"regexp"

	"github.com/hopkit/hopkit/internal/dissect"
)

// A Filter is a condition on a frame.
type Filter struct {
	text   string
	root   condition
	fields []*dissect.Field
}

func (f *Filter) String() string { return f.text }

// Fields returns the fields that the filter reads, in order of first mention.
func (f *Filter) Fields() []*dissect.Field { return f.fields }

// Match reports whether a frame meets the condition. Items must hold its values
// of [Filter.Fields], and may hold others.
func (f *Filter) Match(items []dissect.Item) bool { return f.root.holds(items) }

// Closeness says how much of the condition a frame meets, from 0 to 1.
func (f *Filter) Closeness(items []dissect.Item) float64 { return f.root.closeness(items) }

type condition interface {
	holds([]dissect.Item) bool
	closeness([]dissect.Item) float64
}

func score(c condition, items []dissect.Item) float64 {
	if c.holds(items) {
		return 1
	}
	return 0
}

type and []condition

func (c and) holds(items []dissect.Item) bool {
	for _, term := range c {
		if !term.holds(items) {
			return false
		}
	}
	return true
}

func (c and) closeness(items []dissect.Item) (mean float64) {
	for _, term := range c {
		mean += term.closeness(items) / float64(len(c))
	}
	return mean
}

type or []condition

func (c or) holds(items []dissect.Item) bool {
	for _, term := range c {
		if term.holds(items) {
			return true
		}
	}
	return false
}

func (c or) closeness(items []dissect.Item) (best float64) {
	for _, term := range c {
		best = max(best, term.closeness(items))
	}
	return best
}

type xor []condition

func (c xor) holds(items []dissect.Item) (odd bool) {
	for _, term := range c {
		odd = odd != term.holds(items)
	}
	return odd
}

func (c xor) closeness(items []dissect.Item) float64 { return score(c, items) }

type not struct{ condition }

func (c not) holds(items []dissect.Item) bool        { return !c.condition.holds(items) }
func (c not) closeness(items []dissect.Item) float64 { return score(c, items) }

// A test asks something of a field's values. It fails where there are none.
type test struct {
	operand
	every bool // all values must pass, not just one
	pass  func(v dissect.Value, items []dissect.Item) bool
}

func (t *test) holds(items []dissect.Item) (found bool) {
	for i := range items {
		if items[i].Field != t.field {
			continue
		}
		if v, ok := t.value(&items[i]); ok {
			if found = true; t.pass(v, items) != t.every {
				return !t.every
			}
		}
	}
	return found && t.every
}

// closeness gives a frame that has the field some credit over one that lacks it.
func (t *test) closeness(items []dissect.Item) float64 {
	const forPresence = 0.25
	return max(score(t, items), forPresence*score(&test{operand: t.operand, pass: always}, items))
}

func always(dissect.Value, []dissect.Item) bool { return true }

// An operand is a field, or part of one.
type operand struct {
	field  *dissect.Field
	kind   dissect.Kind
	nth    uint8 // only in this layer of its protocol; or zero
	slice  *slice
	masked bool
	mask   uint64
}

// A slice is some of a field's bytes. A negative offset counts from the end, and
// a length of zero reaches it.
type slice struct{ offset, length int }

func (o *operand) value(it *dissect.Item) (dissect.Value, bool) {
	v := it.Value
	if o.nth != 0 && it.Nth != o.nth {
		return v, false
	}
	if o.slice != nil {
		if v.Addr.IsValid() {
			v.Bytes = v.Addr.AsSlice()
		}
		from := o.slice.offset
		if from < 0 {
			from += len(v.Bytes)
		}
		if from < 0 || from+max(o.slice.length, 1) > len(v.Bytes) {
			return v, false
		}
		if v.Bytes = v.Bytes[from:]; o.slice.length > 0 {
			v.Bytes = v.Bytes[:o.slice.length]
		}
		if o.kind == dissect.KindUnsigned { // one byte, to be masked
			v.Int = uint64(v.Bytes[0])
		}
	}
	if o.masked {
		v.Int &= o.mask
	}
	return v, true
}

// compare orders two values of one kind. Addresses count only as far as a prefix goes.
func compare(kind dissect.Kind, v dissect.Value, to literal) int {
	switch kind {
	case dissect.KindUnsigned, dissect.KindBool:
		return cmp.Compare(v.Int, to.Int)
	case dissect.KindSigned, dissect.KindDuration, dissect.KindTime:
		return cmp.Compare(int64(v.Int), int64(to.Int))
	case dissect.KindIPv4, dissect.KindIPv6:
		if to.prefix.Contains(v.Addr) {
			return 0
		}
		return v.Addr.Compare(to.Addr)
	}
	return bytes.Compare(v.Bytes, to.Bytes)
}

func matching(re *regexp.Regexp) func(dissect.Value, []dissect.Item) bool {
	return func(v dissect.Value, _ []dissect.Item) bool { return re.Match(v.Bytes) }
}
