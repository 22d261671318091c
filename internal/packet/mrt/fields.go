package mrt

import "net/netip"

// The address family identifiers of IP.
const afiIPv4, afiIPv6 = 1, 2

// fields takes fields off the front of a record's body. Past the end it gives zeros and sets
// bad, so a run of fields needs just one check.
type fields struct {
	rest []byte
	bad  bool
}

// bytes returns the next n bytes, or nil if there are fewer.
func (f *fields) bytes(n int) []byte {
	if n > len(f.rest) {
		f.rest, f.bad = nil, true
		return nil
	}
	field := f.rest[:n:n]
	f.rest = f.rest[n:]
	return field
}

func (f *fields) number(size int) (n uint32) {
	for _, b := range f.bytes(size) {
		n = n<<8 | uint32(b)
	}
	return n
}

func (f *fields) uint8() uint8   { return uint8(f.number(1)) }
func (f *fields) uint16() uint16 { return uint16(f.number(2)) }
func (f *fields) uint32() uint32 { return f.number(4) }

// as reads an AS number of four bytes if wide is set, and otherwise of two.
func (f *fields) as(wide bool) uint32 {
	if wide {
		return f.uint32()
	}
	return uint32(f.uint16())
}

func (f *fields) addr(afi uint16) netip.Addr {
	var addr netip.Addr
	switch afi {
	case afiIPv4:
		addr, _ = netip.AddrFromSlice(f.bytes(4))
	case afiIPv6:
		addr, _ = netip.AddrFromSlice(f.bytes(16))
	default:
		f.bad = true
	}
	return addr
}
