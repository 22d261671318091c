package capture

// These functions recognise a file's format by the magic number in its first bytes.

import (
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// MagicLen is how many bytes of a file [Starts] needs.
const MagicLen = 4

const (
	gzipMagic = "\x1f\x8b"
	zstdMagic = "\x28\xb5\x2f\xfd"
	// zstdSkippableSuffix ends the magic number of a skippable frame, which may come first
	// in a file. Its first byte varies (RFC 8878, section 3.1.2).
	zstdSkippableSuffix = "\x2a\x4d\x18"

	// maxZstdWindow bounds the decompressor's memory. It is the zstd command's default limit.
	maxZstdWindow = 128 << 20
)

// Starts reports whether a file that starts with these bytes is a capture, or is compressed
// in a way that a [Reader] can read.
func Starts(magic string) bool {
	_, isPcap := pcapVariants[magic]
	return isPcap || magic == sectionMagic || isCompressed(magic)
}

func isCompressed(magic string) bool {
	return strings.HasPrefix(magic, gzipMagic) || magic == zstdMagic || strings.HasSuffix(magic, zstdSkippableSuffix) ||
		isBzip2(magic)
}

// decompress returns the contents of a file for which isCompressed is true.
func decompress(file io.Reader, magic string) (io.Reader, error) {
	if strings.HasPrefix(magic, gzipMagic) {
		return gzip.NewReader(file)
	}
	if isBzip2(magic) {
		return bzip2.NewReader(file), nil
	}
	// With a concurrency of one the decoder starts no goroutines, so it needs no closing.
	return zstd.NewReader(file, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
}

// ErrNoCapture is wrapped by the error for a file of some other kind.
var ErrNoCapture = errors.New("not a pcap or pcapng capture")

var errMRT = fmt.Errorf("%w: it is an MRT file, which has BGP's routes but no packets; "+
	"use pcapdv routes, changes or neighbours", ErrNoCapture)

// otherFormats are kinds of file that people mistake for captures, each with a remedy.
var otherFormats = []struct{ magic, advice string }{
	{"PK\x03\x04", "a zip archive; unpack it first"},
	{"7z\xbc\xaf", "a 7-Zip archive; unpack it first"},
	{"\xfd7zX", "compressed with xz; pipe it through xzcat"},
	{"\x04\x22\x4d\x18", "compressed with lz4; pipe it through lz4cat"},
	{"\x1f\x8b", "compressed twice; pipe it through zcat"},
	{"snoo", "in snoop's format; convert it with editcap"},
	{"GMBU", "in Network Monitor's format; convert it with editcap"},
	{"XCP\x00", "in Sniffer's format; convert it with editcap"},
	{"\xff\xfe", "UTF-16 text, as PowerShell's > makes of anything; capture with -w FILE"},
	{"\r\n\r\r", "damaged by a transfer in text mode; copy it again as binary"},
	{"\n\r\n", "damaged by a transfer in text mode; copy it again as binary"},
}

// noCaptureError says what a file is instead of a capture, if that is known.
func noCaptureError(magic string) error {
	for _, other := range otherFormats {
		if strings.HasPrefix(magic, other.magic) {
			return fmt.Errorf("%w: it is %s", ErrNoCapture, other.advice)
		}
	}
	return fmt.Errorf("%w: it starts with %q; save one with tcpdump -w", ErrNoCapture, magic)
}
