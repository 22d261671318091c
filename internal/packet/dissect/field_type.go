package dissect

import (
	"math"
	"math/bits"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// Each function here defines a single field. It takes Wireshark's name for the field, a
// label for the tree, and a getter that reads the value from a T.

// defineField defines a field of any kind. It is absent where get reports false.
func defineField[T any](definition Field, get func(T) (Value, bool)) fieldDef[T] {
	return func(x *Extractor) func(T) {
		field := x.resolve(definition)
		if field == nil {
			return nil
		}
		return func(source T) {
			if value, ok := get(source); ok {
				x.emit(field, value)
			}
		}
	}
}

// identity is the getter for a field whose value is the T itself, as in [repeated].
func identity[T any](value T) T { return value }

// unsigned defines a number whose range is that of N, and then any subfields, which are bit
// fields of that number.
func unsigned[T any, N integer](field Field, get func(T) N, subfields []fieldDef[uint64]) fieldDef[T] {
	field.Kind = KindUnsigned
	field.Max = uint64(^N(0))
	return table(
		defineField(field, func(source T) (Value, bool) { return Value{Int: uint64(get(source))}, true }),
		within(func(source T) uint64 { return uint64(get(source)) }, subfields...),
	)
}

// decimal defines a number that is shown in decimal.
func decimal[T any, N integer](name, label string, get func(T) N) fieldDef[T] {
	return unsigned(Field{Name: name, Label: label}, get, nil)
}

// hexadecimal defines a number that is shown with as many hexadecimal digits as its type
// holds. Any subfields, which are bit fields of the number, follow it: see [flagBit] and
// [bitField].
func hexadecimal[T any, N integer](name, label string, get func(T) N, subfields ...fieldDef[uint64]) fieldDef[T] {
	return hexPadded(hexWidth[N](), name, label, get, subfields...)
}

// hexPadded is [hexadecimal] with a given number of digits.
func hexPadded[T any, N integer](
	digits int, name, label string, get func(T) N, subfields ...fieldDef[uint64],
) fieldDef[T] {
	return unsigned(Field{Name: name, Label: label, hexDigits: digits}, get, subfields)
}

// hexWidth returns how many hexadecimal digits the greatest N has.
func hexWidth[N integer]() int { return bits.Len64(uint64(^N(0))) / 4 }

// enum defines a decimal number whose values have names.
func enum[T any, N integer](name, label string, meaning func(uint64) string, get func(T) N) fieldDef[T] {
	return unsigned(Field{Name: name, Label: label, meaning: meaning}, get, nil)
}

// hexEnum is [enum] in hexadecimal.
func hexEnum[T any, N integer](name, label string, meaning func(uint64) string, get func(T) N) fieldDef[T] {
	return unsigned(Field{Name: name, Label: label, meaning: meaning, hexDigits: hexWidth[N]()}, get, nil)
}

// flagBit defines a subfield that is one bit of a number.
func flagBit(name, label string, mask uint64) fieldDef[uint64] {
	return boolean(name, label, func(word uint64) bool { return word&mask != 0 })
}

// bitField defines a decimal subfield, made of the bits of a number that mask selects.
func bitField(name, label string, mask uint64) fieldDef[uint64] {
	return decimal(name, label, maskedBits(mask))
}

// maskedBits returns a getter of the bits under a mask, shifted down to the lowest place.
func maskedBits(mask uint64) func(uint64) uint32 {
	return func(word uint64) uint32 { return uint32((word & mask) >> bits.TrailingZeros64(mask)) }
}

// oneIf returns a flag as a bit.
func oneIf(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

// boolean defines a field that is true or false.
func boolean[T any](name, label string, get func(T) bool) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindBool, Max: 1}, func(source T) (Value, bool) {
		return Value{Int: uint64(oneIf(get(source)))}, true
	})
}

// trueOrAbsent defines a boolean that is absent where it would be false.
func trueOrAbsent[T any](name, label string, get func(T) bool) fieldDef[T] {
	return when(get, boolean(name, label, get))
}

// mark defines a field that has no value, and is present only on a condition.
func mark[T any](name, label string, present func(T) bool) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindMark}, func(source T) (Value, bool) {
		return Value{}, present(source)
	})
}

// frameNumber defines a reference to another frame. It is absent where get returns zero.
func frameNumber[T any](name, label string, get func(T) int) fieldDef[T] {
	field := Field{Name: name, Label: label, Kind: KindUnsigned, Max: math.MaxUint32}
	return defineField(field, func(source T) (Value, bool) {
		number := get(source)
		return Value{Int: uint64(number)}, number != 0
	})
}

// float defines a number that may have a fraction.
func float[T any](name, label string, get func(T) float64) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindFloat}, func(source T) (Value, bool) {
		return Value{Int: math.Float64bits(get(source))}, true
	})
}

// float32Field is [float] for a number of single precision, of which tshark prints fewer digits.
func float32Field[T any](name, label string, get func(T) float32) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindFloat, isFloat32: true}, func(source T) (Value, bool) {
		return Value{Int: math.Float64bits(float64(get(source)))}, true
	})
}

// signed defines a number that may be negative.
func signed[T any](name, label string, get func(T) int32) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindSigned}, func(source T) (Value, bool) {
		return Value{Int: uint64(get(source))}, true
	})
}

// seconds defines a duration.
func seconds[T any](name, label string, get func(T) time.Duration) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindDuration}, func(source T) (Value, bool) {
		return Value{Int: uint64(get(source))}, true
	})
}

// ipv4Addr defines an IPv4 address. It is absent where get returns anything else.
func ipv4Addr[T any](name, label string, get func(T) netip.Addr) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindIPv4}, func(source T) (Value, bool) {
		addr := get(source)
		return Value{Addr: addr}, addr.Is4()
	})
}

// ipv6Addr defines an IPv6 address. It is absent where get returns anything else.
func ipv6Addr[T any](name, label string, get func(T) netip.Addr) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindIPv6}, func(source T) (Value, bool) {
		addr := get(source)
		return Value{Addr: addr}, addr.Is6()
	})
}

// macAddr defines an Ethernet address. It is absent where get returns any other length.
func macAddr[T any](name, label string, get func(T) []byte) fieldDef[T] {
	return defineMAC(Field{Name: name, Label: label, Kind: KindMAC}, get)
}

// linkAddr is [macAddr] for a place that can hold the addresses of other kinds of link
// too. Wireshark's filters treat such a field as plain bytes.
func linkAddr[T any](name, label string, get func(T) []byte) fieldDef[T] {
	return defineMAC(Field{Name: name, Label: label, Kind: KindMAC, PlainBytes: true}, get)
}

func defineMAC[T any](field Field, get func(T) []byte) fieldDef[T] {
	const macLen = 6
	return defineField(field, func(source T) (Value, bool) {
		addr := get(source)
		return Value{Bytes: addr}, len(addr) == macLen
	})
}

// byteString defines a field of raw bytes. The field is absent where get returns no bytes.
func byteString[T any](name, label string, get func(T) []byte) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindBytes}, func(source T) (Value, bool) {
		data := get(source)
		return Value{Bytes: data}, len(data) > 0
	})
}

// systemID defines the ID of a system, a node or an LSP in IS-IS.
func systemID[T any](name, label string, get func(T) []byte) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindBytes, SystemID: true}, func(source T) (Value, bool) {
		return Value{Bytes: get(source)}, true
	})
}

// nodeID is [systemID] for an ID that has been parsed.
func nodeID[T any](name, label string, get func(T) layers.ISISNodeID) fieldDef[T] {
	return func(x *Extractor) func(T) {
		define := systemID(name, label, func(source T) []byte {
			id, start := get(source), len(x.texts)
			x.texts = append(append(x.texts, id.System[:]...), id.Pseudonode)
			return slices.Clip(x.texts[start:])
		})
		return define(x)
	}
}

// text defines a string. It is absent where it is empty.
func text[T any](name, label string, get func(T) string) fieldDef[T] {
	return defineField(Field{Name: name, Label: label, Kind: KindText}, func(source T) (Value, bool) {
		value := get(source)
		return Value{Bytes: []byte(value)}, value != ""
	})
}
