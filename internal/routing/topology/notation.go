package topology

// This file recognises ways of writing down a network other than as a list of links.
//
// A router may have almost any name, so the rows of such a file are often valid links
// when taken one by one. They have to be judged together. A file is refused only if nobody
// could have meant it as links. If it could be either, it is read as links, with a warning.

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const linkExample = `write a link on each line, as in "u v 2"`

// A notation is a finding that the rows seem to be something other than links, such as a matrix.
type notation struct {
	line        int    // the first line that shows the notation
	description string // what the rows are, worded to follow "this is" in a message
	remedy      string // how the user can rewrite the rows as links
	certain     bool   // the rows cannot have been meant as links
}

// notationDetectors each look for one notation, and return nil if the rows are not in it.
// They are given at least one row.
var notationDetectors = []func([]row) *notation{
	detectMatrix,
	detectJoinedNames,
	detectArrows,
	detectTuples,
	detectColonAdjacency,
	detectAdjacencyList,
	detectCountLine,
	detectSpacedCSV,
}

// checkNotation refuses or warns of a file without a header that is in another notation.
func (l *loader) checkNotation(rows []row) error {
	links := linkRows(rows)
	if len(links) == 0 {
		return nil
	}
	// A statement (a row with a keyword, such as "at") shows that the writer knows this
	// format, so a file with a statement gets at most a warning.
	hasStatements := len(links) < len(rows)
	for _, detect := range notationDetectors {
		found := detect(links)
		if found == nil {
			continue
		}
		if found.certain && !hasStatements {
			l.line = found.line
			return fmt.Errorf("this is %s; %s", found.description, found.remedy)
		}
		l.deferWarning(found.line, "this looks like %s, but is read as links; if that is wrong, %s",
			found.description, found.remedy)
		return nil
	}
	return nil
}

// every reports whether a condition holds for all items.
func every[T any](items []T, condition func(T) bool) bool {
	for _, item := range items {
		if !condition(item) {
			return false
		}
	}
	return true
}

// A namePair is the names of the routers at the two ends of a link.
type namePair struct{ from, to string }

// endsOf returns the routers that rows would join if they were links.
func endsOf(rows []row) []namePair {
	pairs := make([]namePair, len(rows))
	for i, r := range rows {
		pairs[i] = namePair{r.cell(0), r.cell(1)}
	}
	return pairs
}

// isConnected reports whether one or more links make a single network.
func isConnected(links []namePair) bool {
	unvisited := map[string][]string{} // each router's neighbours
	for _, link := range links {
		unvisited[link.from] = append(unvisited[link.from], link.to)
		unvisited[link.to] = append(unvisited[link.to], link.from)
	}
	queue := []string{links[0].from}
	for i := 0; i < len(queue); i++ {
		queue = append(queue, unvisited[queue[i]]...)
		delete(unvisited, queue[i])
	}
	return len(unvisited) == 0
}

// arrowPattern matches what people draw between two routers: -, --, ->, <=>, → and so on.
const arrowPattern = `<?[-=–—]+>?|<>|[>→↔]`

var (
	arrow = regexp.MustCompile(`^(?:` + arrowPattern + `)$`)
	// joinedNames matches two names in one word: A-B, A->B, (A,B), "A-B:" and so on.
	joinedNames = regexp.MustCompile(`^[(\[]?(.+?) ?(?:` + arrowPattern + `|[,:/]) ?(.+?)[)\]]?[:=]?$`)
	// joinedLetters matches two names of one letter each, as in AB.
	joinedLetters = regexp.MustCompile(`^(\pL)(\pL)[:=]?$`)
)

// detectJoinedNames finds "A-B 2", which as a link would join a router called "A-B" to
// one called "2". The finding is certain if the pairs (A and B) make a connected network
// with a chain (see hasChain), while the rows read as links ("A-B" and "2") are not connected.
func detectJoinedNames(rows []row) *notation {
	if len(rows) > 1 && !slices.ContainsFunc(rows[0].cells, isNumber) {
		rows = rows[1:] // a header such as "link cost"
	}
	var pairs []namePair
	onlyLetters := true
	for _, r := range rows {
		if len(r.cells) < 2 || !every(r.cells[1:], isNumber) {
			return nil
		}
		match := joinedLetters.FindStringSubmatch(r.cells[0])
		if match == nil {
			onlyLetters = false
			match = joinedNames.FindStringSubmatch(r.cells[0])
		}
		if match == nil {
			return nil
		}
		pairs = append(pairs, namePair{match[1], match[2]})
	}
	makesNetwork := len(pairs) > 1 && isConnected(pairs)
	if onlyLetters && !makesNetwork {
		return nil // names of two letters are common
	}
	first := rows[0]
	return &notation{
		line:        first.line,
		description: fmt.Sprintf("two routers in one word (%.40q) and a cost", first.cells[0]),
		remedy: fmt.Sprintf(`put a space between them, as in "%.20s %.20s %.20s"`,
			pairs[0].from, pairs[0].to, first.cells[1]),
		certain: makesNetwork && hasChain(pairs) && !isConnected(endsOf(rows)),
	}
}

// hasChain reports whether one pair ends where another starts, as A-B and B-C do. Real
// names such as leaf-1 and leaf-2 share a half too, but always on the same side.
func hasChain(pairs []namePair) bool {
	starts := map[string]bool{}
	for _, pair := range pairs {
		starts[pair.from] = true
	}
	return slices.ContainsFunc(pairs, func(pair namePair) bool { return starts[pair.to] })
}

// detectArrows finds "1 -> 2", which as a link would join 1 to a router called "->".
func detectArrows(rows []row) *notation {
	hasArrow := func(r row) bool { return len(r.cells) > 2 && arrow.MatchString(r.cells[1]) }
	first := slices.IndexFunc(rows, hasArrow)
	if first < 0 {
		return nil
	}
	return &notation{
		line:        rows[first].line,
		description: fmt.Sprintf("two routers with %.10q between them", rows[first].cells[1]),
		remedy:      `leave that out, as in "u v 2"`,
		certain:     every(rows, hasArrow),
	}
}

// detectTuples finds "(u, v)", whose brackets would become part of the names.
func detectTuples(rows []row) *notation {
	isBracketed := func(r row) bool {
		first := r.cells[0]
		last := strings.TrimRight(r.cells[len(r.cells)-1], ",;")
		opens := strings.IndexAny(first, "([") == 0 && !strings.ContainsAny(first, ")]")
		closes := strings.HasSuffix(last, ")") || strings.HasSuffix(last, "]")
		return opens && closes
	}
	if !every(rows, isBracketed) {
		return nil
	}
	return &notation{
		line:        rows[0].line,
		description: "a list of links in brackets",
		remedy:      `leave those out, as in "u v 2"`,
		certain:     true,
	}
}

func adjacencyList(rows []row, certain bool) *notation {
	return &notation{
		line:        rows[0].line,
		description: "a list of each router's neighbours",
		remedy:      linkExample,
		certain:     certain,
	}
}

// detectColonAdjacency finds "u: v" and "u v:2". Read as links, "u:" and "v:2" would be
// routers. That reading is certainly wrong if "u" or "v" also occurs without a colon.
func detectColonAdjacency(rows []row) *notation {
	if !strings.Contains(rows[0].cell(0)+rows[0].cell(1), ":") {
		return nil
	}
	words := map[string]bool{}
	for _, r := range rows {
		for _, cell := range r.cells {
			words[strings.TrimRight(cell, ",;")] = true
		}
	}
	occursWithoutColon := false
	for _, r := range rows {
		name, ok := nameBeforeColon(r)
		if !ok {
			return nil
		}
		if words[name] {
			occursWithoutColon = true
		}
	}
	if !occursWithoutColon && !strings.HasSuffix(rows[0].cells[0], ":") {
		return nil // the names may be addresses with ports
	}
	return adjacencyList(rows, occursWithoutColon)
}

// nameBeforeColon returns the u of "u: v", or the v of "u v:2".
func nameBeforeColon(r row) (name string, ok bool) {
	if name, ok := strings.CutSuffix(r.cells[0], ":"); ok {
		return name, true
	}
	name, cost, _ := strings.Cut(strings.TrimRight(r.cell(1), ",;"), ":")
	return name, isNumber(cost) && !hasCost(r) && name != r.cells[0]
}

// detectAdjacencyList finds rows that each hold a router and then all its neighbours.
// Where routers are numbers, the second and third neighbours would pass for costs.
func detectAdjacencyList(rows []row) *notation {
	// In such a list every router starts exactly one row.
	startsRow := map[string]bool{}
	for _, r := range rows {
		if startsRow[r.cells[0]] {
			return nil
		}
		startsRow[r.cells[0]] = true
	}
	listed := map[namePair]bool{}
	for _, r := range rows {
		for _, neighbour := range r.cells[1:] {
			if !startsRow[neighbour] {
				return nil
			}
			listed[namePair{r.cells[0], neighbour}] = true
		}
	}
	if every(rows, func(r row) bool { return len(r.cells) <= 2 }) {
		return nil // with one neighbour each, both readings give the same network
	}

	couldBeLinks := every(rows, func(r row) bool {
		return len(r.cells) >= 2 && len(r.cells) <= maxLinkCells && every(r.cells[2:], isNumber)
	})
	if couldBeLinks {
		// Rows that are valid links are suspect only if all neighbours list each other.
		for pair := range listed {
			if !listed[namePair{pair.to, pair.from}] {
				return nil
			}
		}
	}
	return adjacencyList(rows, !couldBeLinks)
}

// detectCountLine finds a first row that says how many routers and links follow.
func detectCountLine(rows []row) *notation {
	first, rest := rows[0], rows[1:]
	if len(first.cells) != 2 || first.cells[1] != strconv.Itoa(len(rest)) {
		return nil
	}
	routers := map[string]bool{}
	for _, r := range rest {
		routers[r.cell(0)] = true
		routers[r.cell(1)] = true
	}
	if first.cells[0] != strconv.Itoa(len(routers)) {
		return nil
	}
	return &notation{
		line:        first.line,
		description: "a count of the routers and the links",
		remedy:      `start the line with "# "`,
		certain:     first.cells[0] == first.cells[1], // no link joins a router to itself
	}
}

// detectSpacedCSV finds "New York,Boston" on every line. With neither costs nor a header, that
// splits as well at the space as at the comma.
func detectSpacedCSV(rows []row) *notation {
	for _, delimiter := range []string{",", ";", "|"} {
		splitsInTwo := func(r row) bool {
			line := strings.Join(r.cells, " ")
			return len(r.cells) == 2 && strings.Count(line, delimiter) == 1 && !strings.HasSuffix(line, delimiter)
		}
		if every(rows, splitsInTwo) && !isNumber(rows[0].cells[1]) {
			return &notation{
				line:        rows[0].line,
				description: "CSV whose names have spaces",
				remedy:      fmt.Sprintf(`put the header "from%sto" above it`, delimiter),
			}
		}
	}
	return nil
}

// unsupportedFormats are file formats that are not read, each with a pattern that gives it away.
var unsupportedFormats = []struct {
	signature *regexp.Regexp
	message   string
}{
	{
		regexp.MustCompile("(?m)^```"),
		"it has Markdown's ``` lines; remove them",
	},
	{
		regexp.MustCompile(`(?m)^\{\s*"`),
		"it has other text before its JSON, which allows no comments; remove that",
	},
	{
		regexp.MustCompile(`(?m)^\s*(strict\s+)?(di)?graph\b[^\n]*\{`),
		`it has other text before its DOT; remove that, or start it with "//"`,
	},
	{
		regexp.MustCompile(`^\s*<[?!a-zA-Z]`),
		"this is XML, but not GraphML; save it as GraphML or GML",
	},
	{
		regexp.MustCompile(`(?im)^\*vertices\b`),
		"this is Pajek's format; save it as GraphML or GML",
	},
	{
		regexp.MustCompile(`(?m)^(nodes|links|topology):\s*$`),
		`this is YAML, but not containerlab's; want "nodes:" and "links:" indented below "topology:"`,
	},
}

// checkUnsupportedFormats returns an error that names the text's format, if that is
// one of unsupportedFormats.
func checkUnsupportedFormats(text string) error {
	for _, format := range unsupportedFormats {
		if format.signature.MatchString(text) {
			return errors.New(format.message)
		}
	}
	return nil
}
