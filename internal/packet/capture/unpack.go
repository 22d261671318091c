package capture

import (
	"bufio"
	"io"
	"strings"
)

// Unpack returns the contents of a file of any kind that may be compressed with gzip, bzip2 or zstd.
func Unpack(file io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(file)
	magic, _ := buffered.Peek(MagicLen) // an error comes again when the file is read
	if isCompressed(string(magic)) {
		return decompress(buffered, string(magic))
	}
	return buffered, nil
}

// isBzip2 looks for bzip2's letters, and the digit after them that gives the size of its blocks.
func isBzip2(magic string) bool {
	return len(magic) == MagicLen && strings.HasPrefix(magic, "BZh") && '1' <= magic[3] && magic[3] <= '9'
}
