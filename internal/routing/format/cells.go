package format

import (
	"bufio"
	"slices"
	"unicode/utf8"

	"github.com/hopkit/hopkit/internal/text/escape"
)

// A cellTable lays out text as [printColumns] does, with no allocation for each cell.
type cellTable struct {
	columns int
	text    []byte // all cells, row by row, escaped for a terminal
	ends    []int  // where each cell ends in text
}

func (t *cellTable) add(cell string) { t.end(escape.AppendTerminal(t.text, []byte(cell))) }

// end takes t.text with one more cell, which needs no escapes, appended to it.
func (t *cellTable) end(text []byte) {
	t.text = text
	t.ends = append(t.ends, len(text))
}

func (t *cellTable) write(w *bufio.Writer, prefix string) {
	widths := make([]int, t.columns)
	start := 0
	for row := range slices.Chunk(t.ends, t.columns) {
		for column, end := range row {
			widths[column] = max(widths[column], utf8.RuneCount(t.text[start:end]))
			start = end
		}
	}
	start = 0
	for row := range slices.Chunk(t.ends, t.columns) {
		line := append(w.AvailableBuffer(), prefix...)
		padding := 0 // written only when more text follows, so that no line ends in spaces
		for column, end := range row {
			cell := t.text[start:end]
			for ; len(cell) > 0 && padding > 0; padding-- {
				line = append(line, ' ')
			}
			line = append(line, cell...)
			padding += widths[column] - utf8.RuneCount(cell) + columnGap
			start = end
		}
		w.Write(append(line, '\n'))
	}
}
