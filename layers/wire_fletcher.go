package layers

// This file has the Fletcher checksum (RFC 905, annex B), which guards OSPF's LSAs and
// IS-IS's LSPs.

// fletcherModulus is what the sums are reduced by.
const fletcherModulus = 255

// fletcherSums are the sums that the RFC calls C0 and C1.
type fletcherSums struct{ c0, c1 int }

// sumFletcher returns the sums of some bytes, which may come in several parts.
func sumFletcher(parts ...[]byte) fletcherSums {
	var sum0, sum1 uint64
	for _, part := range parts {
		for _, octet := range part {
			sum0 += uint64(octet)
			sum1 += sum0
		}
	}
	return fletcherSums{int(sum0 % fletcherModulus), int(sum1 % fletcherModulus)}
}

// intact reports whether the bytes that were summed hold their right checksum.
func (s fletcherSums) intact() bool { return s == fletcherSums{} }

// checksum returns the two bytes, which the RFC calls X and Y, that make both sums zero. They
// must have been summed as zeros. The argument tailLen counts the bytes from X to the end.
func (s fletcherSums) checksum(tailLen int) uint16 {
	x := fletcherByte((tailLen-1)*s.c0 - s.c1)
	y := fletcherByte(-s.c0 - x)
	return uint16(x<<8 | y)
}

// fletcherByte reduces n modulo 255 to a value from 1 to 255. A checksum's bytes are never zero.
func fletcherByte(n int) int {
	n %= fletcherModulus
	if n <= 0 {
		n += fletcherModulus
	}
	return n
}
