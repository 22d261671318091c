//go:build linux

// Package docs_test runs the manual's examples, so that they stay true.
package docs_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) { harness.Main(m, "gotraceroute", "hoplab", "pcapdv", "tunnel6in4") }

func pages(t *testing.T) []string {
	pages, err := filepath.Glob("*.md")
	harness.Must(t, err)
	return append(pages, "../README.md", "../CONTRIBUTING.md")
}

// TestExamples runs each page's console blocks in order. They run on a host that has no
// network, so that an example which relies on one fails.
func TestExamples(t *testing.T) {
	for _, page := range pages(t) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			if strings.Contains(read(t, page), "$ hoplab demo") || page == "hoplab-tunnels.md" {
				harness.NeedTUN(t)
			}
			l := new(lab.Lab)
			host := l.Node("host")
			harness.Start(t, l)
			dir := scratchClone(t)
			for _, block := range blocks(t, page, "console") {
				for _, step := range strings.Split("\n"+block, "\n$ ")[1:] {
					command, want, _ := strings.Cut(step, "\n")
					p := harness.Spawn(t, host, lab.Root, "sh -c", `cd "$0" && exec 2>&1 && `+command, dir)
					p.Wait()
					if got := p.Stdout.String(); !pattern(want).MatchString(strings.TrimSuffix(got, "\n")) {
						t.Errorf("$ %s\ngot:\n%swant:\n%s", command, got, want)
					}
				}
			}
		})
	}
}

var (
	link       = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]+))?\)`)
	heading    = regexp.MustCompile(`(?m)^#+ (.*)`)
	sourcePath = regexp.MustCompile("`((?:cmd|compat|internal|labtest|layers|tools|examples|testdata)/[\\w./@-]+)`")
)

func TestLinksAndPathsLeadSomewhere(t *testing.T) {
	for _, page := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
			target, anchor := page, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if !slices.Contains(anchors(read(t, target)), anchor) {
				t.Errorf("%s: %s has no heading %s", page, target, anchor)
			}
		}
		for _, match := range sourcePath.FindAllStringSubmatch(read(t, page), -1) {
			if _, err := os.Stat(filepath.Join(testenv.Root(), match[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}

// anchors returns the names by which a page's headings can be linked to, and the empty one.
func anchors(page string) []string {
	punctuation := regexp.MustCompile(`[^\w -]`)
	all := []string{""}
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

// scratchClone returns a directory that reads like the source tree, but can be written to.
func scratchClone(t *testing.T) string {
	dir := t.TempDir()
	entries, err := os.ReadDir(testenv.Root())
	harness.Must(t, err)
	for _, e := range entries {
		harness.Must(t, os.Symlink(filepath.Join(testenv.Root(), e.Name()), filepath.Join(dir, e.Name())))
	}
	return dir
}

// measured finds what differs from run to run, or when the captures are made again, in
// quoted text: times, ports and echo identifiers.
var measured = regexp.MustCompile(`\d+\\\.(?:\d{6}|\d{3}( ms))|(  )\d\\\.\d\d\b|("rtt_ms":|, id |--sport )[\d\\.]+`)

// pattern matches an example's output. A line of three dots stands for any lines, and
// columns may be of any width.
func pattern(want string) *regexp.Regexp {
	quoted := measured.ReplaceAllString(regexp.QuoteMeta(strings.TrimSuffix(want, "\n")), `${2}${3}[\d.]+${1}`)
	quoted = regexp.MustCompile(`  +`).ReplaceAllString(quoted, " +")
	return regexp.MustCompile("^" + regexp.MustCompile(`(?m)^\\\.\\\.\\\.$`).ReplaceAllString(quoted, `(?s:.*)`) + "$")
}
