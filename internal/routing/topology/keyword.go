package topology

// This file decides whether "lan", "nat" or "drop" at the start of a row is a keyword.
//
// These words are not reserved: a router may have one as its name, and "nat r1 2" is then a link.
// So they are keywords only in a file that cannot be read without them, and there only in rows
// that are no links. A file that declares its format needs none of this; see declared.go.

import (
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

// A keywordRule says when the unreserved keywords count as keywords.
type keywordRule int

const (
	neverKeywords keywordRule = iota
	keywordsUnlessLink
	alwaysKeywords
)

// afterFirstKeyword finds the first line that starts with an unreserved keyword, and returns the
// space or delimiter that ends the word.
func afterFirstKeyword(text string) (next rune, found bool) {
	isPadding := func(c rune) bool { return c == '"' || isSpace(c) }
	for line := range strings.Lines(text) {
		line = strings.TrimLeftFunc(line, isPadding)
		for _, keyword := range unreservedKeywords {
			rest, isPrefix := strings.CutPrefix(line, keyword)
			if !isPrefix {
				continue
			}
			next, _ = utf8.DecodeRuneInString(strings.TrimPrefix(rest, `"`))
			if isSpace(next) || strings.ContainsRune(",;|", next) {
				return next, true
			}
		}
	}
	return 0, false
}

var unreservedKeywords = slices.Collect(maps.Keys(unreservedStatements))

// needsNoKeywords reports whether a file can be read with no unreserved keywords. It tries that
// on a loader of its own, so that the attempt leaves no trace.
func (l *loader) needsNoKeywords(text string, delimiter rune) bool {
	trial := &loader{
		Topology: &Topology{
			Protocols: map[uint32]Protocol{},
			byName:    map[string]*Router{},
			byEnds:    map[[2]*Router]*Link{},
		},
		options: l.options,
	}
	trial.options.Warn = func(string) {}
	return trial.newParser(delimiter, neverKeywords).parseText(text) == nil
}

// delimiterAfterKeyword returns the delimiter of a file with unreserved keywords. The guess was
// made from the other rows, which may be too few to tell. next is from afterFirstKeyword.
func delimiterAfterKeyword(text string, guess, next rune) rune {
	if guess == whitespace && next == '\t' && isTabSeparated(splitRows(text, '\t', sampleRows)) {
		return '\t'
	}
	isDivided := func(r row) bool { return len(r.cells) > 1 && strings.TrimRight(r.cells[0], ",;|") == r.cells[0] }
	if slices.ContainsFunc(splitRows(text, guess, sampleRows), isDivided) {
		return guess
	}
	if !isSpace(next) {
		return next
	}
	return whitespace
}

// isTabSeparated reports whether rows that were split at tabs are a table, in which a name may
// have spaces. In text that is merely aligned with tabs, a LAN's members would share one cell.
func isTabSeparated(rows []row) bool {
	listsMembers := func(r row) bool { return r.cells[0] == "lan" && len(r.cells) > 3 }
	hasNoGaps := func(r row) bool { return len(r.cells) > 1 && !slices.Contains(r.cells, "") }
	return slices.ContainsFunc(rows, listsMembers) && every(rows, hasNoGaps)
}

// isUnreservedStatement reports whether a row is a "lan", "nat" or "drop" statement.
func (p *parser) isUnreservedStatement(r row) bool {
	if p.keywords == neverKeywords || unreservedStatements[r.cells[0]] == nil {
		return false
	}
	return p.keywords == alwaysKeywords || !p.hasFormOfLink(r)
}

// hasFormOfLink reports whether a row has two names, and then only what a link can have.
func (p *parser) hasFormOfLink(r row) bool {
	if p.columns.hasHeader() {
		isCost := func(column int) bool { return r.cell(column) == "" || isNumber(r.cell(column)) }
		// With no cost to go by, the row is taken for a statement if it is long enough for one.
		hasCost := r.cell(p.columns.cost) != "" || len(r.cells) <= 2
		return len(r.cells) <= len(p.columns.headings) && isCost(p.columns.cost) && isCost(p.columns.reverse) && hasCost
	}
	cells, settings := splitSettings(r.cells, 2)
	isCost := func(cell string) bool { return cell == "" || isNumber(cell) }
	isLinkSetting := func(setting string) bool { return slices.Contains(linkSettingNames, settingName(setting)) }
	return len(cells) >= 2 && len(cells) <= maxLinkCells && every(cells[2:], isCost) && every(settings, isLinkSetting)
}

// maskKeywords returns the rows with each unreserved keyword replaced by a reserved one. The code
// that looks for titles, headers and other notations knows only those, and so passes over the row.
func (p *parser) maskKeywords(rows []row) []row {
	if p.keywords == neverKeywords {
		return rows
	}
	masked := slices.Clone(rows)
	for i, r := range rows {
		if p.isUnreservedStatement(r) {
			masked[i].cells = append([]string{"at"}, r.cells[1:]...)
		}
	}
	return masked
}

// warnOfKeywordsAsNames warns of the first row that was read as a link or skipped as a title,
// though it looks like a statement. There is no such doubt about a word that is a router's name
// in some link that looks like nothing else.
func (p *parser) warnOfKeywordsAsNames(rows []row, skipped int) {
	var suspects []row
	linksOfSuspects := map[string]int{} // by keyword
	for i, r := range rows {
		if unreservedStatements[r.cells[0]] == nil || p.isUnreservedStatement(r) || !p.looksLikeStatement(r) {
			continue
		}
		if i < skipped {
			p.deferWarning(r.line, "this is skipped as a title; if it is a statement, move it below the header")
			return
		}
		suspects = append(suspects, r)
		linksOfSuspects[r.cells[0]]++
	}
	for _, r := range suspects {
		router := p.Router(r.cells[0])
		if router != nil && len(router.Links) <= linksOfSuspects[router.Name] {
			p.deferWarning(r.line, "this is read as a link to a router called %q; if it is a statement, "+
				"use the text format, with %q as the first line", router.Name, FormatLine)
			return
		}
	}
}

// looksLikeStatement reports whether a row that starts with an unreserved keyword would make
// sense as a statement, in the network that has been read.
func (p *parser) looksLikeStatement(r row) bool {
	if len(r.cells) < 3 {
		return false
	}
	if p.options.Cost == noCost && !p.columns.hasHeader() && !p.hasFormOfLink(r) {
		return true // it passed for a link only because its costs were not read
	}
	switch r.cells[0] {
	case "lan":
		isRouter := func(name string) bool { return p.Router(name) != nil }
		return len(r.cells) > 3 && !isNumber(r.cells[1]) && slices.ContainsFunc(r.cells[2:], isRouter)
	case "nat":
		return len(r.cells) == 3 && p.Link(p.Router(r.cells[1]), p.Router(r.cells[2])) != nil
	default:
		return strings.HasPrefix(r.cells[2], "proto=") || strings.HasPrefix(r.cells[2], "port=")
	}
}

// warnOfRouterCalledRouter warns of a row such as "router server" in a network that has a node
// called "router". The row only declares its names, but was most likely meant as a link.
func (p *parser) warnOfRouterCalledRouter(rows []row) {
	if p.Router("router") == nil {
		return
	}
	for _, r := range rows {
		if p.statementOf(r) == statements["router"] && r.cell(1) != "router" && p.hasFormOfLink(r) {
			p.deferWarning(r.line, `this declares a router and is no link, since "router" is a keyword; `+
				"if it is a link, swap its two names")
			return
		}
	}
}
