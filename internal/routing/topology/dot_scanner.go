package topology

// This file splits Graphviz's DOT into tokens.

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A dotToken is a name, or else a keyword or a piece of punctuation. The zero dotToken is
// the end of the file.
type dotToken struct {
	text   string // without quotes; a keyword is in lower case
	isName bool   // what the DOT grammar calls an ID: a word, a number or a string
}

func (t dotToken) String() string {
	if t == (dotToken{}) {
		return "the end of the file"
	}
	return fmt.Sprintf("%.40q", t.text)
}

var dotKeywords = []string{"strict", "graph", "digraph", "subgraph", "node", "edge"}

// A dotScanner reads one token ahead. After an error, it is at the end of the file for good.
type dotScanner struct {
	token  dotToken
	line   int // the line on which the token ends
	err    error
	unread string
}

func newDOTScanner(text string) *dotScanner {
	s := &dotScanner{line: 1, unread: text}
	s.next()
	return s
}

// at reports whether the token is a certain keyword or piece of punctuation.
func (s *dotScanner) at(text string) bool { return s.token == dotToken{text: text} }

// accept moves past the token if it is a certain keyword or piece of punctuation.
func (s *dotScanner) accept(text string) bool {
	if !s.at(text) {
		return false
	}
	s.next()
	return true
}

// fail keeps the first error.
func (s *dotScanner) fail(err error) {
	if s.err == nil {
		s.err = err
	}
	s.token, s.unread = dotToken{}, ""
}

func (s *dotScanner) next() {
	s.skipSpace()
	switch {
	case s.unread == "":
		s.token = dotToken{}
	case strings.HasPrefix(s.unread, "--"), strings.HasPrefix(s.unread, "->"):
		s.token = dotToken{text: s.take(2)}
	case strings.IndexByte("{}[]=;,:+", s.unread[0]) >= 0:
		s.token = dotToken{text: s.take(1)}
	case s.unread[0] == '"':
		s.scanString()
	case s.unread[0] == '<':
		s.scanHTML()
	default:
		s.scanWord()
	}
}

// take consumes n bytes, and returns them.
func (s *dotScanner) take(n int) string {
	taken := s.unread[:n]
	s.unread = s.unread[n:]
	s.line += strings.Count(taken, "\n")
	return taken
}

// skipSpace skips white space and comments.
func (s *dotScanner) skipSpace() {
	for {
		s.take(len(s.unread) - len(strings.TrimLeftFunc(s.unread, isSpace)))
		switch {
		case strings.HasPrefix(s.unread, "//"), strings.HasPrefix(s.unread, "#"):
			comment, _, _ := strings.Cut(s.unread, "\n")
			s.take(len(comment))
		case strings.HasPrefix(s.unread, "/*"):
			comment, _, closed := strings.Cut(s.unread[len("/*"):], "*/")
			if !closed {
				s.fail(errors.New("this comment never ends; close it with */"))
				return
			}
			s.take(len(comment) + len("/**/"))
		default:
			return
		}
	}
}

// dotEscapes undoes the escapes of a string. Those that only a label has, such as \n, are kept.
var dotEscapes = strings.NewReplacer(`\"`, `"`, `\\`, `\`, "\\\n", "")

func (s *dotScanner) scanString() {
	for i := 1; i < len(s.unread); i++ {
		switch s.unread[i] {
		case '\\':
			i++
		case '"':
			s.token = dotToken{text: dotEscapes.Replace(s.take(i + 1)[1:i]), isName: true}
			return
		}
	}
	s.fail(errors.New("this string never ends; check the quotes, and that the file is not cut off"))
}

// scanHTML reads a string in angle brackets, which nest.
func (s *dotScanner) scanHTML() {
	depth := 0
	for i := range len(s.unread) {
		switch s.unread[i] {
		case '<':
			depth++
		case '>':
			depth--
		}
		if depth == 0 {
			s.token = dotToken{text: s.take(i + 1)[1:i], isName: true}
			return
		}
	}
	s.fail(errors.New("this < has no >; check the brackets, and that the file is not cut off"))
}

// dotWord matches what DOT allows without quotes: an identifier or a number.
var dotWord = regexp.MustCompile(`^(?:[\pL_][\pL\pM\pN_]*|-?(?:\d+\.?\d*|\.\d+))$`)

// scanWord reads up to the next separator, and then checks the word as a whole. Graphviz
// would take r-1 or 192.0.2.1 for several nodes, which is never what was meant.
func (s *dotScanner) scanWord() {
	_, length := utf8.DecodeRuneInString(s.unread)
	for length < len(s.unread) && !startsDOTSeparator(s.unread[length:]) {
		length++
	}
	word := s.take(length)
	switch keyword := strings.ToLower(word); {
	case slices.Contains(dotKeywords, keyword):
		s.token = dotToken{text: keyword}
	case dotWord.MatchString(word):
		s.token = dotToken{text: word, isName: true}
	default:
		s.fail(fmt.Errorf(`%.40q is no word of DOT; put straight quotes around a name, and -- or -> in an edge`, word))
	}
}

func startsDOTSeparator(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	if unicode.IsLetter(first) || unicode.IsDigit(first) {
		return false
	}
	pair := text[:min(len(text), 2)]
	return isSpace(first) || strings.ContainsRune(`{}[]=;,:"#`, first) ||
		pair == "--" || pair == "->" || pair == "//" || pair == "/*"
}
