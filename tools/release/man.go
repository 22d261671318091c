package main

import (
	"cmp"
	"compress/gzip"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cpuguy83/go-md2man/v2/md2man"
)

var (
	link     = regexp.MustCompile(`\[([^]]+)\]\(([^)#]*)[^)]*\)`)
	heading  = regexp.MustCompile(`(?m)^## .*`)
	table    = regexp.MustCompile(`(?m)^\|.*\n\|[-|]+\n(\|.*\n)+`)
	flagList = regexp.MustCompile(`(?s)\nFlags:\n(.*?)(\n\n|$)`)
)

// manPage returns a command's page of the manual and all its flags, as compressed roff.
func (t *tree) manPage(name, program string) string {
	_, page, _ := strings.Cut(t.read(filepath.Join(t.source, "docs", name+".md")), "\n\n")
	synopsis, page, _ := strings.Cut(page, "\n\n")
	page = link.ReplaceAllStringFunc(page, func(l string) string {
		m := link.FindStringSubmatch(l)
		return strings.TrimSuffix(m[1]+" ("+m[2]+")", " ()")
	})
	page = table.ReplaceAllStringFunc(heading.ReplaceAllStringFunc(page, strings.ToUpper), asList)

	var text strings.Builder
	fmt.Fprintf(&text, "%s 1 %s \"hopkit %s\"\n===\n\n", strings.ToUpper(name), t.date.Format(time.DateOnly), t.version)
	fmt.Fprintf(&text, "## NAME\n\n%s - %s\n\n## SYNOPSIS\n\n%s\n\n## DESCRIPTION\n\n%s\n## OPTIONS\n\n", name, purposes[name], synopsis, page)
	// Completing nothing lists the subcommands.
	for i, offer := range strings.Split("\n"+t.run(exec.Command(program, "__complete", "")), "\n") {
		sub, purpose, described := strings.Cut(offer, "\t")
		if i > 0 && (!described || sub == "help" || sub == "completion" || sub[0] == '-') {
			continue
		}
		flags := flagList.FindStringSubmatch(t.run(exec.Command(program, append(strings.Fields(sub), "--help")...)))
		if i > 0 {
			fmt.Fprintf(&text, "### %s %s\n\n%s.\n\n", name, sub, purpose)
		}
		if flags != nil {
			text.WriteString(asOptions(flags[1]))
		}
	}
	others := slices.DeleteFunc(slices.Clone(commands), func(c string) bool { return c == name })
	fmt.Fprintf(&text, "## SEE ALSO\n\n**%s**(1), and the pages in share/doc/hopkit/docs under /usr or /usr/local.\n", strings.Join(others, "**(1), **"))

	var packed strings.Builder
	z := gzip.NewWriter(&packed)
	_, err := z.Write(md2man.Render([]byte(text.String())))
	t.err = cmp.Or(t.err, err, z.Close())
	return packed.String()
}

var purposes = map[string]string{
	"gotraceroute": "show the path that packets take to a host",
	"hoplab":       "run a topology file as a real network",
	"pcapdv":       "decode captures, and work out what the routers believed",
	"tunnel6in4":   "carry IPv6 across IPv4",
}

// asList turns a table into a list of definitions, which fits a terminal.
func asList(table string) string {
	var list strings.Builder
	var head []string
	for row := range strings.Lines(table) {
		cells := strings.Split(strings.ReplaceAll(strings.Trim(row, "| \n"), `\|`, "|"), " | ")
		if head == nil {
			head = strings.Split(strings.TrimSuffix(row[1:], " |\n"), " | ")
		} else if len(cells) > 1 {
			for i := 1; len(cells) > 2 && i < min(len(cells), len(head)); i++ {
				cells[i] = head[i] + ": " + cells[i]
			}
			fmt.Fprintf(&list, "%s\n: %s\n\n", cells[0], strings.Join(cells[1:], ". "))
		}
	}
	return list.String()
}

func asOptions(help string) string {
	var list strings.Builder
	for line := range strings.Lines(help) {
		flag, usage, _ := strings.Cut(strings.TrimSpace(line), "  ")
		fmt.Fprintf(&list, "`%s`\n: %s\n\n", flag, strings.TrimSpace(usage))
	}
	return list.String()
}
