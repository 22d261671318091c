package layers

import (
	"cmp"
	"net/netip"

	"github.com/google/gopacket"
)

const (
	lsaHeaderLen      = 20
	lsaAgeLen         = 2
	lsaChecksumOffset = 16

	// lsaDoNotAge is a flag in the age field (RFC 1793).
	lsaDoNotAge = 0x8000
	// lsaMaxAgeDiff is MaxAgeDiff: how far apart, in seconds, the ages of two copies of one
	// instance can be.
	lsaMaxAgeDiff = 900
)

// LSAMaxAge is the age, in seconds, at which an LSA is withdrawn.
const LSAMaxAge = 3600

// An LSAKey identifies an LSA within its flooding scope.
type LSAKey struct {
	Type   uint16     // the LS type as on the wire; OSPFv2 and OSPFv3 number them differently
	ID     netip.Addr // the Link State ID
	Router netip.Addr // the advertising router
}

// An LSA is a link-state advertisement of OSPF (RFC 2328, appendix A.4; RFC 5340, A.4).
type LSA struct {
	LSAKey
	Version          uint8  // the OSPF version, 2 or 3
	Options          uint8  // only in version 2
	Age              uint16 // in seconds
	DoNotAge         bool
	Sequence         int32
	Checksum, Length uint16
	Body             []byte
}

// An LSAKind is what an LSA describes, in either version.
type LSAKind uint8

// The kinds that [LSA.Parse] reads. All others, opaque LSAs among them, are LSAOther.
const (
	LSAOther LSAKind = iota
	LSARouter
	LSANetwork
	LSASummary         // a prefix in another area
	LSAASBRSummary     // an AS boundary router in another area
	LSAExternal        // a prefix outside the autonomous system
	LSANSSA            // an external prefix, announced within a not-so-stubby area (RFC 3101)
	LSALink            // version 3 only
	LSAIntraAreaPrefix // version 3 only
)

// The kind of each LS type in version 2.
var ospf2LSAKinds = map[uint16]LSAKind{
	1: LSARouter,
	2: LSANetwork,
	3: LSASummary,
	4: LSAASBRSummary,
	5: LSAExternal,
	7: LSANSSA,
}

// The kind of each LS type in version 3, where the high bits of a type give its flooding scope.
var ospf3LSAKinds = map[uint16]LSAKind{
	0x2001: LSARouter,
	0x2002: LSANetwork,
	0x2003: LSASummary,
	0x2004: LSAASBRSummary,
	0x4005: LSAExternal,
	0x2007: LSANSSA,
	0x0008: LSALink,
	0x2009: LSAIntraAreaPrefix,
}

// Kind returns what the LSA describes.
func (l *LSA) Kind() LSAKind {
	switch l.Version {
	case 2:
		return ospf2LSAKinds[l.Type]
	case 3:
		return ospf3LSAKinds[l.Type]
	}
	return LSAOther
}

// readHeader reads the header of an LSA whose Version is set.
func (l *LSA) readHeader(r *reader) {
	age := r.uint16()
	l.Age = age &^ lsaDoNotAge
	l.DoNotAge = age&lsaDoNotAge != 0
	if l.Version == 2 {
		l.Options = r.uint8()
		l.Type = uint16(r.uint8())
	} else {
		l.Type = r.uint16()
	}
	l.ID = r.addr4()
	l.Router = r.addr4()
	l.Sequence = int32(r.uint32())
	l.Checksum = r.uint16()
	l.Length = r.uint16()
}

func (l *LSA) appendHeader(b []byte) []byte {
	age := l.Age | bitsIf[uint16](l.DoNotAge, lsaDoNotAge)
	optionsAndType := uint16(l.Options)<<8 | l.Type // in version 3, the type takes both bytes
	b = appendUint16s(b, age, optionsAndType)
	b = appendAddrs4(b, l.ID, l.Router)
	b = be.AppendUint32(b, uint32(l.Sequence))
	return appendUint16s(b, l.Checksum, l.Length)
}

// sums returns the Fletcher sums of the whole LSA except its age, which changes during
// flooding (RFC 2328, section 12.1.7).
func (l *LSA) sums() fletcherSums {
	var buffer [lsaHeaderLen]byte
	header := l.appendHeader(buffer[:0])
	return sumFletcher(header[lsaAgeLen:], l.Body)
}

// Intact reports whether the checksum of a whole LSA is right.
func (l *LSA) Intact() bool { return l.sums().intact() }

func (l *LSA) computeChecksum() {
	l.Checksum = 0
	l.Checksum = l.sums().checksum(lsaHeaderLen + len(l.Body) - lsaChecksumOffset)
}

func (l *LSA) fixLengthAndChecksum(opts gopacket.SerializeOptions) {
	if opts.FixLengths {
		l.Length = uint16(lsaHeaderLen + len(l.Body))
	}
	if opts.ComputeChecksums {
		l.computeChecksum()
	}
}

// Compare returns a positive number if l is a newer instance of an LSA than other, a
// negative one if it is older, and zero if they count as the same (RFC 2328, section 13.1).
func (l *LSA) Compare(other *LSA) int {
	if l.Sequence != other.Sequence {
		return cmp.Compare(l.Sequence, other.Sequence)
	}
	if l.Checksum != other.Checksum {
		return cmp.Compare(l.Checksum, other.Checksum)
	}
	// An instance at MaxAge withdraws the LSA, so it is the newer.
	if l.Age >= LSAMaxAge || other.Age >= LSAMaxAge {
		return cmp.Compare(min(l.Age, LSAMaxAge), min(other.Age, LSAMaxAge))
	}
	// The younger instance is the newer, but only if the ages differ by more than MaxAgeDiff.
	youngerBy := int(other.Age) - int(l.Age)
	if youngerBy > lsaMaxAgeDiff || youngerBy < -lsaMaxAgeDiff {
		return youngerBy
	}
	return 0
}
