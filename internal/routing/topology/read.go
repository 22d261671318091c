package topology

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/hopkit/hopkit/internal/text/textfile"
)

// Options say how to read a file.
type Options struct {
	// Cost names the attribute or column that holds the costs. With "none", every link
	// costs 1. With "", a usual name such as "cost" or "weight" is looked for.
	Cost string
	// Scale multiplies the costs before they are rounded, unless it is zero.
	Scale float64
	// Warn, if set, gets a warning for anything that is accepted but may be a mistake.
	Warn func(string)
}

// Read reads a topology, and tells its format by its content. The file's name is
// used in messages, and a .csv extension also helps to choose the delimiter.
func Read(file string, r io.Reader, options Options) (*Topology, error) {
	if options.Warn == nil {
		options.Warn = func(string) {}
	}
	l := &loader{
		Topology: &Topology{
			file:      file,
			Protocols: map[uint32]Protocol{},
			byName:    map[string]*Router{},
			byEnds:    map[[2]*Router]*Link{},
		},
		options: options,
		file:    file,
	}
	if err := l.read(r); err != nil {
		return nil, fmt.Errorf("%s: %v", l.position(l.line), err)
	}
	l.flushWarnings()
	slices.SortStableFunc(l.Events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return l.Topology, nil
}

// A loader builds a topology. It holds what the readers of all formats share.
type loader struct {
	*Topology
	options Options
	file    string
	line    int // the line that an error would be about, or wholeFile

	// The remaining fields become warnings only if the whole file is read, so that a file
	// that is refused gets its error and nothing else.

	deferredWarnings []string // complete messages, from deferWarning
	roundedCosts     int      // how many costs were changed by rounding
	roundingExample  string   // the first such change, as in "9.5 becomes 10"
	linesWithoutCost []int    // the lines of links whose cost column or attribute is empty
}

// wholeFile stands for a line number, in a message that is about no one line.
const wholeFile = 0

// position returns the "file:line" that starts a message.
func (l *loader) position(line int) string {
	if line == wholeFile {
		return l.file
	}
	return fmt.Sprintf("%s:%d", l.file, line)
}

// warn gives a warning at once.
func (l *loader) warn(line int, format string, args ...any) {
	l.options.Warn(l.position(line) + ": " + fmt.Sprintf(format, args...))
}

// deferWarning keeps a warning until the whole file has been read without an error.
func (l *loader) deferWarning(line int, format string, args ...any) {
	l.deferredWarnings = append(l.deferredWarnings, l.position(line)+": "+fmt.Sprintf(format, args...))
}

func (l *loader) hasDeferredWarning() bool { return len(l.deferredWarnings) > 0 }

func (l *loader) flushWarnings() {
	for _, warning := range l.deferredWarnings {
		l.options.Warn(warning)
	}
	if l.roundedCosts > 0 {
		l.warn(wholeFile, "%d of the costs are rounded to whole numbers from 1 up (%s); "+
			"--scale 100 would keep more of their precision", l.roundedCosts, l.roundingExample)
	}
	if len(l.linesWithoutCost) > 0 {
		l.warn(l.linesWithoutCost[0], "this link has no cost, so it costs 1 (%d in all); fill it in if that is wrong",
			len(l.linesWithoutCost))
	}
}

func (l *loader) read(r io.Reader) error {
	text, err := l.readText(r)
	if err != nil {
		return err
	}
	if err := l.parse(text); err != nil {
		return err
	}
	if len(l.Routers) == 0 {
		l.line = wholeFile
		return errors.New("it has no routers; " + linkExample)
	}
	return nil
}

// readText returns the file as UTF-8, whichever encoding it was saved in.
func (l *loader) readText(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > MaxSize {
		return "", fmt.Errorf("it is larger than the limit of %d MB for a topology", MaxSize>>20)
	}
	text := textfile.Decode(data)
	// Text has no control characters below the tab, such as NUL.
	isBinary := strings.ContainsFunc(text, func(c rune) bool { return c < '\t' })
	if isBinary {
		return "", errors.New("it is neither a capture nor text; save a spreadsheet as CSV, and unpack an archive")
	}
	// The decoded text has no NUL, so zero bytes in the raw data can only come from UTF-16.
	isUTF16 := slices.Contains(data, 0)
	if !utf8.Valid(data) && !isUTF16 {
		l.warn(wholeFile, "it is not Unicode, and is read as Windows-1252; if names look wrong, save it as UTF-8")
	}
	return text, nil
}

var gmlStart = regexp.MustCompile(`(?im)^\s*graph\s*\[`)

// parse hands the text to the reader of its format.
func (l *loader) parse(text string) error {
	trimmed := strings.TrimSpace(text)
	switch {
	case declaresFormat(text):
		return l.loadRows(text, false)
	case startsDOT(text):
		return l.loadDOT(text)
	case isContainerlab(text):
		return l.loadContainerlab(text)
	case strings.HasPrefix(trimmed, "<") && strings.Contains(trimmed, "<graphml"):
		return l.loadGraph(text, readGraphML)
	case strings.HasPrefix(trimmed, "{"):
		return l.loadGraph(text, readNodeLink)
	case strings.HasPrefix(trimmed, "[") && json.Valid([]byte(trimmed)):
		return errors.New("this JSON is a list; " + wantNodeLink)
	case gmlStart.MatchString(text):
		return l.loadGraph(text, readGML)
	}

	if delimiter, isEdgeList := l.edgeListDelimiter(text); isEdgeList {
		return l.loadGraph(text, func(text string) (graph, error) { return readEdgeList(text, delimiter) })
	}

	isCSV := strings.EqualFold(filepath.Ext(l.file), ".csv")
	err := l.loadRows(text, isCSV)
	if err == nil {
		return nil
	}
	// If the file is in a known foreign format, saying so helps more than an error about one line.
	if errFormat := checkUnsupportedFormats(text); errFormat != nil {
		l.line = wholeFile
		return errFormat
	}
	return err
}
