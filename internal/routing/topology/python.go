package topology

// This file reads the text that Python's repr makes of tuples, dictionaries and numbers.

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// splitPython splits a line at the delimiters that are outside brackets, and leaves out a
// comment and empty fields at the end. Quotes count only inside brackets, since a name that
// is a string is written bare, and may have an apostrophe.
func splitPython(line string, delimiter rune) ([]string, error) {
	var fields []string
	start, end := 0, len(line)
	endField := func(at int) {
		field := normalizeName(line[start:at])
		if field != "" || delimiter != whitespace {
			fields = append(fields, field)
		}
	}
	var nesting pythonNesting
	previous := ' '
	for i, c := range line {
		if nesting.isOutside() {
			if c == '#' && isSpace(previous) {
				end = i
				break
			}
			if c == delimiter || (delimiter == whitespace && isSpace(c)) {
				endField(i)
				start = i + len(string(c))
			}
		}
		if !nesting.isOutside() || (c != '\'' && c != '"') {
			nesting.step(c)
		}
		previous = c
	}
	if !nesting.isOutside() {
		return nil, errors.New("a bracket or a quote does not close on its line; the file may be cut off")
	}
	endField(end)
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields, nil
}

// A pythonNesting follows the brackets and the strings of a text, character by character.
type pythonNesting struct {
	depth   int
	quote   rune // the quote that will end the string, or zero outside strings
	escaped bool // the last character was a backslash in a string
}

func (n *pythonNesting) isOutside() bool { return n.depth == 0 && n.quote == 0 }

func (n *pythonNesting) step(c rune) {
	switch {
	case n.escaped:
		n.escaped = false
	case n.quote != 0:
		n.escaped = c == '\\'
		if c == n.quote {
			n.quote = 0
		}
	case c == '\'' || c == '"':
		n.quote = c
	case c == '(' || c == '[' || c == '{':
		n.depth++
	case c == ')' || c == ']' || c == '}':
		n.depth = max(n.depth-1, 0)
	}
}

// cutPython is [strings.Cut] at the first separator that is outside brackets and strings.
func cutPython(text string, separator rune) (before, after string, found bool) {
	var nesting pythonNesting
	for i, c := range text {
		if c == separator && nesting.isOutside() {
			return text[:i], text[i+1:], true
		}
		nesting.step(c)
	}
	return text, "", false
}

// parsePythonDict returns a dictionary's members as text, with their names in lower case.
// Those that are None are left out.
func parsePythonDict(text string) (map[string]string, error) {
	errMalformed := func() error {
		return fmt.Errorf(`%.60q is no dictionary; want one such as {'weight': 2}`, text)
	}
	rest, closed := strings.CutSuffix(text[len("{"):], "}")
	if !closed {
		return nil, errMalformed()
	}
	members := map[string]string{}
	for strings.TrimSpace(rest) != "" {
		var member string
		member, rest, _ = cutPython(rest, ',')
		name, value, hasColon := cutPython(member, ':')
		if !hasColon {
			return nil, errMalformed()
		}
		if value = pythonValue(value); value != "None" {
			members[strings.ToLower(pythonValue(name))] = value
		}
	}
	return members, nil
}

var (
	// wrappedValue matches a value inside its type, as NumPy 2 and the module decimal write
	// them: np.float64(3.5), array(3.5, dtype=float32), Decimal('3.5').
	wrappedValue = regexp.MustCompile(`^(?:(?:np|numpy)\.\w+|array|tensor|Decimal)\(([^,]*)(?:, dtype=[\w.]+)?\)$`)
	fraction     = regexp.MustCompile(`^Fraction\((-?\d+), (\d+)\)$`)
)

// pythonValue returns a string without its quotes, and a number without its type.
func pythonValue(text string) string {
	text = strings.TrimSpace(text)
	if strings.HasSuffix(text, ")") {
		if match := fraction.FindStringSubmatch(text); match != nil {
			// A number that is too large becomes infinity, which is refused as a cost.
			numerator, _ := strconv.ParseFloat(match[1], 64)
			denominator, _ := strconv.ParseFloat(match[2], 64)
			return strconv.FormatFloat(numerator/denominator, 'g', -1, 64)
		}
		if match := wrappedValue.FindStringSubmatch(text); match != nil {
			text = match[1]
		}
	}
	return strings.Trim(text, `'"`)
}
