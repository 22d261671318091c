package format

import (
	"bufio"
	"fmt"
	"unicode/utf8"

	"github.com/hopkit/hopkit/internal/text/escape"
)

// indent sets a table off from its heading.
const indent = "  "

// columnGap is how many spaces there are between columns.
const columnGap = 2

// printLine writes one line, escaped for a terminal.
func printLine(w *bufio.Writer, format string, args ...any) {
	fmt.Fprintln(w, escape.Terminal(fmt.Sprintf(format, args...)))
}

// printRows writes rows in aligned columns, escaped for a terminal.
func printRows(w *bufio.Writer, prefix string, rows [][]string) {
	printColumns(w, prefix, len(rows), func(row int) []string { return rows[row] })
}

// printColumns is printRows for tables too large to keep in memory as text, as a tabwriter
// would. It calls cellsOf twice for each row: first to measure the columns, and then to write
// the row.
func printColumns(w *bufio.Writer, prefix string, rows int, cellsOf func(row int) []string) {
	var widths []int
	for row := range rows {
		for column, cell := range cellsOf(row) {
			if column == len(widths) {
				widths = append(widths, 0)
			}
			widths[column] = max(widths[column], cellWidth(cell))
		}
	}
	for row := range rows {
		if printRow(w, prefix, widths, cellsOf(row)) != nil {
			return
		}
	}
}

// cellWidth returns how many characters a cell takes once it is escaped.
func cellWidth(cell string) int {
	var buffer [64]byte
	return utf8.RuneCount(escape.AppendTerminal(buffer[:0], []byte(cell)))
}

// printRow writes one row of columns that have the given widths.
func printRow(w *bufio.Writer, prefix string, widths []int, cells []string) error {
	line := append(w.AvailableBuffer(), prefix...)
	// Padding is written only when more text follows, so that no line ends in spaces.
	padding := 0
	for column, cell := range cells {
		if cell != "" {
			for range padding {
				line = append(line, ' ')
			}
			start := len(line)
			line = escape.AppendTerminal(line, []byte(cell))
			padding = -utf8.RuneCount(line[start:])
		}
		padding += widths[column] + columnGap
	}
	_, err := w.Write(append(line, '\n'))
	return err
}

// joinRemarks joins two remarks, either of which may be empty.
func joinRemarks(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "; " + second
}
