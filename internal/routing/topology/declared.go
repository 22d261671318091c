package topology

// This file reads text that declares its format in its first line, and quotes names for it.
//
// Nothing about such a file is guessed. It has no title or header, every keyword is a keyword,
// and a word in quotes is always a name. So a program can write one for any names at all.

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// FormatLine is the first line of a file that declares itself to be in the text format.
const FormatLine = "# format: hopkit"

func declaresFormat(text string) bool {
	firstLine, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	return strings.TrimSpace(firstLine) == FormatLine
}

// plainName matches the names that need no quotes, unless they are keywords.
var plainName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.:/@+-]*$`)

// Quote returns a word that is read as the given name, wherever a name can stand in a file that
// starts with [FormatLine]. That includes NAME=COST on a "lan" line. The word has only printable
// characters. The name must not be empty, or longer than a router's name can be.
func Quote(name string) string {
	lower := strings.ToLower(name)
	isKeyword := statements[name] != nil || unreservedStatements[name] != nil
	isSettingName := slices.Contains(linkSettingNames, lower) || lower == "cost"
	if plainName.MatchString(name) && !isKeyword && !isSettingName {
		return name
	}
	var quoted strings.Builder
	quoted.WriteByte('"')
	for name != "" {
		c, size := utf8.DecodeRuneInString(name)
		switch {
		case c == '"':
			quoted.WriteString(`""`)
		case c == '\\' || c == utf8.RuneError || !unicode.IsPrint(c):
			for _, b := range []byte(name[:size]) {
				fmt.Fprintf(&quoted, `\x%02x`, b)
			}
		default:
			quoted.WriteRune(c)
		}
		name = name[size:]
	}
	quoted.WriteByte('"')
	return quoted.String()
}

// A word is a cell of a file that declares its format.
type word struct {
	text   string
	quoted bool
}

var (
	// declaredWord matches a quoted name, a comment, or a run of anything but spaces.
	declaredWord = regexp.MustCompile(`"((?:[^"]|"")+)"|#.*|[^\s\pZ]+`)
	// escape matches what stands for one byte inside quotes.
	escape = regexp.MustCompile(`""|\\x[0-9a-fA-F]{2}`)
)

func unescape(text string) string {
	if text == `""` {
		return `"`
	}
	b, _ := strconv.ParseUint(text[len(`\x`):], 16, 8) // escape matches only two hex digits
	return string([]byte{byte(b)})
}

func splitDeclaredLine(line string) []word {
	var words []word
	for _, match := range declaredWord.FindAllStringSubmatch(line, -1) {
		whole, insideQuotes := match[0], match[1]
		switch {
		case insideQuotes != "":
			words = append(words, word{text: escape.ReplaceAllStringFunc(insideQuotes, unescape), quoted: true})
		case !strings.HasPrefix(whole, "#"):
			words = append(words, word{text: normalizeName(whole)})
		}
	}
	return words
}

// parseDeclaredText reads a file that starts with FormatLine.
func (p *parser) parseDeclaredText(text string) error {
	p.words = map[int][]word{}
	var rows []row
	lineNumber := 0
	for line := range strings.Lines(text) {
		lineNumber++
		r := row{line: lineNumber}
		if strings.Contains(line, `"`) {
			p.words[r.line] = splitDeclaredLine(line)
			for _, w := range p.words[r.line] {
				r.cells = append(r.cells, w.text)
			}
		} else {
			r.cells = splitLine(line, whitespace)
		}
		if len(r.cells) > 0 {
			rows = append(rows, r)
		}
	}
	if err := p.parseRows(rows); err != nil {
		return err
	}
	return p.checkConsistency()
}

// isQuotedArg reports whether an argument of the current statement is a name in quotes. The
// word after the keyword is argument 0.
func (p *parser) isQuotedArg(i int) bool {
	words := p.words[p.line]
	return i+1 < len(words) && words[i+1].quoted
}
