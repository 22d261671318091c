package topology

// This file decides whether "lan", "nat" or "drop" at the start of a row is a keyword.
//
// These words are not reserved: a router may have one as its name, and "nat r1 2" is then a link.
// So they are keywords only in a file that cannot be read without them, and there only in rows
// that are no links. A file that declares its format needs none of this; see declared.go.

import (
	"regexp"
	"slices"
	"strings"
)

// A keywordRule says when the unreserved keywords count as keywords.
type keywordRule int

const (
	neverKeywords keywordRule = iota
	keywordsUnlessLink
	alwaysKeywords
)

// unreservedKeyword matches a line that may start with an unreserved keyword. Its group is the
// character after that word.
var unreservedKeyword = regexp.MustCompile(`(?m)^[\t\pZ\x{200b}"]*(?:lan|nat|drop)"?[\pZ\x{200b}]*?([\t ,;|\pZ])`)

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

// delimiterAfterKeyword returns the delimiter of a file with unreserved keywords. The guess that
// was made from the other rows stands if it divides any row into cells. But there may be no other rows.
func delimiterAfterKeyword(text string, guess rune) rune {
	isDivided := func(r row) bool { return len(r.cells) > 1 && strings.TrimRight(r.cells[0], ",;|") == r.cells[0] }
	if slices.ContainsFunc(splitRows(text, guess, sampleRows), isDivided) {
		return guess
	}
	next := unreservedKeyword.FindStringSubmatch(text)[1]
	if strings.ContainsAny(next, ",;|") {
		return rune(next[0])
	}
	return whitespace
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
// though it looks like a statement: all that follows its keyword and one name is routers.
// There is no such doubt about a word that another row shows to be a router's name.
func (p *parser) warnOfKeywordsAsNames(rows []row, skipped int) {
	isRouter := func(name string) bool { return p.Router(name) != nil }
	looksLikeStatement := func(r row) bool {
		if len(r.cells) < 3 {
			return false
		}
		if p.options.Cost == noCost && !p.columns.hasHeader() && !p.hasFormOfLink(r) {
			return true // it passed for a link only because its costs were not read
		}
		switch r.cells[0] {
		case "lan":
			return len(r.cells) > 3 && every(r.cells[2:], isRouter)
		case "nat":
			return len(r.cells) == 3 && every(r.cells[1:], isRouter) && p.Link(p.Router(r.cells[1]), p.Router(r.cells[2])) != nil
		}
		return strings.HasPrefix(r.cells[2], "proto=") || strings.HasPrefix(r.cells[2], "port=")
	}
	for i, r := range rows {
		if unreservedStatements[r.cells[0]] == nil || p.isUnreservedStatement(r) || !looksLikeStatement(r) {
			continue
		}
		if i < skipped {
			p.deferWarning(r.line, "this is skipped as a title; if it is a statement, move it below the header")
			return
		}
		if router := p.Router(r.cells[0]); router != nil && len(router.Links) == 1 {
			p.deferWarning(r.line, "this is read as a link to a router called %q; if it is a statement, "+
				"use the text format, with %q as the first line", router.Name, FormatLine)
			return
		}
	}
}
