package routerconfig

// This file merges the user's lines into BIRD's configuration.
//
// BIRD refuses a second definition of a name, and wants each name defined before it is used.
// So lines that were merely appended could change nothing. Instead, each of the user's
// statements goes to the section of its kind, and replaces a generated one of the same name.

import (
	"regexp"
	"slices"
	"strings"
)

// A statement is a statement at the top level of BIRD's configuration.
type statement struct {
	text string
	file string // the user's file, or "" if the statement is generated
	line int    // the line of that file on which the text begins

	words []string // its first tokens, which say what it defines
}

// birdToken matches a comment, a string, a word or any other character that is not a space.
var birdToken = regexp.MustCompile(`#.*|/\*(?s:.*?)\*/|"[^"\n]*"|'[^'\n]*'|\w+|\S`)

// maxWords reaches the name in "protocol ospf v2 NAME".
const maxWords = 4

// splitStatements divides text into statements. It loses nothing but the space between them
// and any comments at the end, and leaves it to BIRD to complain of bad syntax.
func splitStatements(file, text string) []statement {
	var statements []statement
	current := statement{file: file}
	start, depth := -1, 0    // start is the offset of the current statement, once it has a token
	line, lineOffset := 1, 0 // a line number, and an offset that is on that line
	previous := ""           // the last token
	finish := func(end int) {
		line += strings.Count(text[lineOffset:start], "\n")
		lineOffset = start
		current.text, current.line = text[start:end], line
		statements = append(statements, current)
		current, start = statement{file: file}, -1
	}
	for _, span := range birdToken.FindAllStringIndex(text, -1) {
		token := text[span[0]:span[1]]
		if start < 0 {
			start = span[0]
		}
		if strings.HasPrefix(token, "#") || strings.HasPrefix(token, "/*") {
			continue
		}
		if len(current.words) < maxWords {
			current.words = append(current.words, strings.Trim(token, "'"))
		}
		switch token {
		case "{":
			depth++
		case "}":
			depth--
		}
		// A function or a filter may declare variables, each with a semicolon, ahead of its body.
		awaitsBody := (current.words[0] == "function" || current.words[0] == "filter") && previous != "}"
		endsAtBrace := token == "}" && !strings.HasPrefix(strings.TrimSpace(text[span[1]:]), ";")
		previous = token
		if depth <= 0 && (endsAtBrace || token == ";" && !awaitsBody) {
			finish(span[1])
		}
	}
	if len(current.words) > 0 {
		finish(len(text))
	}
	return statements
}

// sections lists the kinds of statement in an order in which each can use those before it.
// All other statements, such as "log" and "ipv4 table", come ahead of these.
var sections = []string{"define", "function", "filter", "template", "protocol"}

func (s statement) section() int { return slices.Index(sections, s.words[0]) }

// name returns the name that the statement defines, or "".
func (s statement) name() string {
	var rest []string
	switch s.words[0] {
	case "define", "function", "filter":
		rest = s.words[1:]
	case "template", "protocol":
		rest = s.words[min(2, len(s.words)):]
		if len(rest) > 0 && (rest[0] == "v2" || rest[0] == "v3" || rest[0] == "ng") {
			rest = rest[1:]
		}
	}
	if len(rest) == 0 || rest[0] == "{" || rest[0] == "from" {
		return ""
	}
	return rest[0]
}

// mergeStatements returns a file of the generated statements and the user's. Of two statements
// from different files that define one name, only the later is kept.
func mergeStatements(generated string, lines []Lines) *File {
	statements := splitStatements("", generated)
	for _, l := range lines {
		added := splitStatements(l.File, l.Text)
		names := map[string]bool{}
		for _, s := range added {
			names[s.name()] = s.name() != ""
		}
		statements = slices.DeleteFunc(statements, func(s statement) bool { return names[s.name()] })
		statements = append(statements, added...)
	}
	slices.SortStableFunc(statements, func(a, b statement) int { return a.section() - b.section() })

	file := new(File)
	for i, s := range statements {
		if i > 0 && (strings.Contains(s.text, "\n") || s.section() != statements[i-1].section()) {
			file.add("")
		}
		if s.file == "" {
			file.add(s.text)
		} else {
			file.addUsers("#", s.file, s.line, s.text)
		}
	}
	return file
}
