package layers

// This file has the helpers that encode fields.

import (
	"encoding/binary"

	"github.com/google/gopacket"
)

// be is big-endian, the network byte order, which nearly every format here uses.
var be = binary.BigEndian

// le is little-endian, for Wi-Fi and for headers in a host's own byte order.
var le = binary.LittleEndian

// prepend writes header in front of the bytes that are already in b.
func prepend(b gopacket.SerializeBuffer, header []byte) error {
	room, err := b.PrependBytes(len(header))
	copy(room, header)
	return err
}

// roundUp returns the least multiple of unit that is not below n.
func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// padToMultiple appends zeros until the length of b is a multiple of unit.
func padToMultiple(b []byte, unit int) []byte {
	padding := roundUp(len(b), unit) - len(b)
	return append(b, make([]byte, padding)...)
}

// appendFixed appends field, cut or padded with zeros to size bytes.
func appendFixed(b, field []byte, size int) []byte {
	if len(field) >= size {
		return append(b, field[:size]...)
	}
	b = append(b, field...)
	return append(b, make([]byte, size-len(field))...)
}

func appendUint16s(b []byte, values ...uint16) []byte {
	for _, v := range values {
		b = be.AppendUint16(b, v)
	}
	return b
}

func appendUint32s(b []byte, values ...uint32) []byte {
	for _, v := range values {
		b = be.AppendUint32(b, v)
	}
	return b
}

// bitsIf returns bits if set is true, and otherwise zero. It converts a bool to a bit
// in a field of flags.
func bitsIf[T ~uint8 | ~uint16 | ~uint32](set bool, bits T) T {
	if set {
		return bits
	}
	return 0
}

// appendLengthPrefixed appends a length of one byte, and then field.
func appendLengthPrefixed(b, field []byte) []byte {
	return append(append(b, byte(len(field))), field...)
}
