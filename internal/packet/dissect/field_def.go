package dissect

import (
	"iter"
	"slices"
)

// This file has the functions that arrange fields into a table: in order, on a condition,
// or once for each element of a list. Those that define a single field are in
// field_type.go.

// A fieldDef defines one field of a T, or a table of them. T is a decoder, or something
// inside one such as an option. The same definition serves the tree, JSON, -e and filters.
//
// Calling a fieldDef compiles the definition for an extractor. The result is a function
// that emits the fields which that extractor wants, or nil if it wants none. A definition
// whose children all compile to nil compiles to nil too, and therefore an unwanted field
// costs nothing for each packet, not even the test of its condition.
type fieldDef[T any] func(*Extractor) (emit func(T))

// table joins definitions, in the order in which their fields are shown.
func table[T any](defs ...fieldDef[T]) fieldDef[T] {
	return func(x *Extractor) func(T) {
		var emitters []func(T)
		for _, compile := range defs {
			if emit := compile(x); emit != nil {
				emitters = append(emitters, emit)
			}
		}
		switch len(emitters) {
		case 0:
			return nil
		case 1:
			return emitters[0]
		}
		return func(source T) {
			for _, emit := range emitters {
				emit(source)
			}
		}
	}
}

// nested is the helper that the functions below share. It turns definitions for an Inner
// into a definition for an Outer. For each Outer, visit calls emit with every Inner that it
// finds.
func nested[Outer, Inner any](defs []fieldDef[Inner], visit func(*Extractor, Outer, func(Inner))) fieldDef[Outer] {
	return func(x *Extractor) func(Outer) {
		compile := table(defs...)
		emit := compile(x)
		if emit == nil {
			return nil
		}
		return func(outer Outer) { visit(x, outer, emit) }
	}
}

// when defines fields that are present only on a condition.
func when[T any](present func(T) bool, defs ...fieldDef[T]) fieldDef[T] {
	return nested(defs, func(_ *Extractor, source T, emit func(T)) {
		if present(source) {
			emit(source)
		}
	})
}

// within defines the fields of the part that get returns. Nearly every field is in one, so it
// does without the extra call that nested makes.
func within[Outer, Inner any](get func(Outer) Inner, defs ...fieldDef[Inner]) fieldDef[Outer] {
	return func(x *Extractor) func(Outer) {
		compile := table(defs...)
		emit := compile(x)
		if emit == nil {
			return nil
		}
		return func(outer Outer) { emit(get(outer)) }
	}
}

// ifParsed defines the fields of the part that parse returns. They are absent if it fails.
func ifParsed[Outer, Inner any](parse func(Outer) (Inner, error), defs ...fieldDef[Inner]) fieldDef[Outer] {
	return nested(defs, func(_ *Extractor, outer Outer, emit func(Inner)) {
		if inner, err := parse(outer); err == nil {
			emit(inner)
		}
	})
}

// subtrees defines the fields of each element of a slice. In the tree, every element is
// a group with the given heading.
func subtrees[T, Elem any](heading string, get func(T) []Elem, defs ...fieldDef[Elem]) fieldDef[T] {
	elements := func(source T) iter.Seq[Elem] { return slices.Values(get(source)) }
	return subtreesSeq(heading, elements, defs...)
}

// subtreesSeq is [subtrees] for an iterator.
func subtreesSeq[T, Elem any](heading string, get func(T) iter.Seq[Elem], defs ...fieldDef[Elem]) fieldDef[T] {
	group := &Field{Name: heading, Label: heading, Kind: KindGroup}
	return nested(defs, func(x *Extractor, source T, emit func(Elem)) {
		for element := range get(source) {
			if x.wholeTree {
				x.emit(group, Value{})
			}
			x.depth++
			emit(element)
			x.depth--
		}
	})
}

// repeated defines one field that occurs once for each element of a slice.
func repeated[T, Elem any](get func(T) []Elem, field fieldDef[Elem]) fieldDef[T] {
	return nested([]fieldDef[Elem]{field}, func(x *Extractor, source T, emit func(Elem)) {
		x.listed = true
		for _, element := range get(source) {
			emit(element)
		}
		x.listed = false
	})
}

// repeatedSeq is [repeated] for an iterator.
func repeatedSeq[T, Elem any](get func(T) iter.Seq[Elem], field fieldDef[Elem]) fieldDef[T] {
	return nested([]fieldDef[Elem]{field}, func(x *Extractor, source T, emit func(Elem)) {
		x.listed = true
		for element := range get(source) {
			emit(element)
		}
		x.listed = false
	})
}

// pointersTo turns a getter of a slice into one for [subtreesSeq] that does not copy the elements.
func pointersTo[T, Elem any](get func(T) []Elem) func(T) iter.Seq[*Elem] {
	return func(source T) iter.Seq[*Elem] {
		return func(yield func(*Elem) bool) {
			elements := get(source)
			for i := range elements {
				if !yield(&elements[i]) {
					return
				}
			}
		}
	}
}

// A framedLayer is a layer with the frame around it.
type framedLayer struct {
	frame *Frame
	index int
}

func (l framedLayer) layer() *Layer { return &l.frame.Layers[l.index] }

// inFrame defines the few fields of a layer that depend on the rest of its frame.
func inFrame[T any](defs ...fieldDef[framedLayer]) fieldDef[T] {
	return nested(defs, func(x *Extractor, _ T, emit func(framedLayer)) {
		emit(framedLayer{x.frame, x.layerIndex})
	})
}

// spelled defines a text that is put together by appending. Unlike [text], it allocates nothing.
func spelled[T any](name, label string, appendText func([]byte, T) []byte) fieldDef[T] {
	return func(x *Extractor) func(T) {
		define := defineField(Field{Name: name, Label: label, Kind: KindText}, func(source T) (Value, bool) {
			start := len(x.texts)
			x.texts = appendText(x.texts, source)
			return Value{Bytes: slices.Clip(x.texts[start:])}, len(x.texts) > start
		})
		return define(x)
	}
}

// optionalTasks is a bit set of the kinds of extra work that the dissector can do. They
// cost time, so each is skipped unless a wanted field requires it.
type optionalTasks uint8

const (
	// verifyICMPChecksums covers ICMP, ICMPv6 and IGMP, whose checksums Wireshark
	// verifies without being asked.
	verifyICMPChecksums optionalTasks = 1 << iota
	// trackConversations gives stream indexes, relative sequence numbers and scaled windows.
	trackConversations
	// analyzeSequence gives tcp.analysis.
	analyzeSequence
	// linkEchoes and linkDNS match responses with their requests.
	linkEchoes
	linkDNS
	// watchARP finds two hosts that claim one address.
	watchARP
	// linkFragments tells a fragment which frame completes its datagram.
	linkFragments
	// lookAhead is no work in itself. It says that a second pass would change a field.
	lookAhead
)

// requires defines fields whose values are right only if the dissector does the given
// optional tasks.
func requires[T any](tasks optionalTasks, defs ...fieldDef[T]) fieldDef[T] {
	return func(x *Extractor) func(T) {
		compile := table(defs...)
		emit := compile(x)
		if emit != nil {
			x.tasks |= tasks
		}
		return emit
	}
}

// hidden defines fields that can be asked for by name, but are left out of the tree
// because they repeat others. An example is ip.addr.
func hidden[T any](defs ...fieldDef[T]) fieldDef[T] {
	return func(x *Extractor) func(T) {
		compile := table(defs...)
		outer := x.inHidden
		x.inHidden = true
		emit := compile(x)
		x.inHidden = outer
		return emit
	}
}
