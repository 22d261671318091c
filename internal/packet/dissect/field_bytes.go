package dissect

import (
	"iter"
	"math/bits"
	"net/netip"
	"slices"
)

// This file has the definitions and getters for fields that are read straight from bytes. A
// getter does not check their length, so it belongs inside a definition that does.

// atLeast defines fields that need so many bytes.
func atLeast(length int, defs ...fieldDef[[]byte]) fieldDef[[]byte] {
	return when(func(data []byte) bool { return len(data) >= length }, defs...)
}

// exactly defines fields that are there only if the bytes are so many.
func exactly(length int, defs ...fieldDef[[]byte]) fieldDef[[]byte] {
	return when(func(data []byte) bool { return len(data) == length }, defs...)
}

// after defines fields on the bytes that follow an offset, which may be none.
func after(offset int, defs ...fieldDef[[]byte]) fieldDef[[]byte] {
	return within(func(data []byte) []byte { return from(data, offset) }, defs...)
}

// records defines a group of fields for each whole record in a run of them.
func records(heading string, size int, defs ...fieldDef[[]byte]) fieldDef[[]byte] {
	return subtreesSeq(heading, wholeChunks(size), defs...)
}

// repeatedEvery is [records] for a record of one field.
func repeatedEvery(size int, field fieldDef[[]byte]) fieldDef[[]byte] {
	return repeatedSeq(wholeChunks(size), field)
}

func wholeChunks(size int) func([]byte) iter.Seq[[]byte] {
	return func(data []byte) iter.Seq[[]byte] { return slices.Chunk(data[:len(data)-len(data)%size], size) }
}

func byteAt(offset int) func([]byte) uint8 {
	return func(data []byte) uint8 { return data[offset] }
}

func uint16At(offset int) func([]byte) uint16 {
	return func(data []byte) uint16 { return bigEndian.Uint16(data[offset:]) }
}

func uint32At(offset int) func([]byte) uint32 {
	return func(data []byte) uint32 { return bigEndian.Uint32(data[offset:]) }
}

func ipv4At(offset int) func([]byte) netip.Addr {
	return func(data []byte) netip.Addr { return addrOf(data[offset : offset+4]) }
}

func ipv6At(offset int) func([]byte) netip.Addr {
	return func(data []byte) netip.Addr { return addrOf(data[offset : offset+16]) }
}

func bytesAt(offset, length int) func([]byte) []byte {
	return func(data []byte) []byte { return data[offset : offset+length] }
}

func uint24At(offset int) func([]byte) uint32 {
	return func(data []byte) uint32 { return uint32(data[offset])<<16 | uint32(bigEndian.Uint16(data[offset+1:])) }
}

// maskedByteAt returns a getter of the bits under a mask, shifted down to the lowest place.
func maskedByteAt(offset int, mask uint8) func([]byte) uint8 {
	return func(data []byte) uint8 { return data[offset] & mask >> bits.TrailingZeros8(mask) }
}

func hasBitAt(offset int, mask uint8) func([]byte) bool {
	return func(data []byte) bool { return data[offset]&mask != 0 }
}
