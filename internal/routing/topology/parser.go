package topology

// This file takes the rows of a text or CSV file through the steps that make a topology.

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A parser gives rows their meaning.
type parser struct {
	*loader
	delimiter      rune
	columns        columns
	groupingMarks  string       // the characters that may separate thousands; see parseNumber
	ignoredColumns map[int]bool // see findIgnoredColumns
	keywords       keywordRule
	words          map[int][]word // the words of each line that has quotes, in a file that declares its format

	firstLine map[*Router]int // the line on which each router was first named

	// The remaining fields hold what can be checked or applied only once more of the file is known.

	lanSettings     map[*Router]*LinkSettings
	gatewayNames    map[*Router]string  // by host
	firstRouters    map[*Router]*Router // by LAN; see firstRouterOn
	statedRelations []statedRelation
}

func (l *loader) newParser(delimiter rune, keywords keywordRule) *parser {
	p := &parser{
		loader:        l,
		delimiter:     delimiter,
		columns:       defaultColumns,
		groupingMarks: ",",
		keywords:      keywords,
		firstLine:     map[*Router]int{},
		lanSettings:   map[*Router]*LinkSettings{},
		gatewayNames:  map[*Router]string{},
		firstRouters:  map[*Router]*Router{},
	}
	if p.delimiter == ';' {
		// Spreadsheets use semicolons in countries with a decimal comma, where a point groups thousands.
		p.groupingMarks = ",."
	}
	return p
}

// loadRows reads a file in the text format or in CSV.
func (l *loader) loadRows(text string, isCSV bool) error {
	if declaresFormat(text) {
		return l.newParser(whitespace, alwaysKeywords).parseDeclaredText(text)
	}
	delimiter := l.chooseDelimiter(text, isCSV)
	next, mayHaveKeywords := afterFirstKeyword(text)
	if !mayHaveKeywords || l.needsNoKeywords(text, delimiter) {
		return l.newParser(delimiter, neverKeywords).parseText(text)
	}
	return l.newParser(delimiterAfterKeyword(text, delimiter, next), keywordsUnlessLink).parseText(text)
}

// parseText reads a file that does not declare its format, and so may have a title or a header,
// or be in another notation altogether.
func (p *parser) parseText(text string) error {
	all := splitRows(text, p.delimiter, allRows)
	masked := p.maskKeywords(all)
	columns, body, err := p.findColumns(masked, p.delimiter)
	if err != nil {
		return err
	}
	p.columns = columns
	if !columns.hasHeader() {
		if startsWithTwoHeadings(body) {
			body = body[1:]
		}
		if err := p.checkNotation(body); err != nil {
			return err
		}
	}

	skipped := len(all) - len(body)
	if err := p.parseRows(all[skipped:]); err != nil {
		return err
	}

	p.warnOfKeywordsAsNames(all, skipped)
	p.warnOfRouterCalledRouter(all[skipped:])
	if columns.hasHeader() {
		p.warnOfSkippedLinks(masked[:skipped])
	} else {
		p.warnOfJoinedNames(body)
		p.warnOfPossibleTitle(body)
		p.noteMissingCosts(body)
	}
	p.warnOfUnlinkedRouter()
	p.warnOfSimilarNames()
	return p.checkConsistency()
}

// parseRows parses the links and statements of a file.
func (p *parser) parseRows(rows []row) error {
	p.prefixLines = map[heldPrefix]int{}
	p.ignoredColumns = p.findIgnoredColumns(rows)
	if err := p.parseDeclarations(rows); err != nil {
		return err
	}
	if err := p.checkLinksToLANs(rows); err != nil {
		return err
	}
	if err := p.completeLANs(); err != nil {
		return err
	}
	return p.parseOtherStatements(rows)
}

// parseDeclarations is the first of two passes. It parses the rows that can add routers,
// so that any other statement may name a router from further down the file.
func (p *parser) parseDeclarations(rows []row) error {
	// If "#2" is ever the second router of a link, it is a name in the first column too.
	hashIsName := slices.ContainsFunc(rows, func(r row) bool { return strings.HasPrefix(r.cell(1), "#") })
	for _, r := range rows {
		p.line = r.line
		if p.delimiter != whitespace {
			if err := checkCSVRow(r, hashIsName); err != nil {
				return err
			}
		}
		var err error
		statement := p.statementOf(r)
		switch {
		case statement == nil && !p.repeatsHeader(r):
			err = p.parseLink(r.cells, p.columns)
		case statement != nil && statement.declaresRouters:
			err = statement.parse(p, r.cells[1:])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// parseOtherStatements is the second pass. It parses the statements that only refer to routers.
func (p *parser) parseOtherStatements(rows []row) error {
	for _, r := range rows {
		p.line = r.line
		statement := p.statementOf(r)
		if statement == nil || statement.declaresRouters {
			continue
		}
		if err := statement.parse(p, r.cells[1:]); err != nil {
			return err
		}
	}
	return nil
}

// checkCSVRow refuses a row that could be split or read in two ways.
func checkCSVRow(r row, hashIsName bool) error {
	if strings.HasPrefix(r.cells[0], "#") && !hashIsName {
		return fmt.Errorf("%.40q could be a router or a comment; "+
			"put a space after the # of a comment, or rename the router", r.cells[0])
	}
	if r.unclosedQuote {
		return errors.New("a quoted cell does not end on its line; " +
			"close the quotes, or take the line break out of the cell")
	}
	return nil
}

// statementOf returns the kind of statement that a row is, or nil if it is a link. Under
// a header, a row with a cost is a link even if its first router is named like a keyword.
func (p *parser) statementOf(r row) *statement {
	if words := p.words[r.line]; words != nil && words[0].quoted {
		return nil
	}
	if p.isUnreservedStatement(r) {
		return unreservedStatements[r.cells[0]]
	}
	fitsHeader := len(r.cells) <= len(p.columns.headings)
	if fitsHeader && isNumber(r.cell(p.columns.cost)) {
		return nil
	}
	return statements[r.cells[0]]
}

// repeatsHeader reports whether a row is the header again, as where two files were joined.
func (p *parser) repeatsHeader(r row) bool {
	isHeading := func(cell, heading string) bool { return normalizeHeading(cell) == heading }
	return p.columns.hasHeader() && slices.EqualFunc(r.cells, p.columns.headings, isHeading)
}

// declareRouter returns the router of that name, which it adds if there is none.
func (p *parser) declareRouter(name string) (*Router, error) {
	router, err := p.addRouter(name)
	if err != nil {
		return nil, err
	}
	if _, seen := p.firstLine[router]; !seen {
		p.firstLine[router] = p.line
	}
	return router, nil
}

// findRouters returns the routers of those names, all of which must have been declared.
func (p *parser) findRouters(names ...string) ([]*Router, error) {
	var routers []*Router
	for _, name := range names {
		router := p.Router(name)
		if router == nil {
			return nil, fmt.Errorf("unknown router %.60q; no link has it, so check its spelling", name)
		}
		routers = append(routers, router)
	}
	return routers, nil
}

// checkConsistency makes the checks on hosts, ASes and demands that need the whole file.
// It also gives each host its gateway, and each host and LAN its AS.
func (p *parser) checkConsistency() error {
	hasASes := slices.ContainsFunc(p.Routers, func(r *Router) bool { return r.AS != 0 })
	for _, router := range p.Routers {
		p.line = p.firstLine[router]
		if router.Host {
			if err := p.completeHost(router); err != nil {
				return err
			}
		}
		// A host on a LAN has no AS only if its gateway has none, which is the one to mend.
		if hasASes && router.AS == 0 && !router.LAN && !(router.IsLANHost() && router.Gateway != nil) {
			return fmt.Errorf(`%s is in no AS, though others are; add it to an "as" line`, router.Name)
		}
	}
	if err := p.assignLANsToASes(); err != nil {
		return err
	}
	if err := p.checkPolicy(); err != nil {
		return err
	}
	p.line = wholeFile
	for _, demand := range p.Demands {
		if demand.From.AS != demand.To.AS {
			return fmt.Errorf("the demand from %s to %s leaves its AS, where routers are no destinations; "+
				"keep demands within one", demand.From.Name, demand.To.Name)
		}
	}
	return nil
}
