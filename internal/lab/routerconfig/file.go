package routerconfig

import (
	"fmt"
	"strings"

	"github.com/hopkit/hopkit/internal/text/escape"
)

// Lines are the user's own lines of configuration.
type Lines struct {
	File string // where they come from, for error messages
	Text string
}

// A File is a configuration. It knows which of its lines are the user's.
type File struct {
	text      strings.Builder
	lineCount int
	sources   map[int]string // by line number: the user's file and line, as "FILE:LINE"
}

func (f *File) String() string { return f.text.String() }

// Source returns the place that a line comes from, as "FILE:LINE", or "" for a generated
// line. Lines count from 1.
func (f *File) Source(line int) string { return f.sources[line] }

// printf adds generated text, and ends its line.
func (f *File) printf(format string, args ...any) { f.add(fmt.Sprintf(format, args...)) }

func (f *File) add(text string) {
	f.text.WriteString(text + "\n")
	f.lineCount += strings.Count(text, "\n") + 1
}

// addUsers adds text that begins on some line of the user's file, below a comment that says so.
func (f *File) addUsers(commentMark, file string, firstLine int, text string) {
	f.printf("%s from %s:%d", commentMark, escape.Terminal(file), firstLine)
	if f.sources == nil {
		f.sources = map[int]string{}
	}
	for i, line := range strings.Split(strings.TrimRight(text, " \t\n"), "\n") {
		f.add(line)
		f.sources[f.lineCount] = fmt.Sprintf("%s:%d", file, firstLine+i)
	}
}
