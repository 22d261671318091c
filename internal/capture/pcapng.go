package capture

import "encoding/binary"

// Block types and option codes of pcapng (draft-ietf-opsawg-pcapng).
const (
	blockSection    = 0x0a0d0d0a
	blockInterface  = 1
	blockObsolete   = 2 // the forerunner of blockEnhanced
	blockSimple     = 3
	blockStatistics = 5
	blockEnhanced   = 6

	sectionMagic   = "\n\r\r\n"
	byteOrderMagic = 0x1a2b3c4d

	optEnd        = 0
	optComment    = 1
	optName       = 2  // of an interface
	optDelivered  = 8  // in statistics: how many packets were saved
	optResolution = 9  // of an interface's timestamps
	optOffset     = 14 // likewise
)

var le, be = binary.LittleEndian, binary.BigEndian
