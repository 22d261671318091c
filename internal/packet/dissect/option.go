package dissect

import (
	"bytes"
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// Many options of IP and TCP are needed only for display, so package layers leaves them
// as bytes. These helpers define fields directly on such bytes.

var bigEndian = binary.BigEndian

// IPv4 and TCP have two options that are a single byte. All others start with a type
// and a length, and the length counts those two bytes.
const (
	optionNoOperation = 1 // the other is 0, the end of the list
	optionHeaderLen   = 2
)

// validOptions yields options up to the first that is malformed.
func validOptions(options iter.Seq2[layers.Option, error]) iter.Seq[layers.Option] {
	return func(yield func(layers.Option) bool) {
		for option, err := range options {
			if err != nil || !yield(option) {
				return
			}
		}
	}
}

// optionData defines fields on the data of one type of option. The fields are absent if the
// data has fewer than minLen bytes, so their getters need not check.
func optionData(typ uint8, minLen int, defs ...fieldDef[[]byte]) fieldDef[layers.Option] {
	return when(func(o layers.Option) bool { return o.Type == typ && len(o.Data) >= minLen },
		within(func(o layers.Option) []byte { return o.Data }, defs...))
}

func optionType(o layers.Option) uint8 { return o.Type }

// optionLengthField defines the length of an option of IPv4 or TCP.
func optionLengthField(name string) fieldDef[layers.Option] {
	return when(func(o layers.Option) bool { return o.Type > optionNoOperation },
		decimal(name, "Length", func(o layers.Option) int { return optionHeaderLen + len(o.Data) }))
}

// addrOf returns the address in 4 or 16 bytes. For any other length it returns the zero Addr.
func addrOf(data []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(data)
	return addr
}

// chunks cuts data into pieces of size bytes, and drops what is left over.
func chunks(data []byte, size int) [][]byte {
	usable := len(data) - len(data)%size
	return slices.Collect(slices.Chunk(data[:usable], size))
}

// nulTerminated returns the text in a field of fixed length that is padded with zeros.
func nulTerminated(data []byte) string {
	content, _, _ := bytes.Cut(data, []byte{0})
	return string(content)
}
