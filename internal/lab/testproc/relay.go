package testproc

import (
	"bytes"
	"io"
	"strings"
)

// A relay reads the output of a test program that runs with -test.v=test2json. It passes on
// what one test prints, and notes that test's result.
type relay struct {
	test string
	to   io.Writer

	started bool
	result  string          // "PASS", "FAIL" or "SKIP", once the test has ended
	inside  strings.Builder // what was passed on
	outside strings.Builder // what was printed before and after the test
	partial []byte          // the start of a line
}

// framingMark starts the lines that package testing prints about tests, as opposed to their output.
const framingMark = "\x16"

func (r *relay) Write(b []byte) (int, error) {
	r.partial = append(r.partial, b...)
	end := bytes.LastIndexByte(r.partial, '\n') + 1
	for line := range strings.Lines(string(r.partial[:end])) {
		r.handleLine(line)
	}
	r.partial = r.partial[end:]
	return len(b), nil
}

// flush handles a last line that has no end.
func (r *relay) flush() {
	if len(r.partial) > 0 {
		r.handleLine(string(r.partial) + "\n")
	}
}

func (r *relay) handleLine(line string) {
	output, framing, hasFraming := strings.Cut(line, framingMark)
	if !hasFraming {
		r.print(output)
		return
	}
	if strings.TrimSpace(output) != "" {
		r.print(output + "\n") // the test has left its line unfinished
	}

	// The line is such as "=== RUN TestX" or "--- PASS: TestX (0.01s)".
	words := strings.Fields(strings.ReplaceAll(framing, framingMark, ""))
	if len(words) < 3 {
		return
	}
	kind, name := words[1], words[2]
	isResult := words[0] == "---"
	switch {
	case name == r.test && isResult:
		r.result = strings.TrimSuffix(kind, ":")
	case name == r.test && kind == "RUN":
		r.started = true
	case strings.HasPrefix(name, r.test+"/") && (isResult || kind == "RUN"):
		r.print(strings.Join(words, " ") + "\n")
	}
}

// print passes on a line of the test. A failure's trace, as after a panic, follows its result.
func (r *relay) print(line string) {
	isInside := r.started && (r.result == "" || r.result == "FAIL")
	if !isInside {
		r.outside.WriteString(line)
		return
	}
	r.inside.WriteString(line)
	_, _ = io.WriteString(r.to, line)
}
