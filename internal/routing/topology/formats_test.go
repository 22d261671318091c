package topology

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// A formatCase is a file, with its links or the start of its error, and a part of each warning.
type formatCase struct {
	text     string
	options  Options
	want     string
	warnings []string
}

func runFormatCases(t *testing.T, cases []formatCase) {
	t.Helper()
	for _, c := range cases {
		var warnings []string
		c.options.Warn = func(w string) { warnings = append(warnings, w) }
		got := readLinks(c.text, c.options)
		isError := strings.HasPrefix(c.want, "f:")
		if got != c.want && !(isError && strings.HasPrefix(got, c.want)) {
			t.Errorf("%.200q:\n got %.300s\nwant %s", c.text, got, c.want)
		}
		matches := len(warnings) == len(c.warnings)
		for i := 0; matches && i < len(warnings); i++ {
			matches = strings.Contains(warnings[i], c.warnings[i])
		}
		if !matches {
			t.Errorf("%.200q:\n got the warnings %q\nwant %q", c.text, warnings, c.warnings)
		}
	}
}

func fuzzFormat(f *testing.F, cases []formatCase) {
	for _, c := range cases {
		if len(c.text) < 1000 {
			f.Add(c.text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) { _ = readAndCheck(t, text) })
}

// readAndCheck returns the error in a file, or else checks that what was read holds together.
func readAndCheck(t *testing.T, text string) error {
	top, err := Read("f", strings.NewReader(text), Options{})
	if err != nil {
		return err
	}
	for _, link := range top.Links {
		a, b := link.Ends[0], link.Ends[1]
		if a == b || a.LAN || link.Cost[0] == 0 || (link.Cost[1] == 0) != b.LAN {
			t.Fatalf("%q: %s to %s costs %v", text, a.Name, b.Name, link.Cost)
		}
	}
	snapshot := top.At(0).Snapshot()
	for _, router := range snapshot.Routers[:min(len(snapshot.Routers), 3)] {
		if snapshot.Table(router) == nil {
			t.Fatalf("%q: %s has no table", text, router)
		}
	}
	return nil
}

var edgeListCases = []formatCase{
	{text: "0 1 {}\n1 2 {}\n", want: "0-1 1/1, 1-2 1/1"},
	{text: "a b {'weight': 3.0, 'color': '#ff0000'}\nb c {'color': 'a, b: }', 'weight': 4}", want: "a-b 3/3, b-c 4/4"},
	{text: "a b {'weight': 3.5}", want: "a-b 4/4", warnings: []string{"3.5 becomes 4"}},
	{text: "a b {'weight': 3.5}", options: Options{Scale: 10}, want: "a-b 35/35"},
	{text: "a b {'weight': 1.234}", options: Options{Scale: 1000}, want: "a-b 1234/1234"},
	{text: "a b {'weight': 2}\nb a {'weight': 5}", want: "a-b 2/5"},
	{text: "a b {'weight': 7}\na b {'weight': 2}\na a {'weight': 1}", want: "a-b 2/2"},
	{text: "a b {'pos': (1, 2), 'via': {'weight': 9}, 'tags': ['x', \"it's\"], 'weight': 2}", want: "a-b 2/2"},
	{text: `a b {'note': 'a \' and a "', 'Cost': '2'}`, want: "a-b 2/2"},
	{text: "a b {'km': 8, 'weight': 2}", options: Options{Cost: "km"}, want: "a-b 8/8"},
	{text: "a b {'km': 8}", want: "a-b 1/1", warnings: []string{"--cost takes one of: km"}},
	{text: "a b {'weight': 2}\nb c {'weight': None}\nc d", want: "a-b 2/2, b-c 1/1, c-d 1/1", warnings: []string{"f:2: this link has no cost"}},
	{text: "a b {'source': 'x', 'target': 'y'}", want: "a-b 1/1"},

	// Numbers in their types.
	{text: "a b {'weight': np.float64(2.0)}\nb c {'weight': np.int64(3)}", want: "a-b 2/2, b-c 3/3"},
	{text: "a b {'weight': Decimal('2')}\nb c {'weight': Fraction(9, 3)}", want: "a-b 2/2, b-c 3/3"},
	{text: "a b {np.str_('weight'): array(2., dtype=float32)}", want: "a-b 2/2"},

	// Delimiters and names.
	{text: "a,b,{'weight': 2, 'x': 1}", want: "a-b 2/2"},
	{text: "a, b, {'weight': 2}", want: "a-b 2/2"},
	{text: "a;b;{}", want: "a-b 1/1"},
	{text: "a|b|{'weight': 2}", want: "a-b 2/2"},
	{text: "a:b:{'weight': 2}", want: "a-b 2/2"},
	{text: "New York\tO'Hare (ORD)\t{'weight': 2}", want: "New York-O'Hare (ORD) 2/2"},
	{text: "Bern, BE;Chur, GR;{}", want: "Bern, BE-Chur, GR 1/1"},
	{text: "fe80:: St. {}", want: "fe80::-St. 1/1"},
	{text: "host router {}\nlan at {}", want: "host-router 1/1, lan-at 1/1"},
	{text: "(0, 0) (0, 1) {}\n(0, 1) x {}", want: "(0, 0)-(0, 1) 1/1, (0, 1)-x 1/1"},
	{text: "(0, 0) (0, 1) 3\n(0, 1) (1, 1) 4", want: "(0, 0)-(0, 1) 3/3, (0, 1)-(1, 1) 4/4"},
	{text: "(0, 0),(0, 1),3", want: "(0, 0)-(0, 1) 3/3"},
	{text: "('a)', 0) ('b', (1, 2))", want: "('a)', 0)-('b', (1, 2)) 1/1"},
	{text: "frozenset({1, 2}) frozenset({3}) {'weight': 2}", want: "frozenset({1, 2})-frozenset({3}) 2/2"},
	{text: "# made by a script\n\na b {} # the first\n  b\tc  {}\n", want: "a-b 1/1, b-c 1/1"},

	// These are in the text format.
	{text: "Ann Lee,x\nBo Wu,x", want: "Ann-Lee,x 1/1, Bo-Wu,x 1/1", warnings: []string{"f:1: this looks like CSV whose names have spaces"}},
	{text: "from,to,cost,notes\na,b,2,{}\nb,c,3,{'by': 'me'}", want: "a-b 2/2, b-c 3/3"},
	{text: "a {}", want: "a-{} 1/1"},
	{text: "a b 2 # {'weight': 3}", want: "a-b 2/2"},
	{text: "(0,0) (0,1) 2 3", want: "(0,0)-(0,1) 2/3"},

	{text: "a b {}\nNew York Boston {}", want: "f:2: this edge has more than two names"},
	{text: "a b {}\nb c {'weight': 2", want: "f:2: a bracket or a quote does not close"},
	{text: "a b {}\nb c {'weight' 2}", want: `f:2: "{'weight' 2}" is no dictionary`},
	{text: "a b {}\n\nb {}", want: `f:3: "b {}" is no edge`},
	{text: "a b {'weight': 1}\nb c {'weight': inf}", want: `f:2: "inf" is not a number`},
	{text: "a b {'weight': 2,5}", want: `f:1: "{'weight': 2,5}" is no dictionary`},
	{text: "a b {'weight': -1}", want: "f:1: -1 is negative"},
	{text: "a b {'weight': Fraction(1, 0)}", want: `f:1: "+Inf" is not a number`},
}

func TestEdgeLists(t *testing.T) { runFormatCases(t, edgeListCases) }
func FuzzEdgeList(f *testing.F)  { fuzzFormat(f, edgeListCases) }

const networkStart = "digraph network {\nnode [shape=box, style=rounded]; edge [color=gray50, dir=none];\n"

var dotCases = []formatCase{
	{text: "graph {a--b--c}", want: "a-b 1/1, b-c 1/1"},
	{text: "// note\n/* more\n*/ Strict GRAPH \"my net\"\n{\ngraph [rankdir=LR]; size=\"4,4\"\n# 1 \"x\"\na -- b }", want: "a-b 1/1"},
	{text: `graph { a -- b [label=2]; b -- c [label=" 3 ", color=red]; c -- d [label="4/5"] }`, want: "a-b 2/2, b-c 3/3, c-d 4/5"},
	{text: `graph { a -- b [weight=2] [label="2.0"]; b -- c [weight="3"; label="fibre"] }`, want: "a-b 2/2, b-c 3/3"},
	{text: `graph { a -- b [cost=2, label=9] }`, want: "a-b 2/2"},
	{text: `graph { a -- b [weight=2, label=9] }`, options: Options{Cost: "label"}, want: "a-b 9/9"},
	{text: `graph { a -- b [len=2, penwidth=3] }`, options: Options{Cost: "len"}, want: "a-b 2/2"},
	{text: `graph { a -- b [len=2, penwidth=3] }`, want: "a-b 1/1", warnings: []string{"--cost takes one of: len"}},
	{text: `graph { a -- b [label="10 Gb"] }`, want: "a-b 1/1", warnings: []string{`f:1: the label "10 Gb" is no cost`}},
	{text: `graph { a -- b [label="0/1"] }`, want: "a-b 1/1", warnings: []string{`the label "0/1" is no cost`}},
	{text: "graph { a -- b [label=2]\nb -- c }", want: "a-b 2/2, b-c 1/1", warnings: []string{"f:2: this link has no cost"}},
	{text: "graph { a -- b\na -- c [style=invis] }", want: "a-b 1/1", warnings: []string{"f:2: invisible edges"}},
	{text: `strict graph { a -- b [label=2]; b -- a [label=7] }`, want: "a-b 7/7"},
	{text: `graph { a -- b [label=2]; b -- a [label=7]; a -- a }`, want: "a-b 2/2"},

	// Directions.
	{text: `digraph { a -> b [label=2]; b -> a [label=5] }`, want: "a-b 2/5"},
	{text: `digraph { a -> b [label=2]; a -> b [label=5, dir=back] }`, want: "a-b 2/5"},
	{text: `digraph { edge [dir=both]; a -> b [label=2] }`, want: "a-b 2/2"},
	{text: `digraph { a -> b [label=2] }`, want: "a-b 2/2", warnings: []string{"a directed edge with none back"}},

	// Subgraphs, defaults and names.
	{text: `graph { a -- {b c} ; {b; c} -- d, e }`, want: "a-b 1/1, a-c 1/1, b-d 1/1, b-e 1/1, c-d 1/1, c-e 1/1"},
	{text: `graph { edge [label=2]; subgraph cluster_x { label="X"; edge [label=3]; a -- b } b -- c }`, want: "a-b 3/3, b-c 2/2"},
	{text: `graph { a:eth0:n -- "b":"e/1" }`, want: "a-b 1/1"},
	{text: `graph { "New " + "York" -- "a \"b\" \\ &amp;" -- Köln -- -1.5 -- "node" }`, want: `New York-a "b" \ & 1/1, a "b" \ &-Köln 1/1, Köln--1.5 1/1, -1.5-node 1/1`},
	{text: `graph { 0 [label="Bern"]; 1 [label=<<b>x</b>>]; r [label="Router"]; 2 [label="\N"]; 0 -- 1; r -- 2 }`, want: "Bern-1 1/1, r-2 1/1"},
	{text: `graph { node [shape=plaintext]; a -- b }`, want: "a-b 1/1"},

	// hopkit's own drawings.
	{text: networkStart + `"a" -> "b" [label="3/4", dir=forward]; "b" -> "c" [label="1", dir=forward]}`, want: "a-b 3/4, b-c 1/1"},
	{text: networkStart + `n [shape=plaintext]; a -> n [label=10]; n -> b [label=20]; a -> b [label="", dir=forward]}`, want: "a-n 10/0, b-n 20/0"},
	{text: networkStart + `a -> b [label=""]}`, want: "a-b 1/1", warnings: []string{"may be sessions"}},
	{text: networkStart + "a [xlabel=\"AS 1\"]\nb\na -> b [label=1]}", want: "a-b 1/1", warnings: []string{`f:4: "b" has no AS`}},
	{text: "digraph tree { node [shape=box, style=rounded]; a -> b }", want: "a-b 1/1", warnings: []string{"a tree's drawing has no costs"}},
	{
		text: `digraph paths { node [shape=box, style=rounded]; "::1" [label="x (::1)"]; "::1" -> "::2"; "::2" -> "::5" [style=dashed, label="2 silent"] }
			digraph paths { node [shape=box, style=rounded]; "::1" -> "::6" }`,
		want: "::1-::2 1/1, ::2-::5 3/3, ::1-::6 1/1",
	},

	{text: "graph {\na -> b }", want: "f:2: a graph has no ->; write --"},
	{text: "graph {\na -- b\n", want: "f:3: the file ends inside braces"},
	{text: "graph {\na -- ; }", want: `f:2: DOT wants a name here, not ";"`},
	{text: "graph {\na -- b [label] }", want: `f:2: DOT wants "=" here`},
	{text: "graph {\nr-1 -- b }", want: `f:2: "r-1" is no word of DOT`},
	{text: "graph {\n192.0.2.1 -- b }", want: `f:2: "192.0.2.1" is no word of DOT`},
	{text: "graph {\na – b }", want: `f:2: "–" is no word of DOT`},
	{text: "graph {\n“a” -- b }", want: `f:2: "“a”" is no word of DOT`},
	{text: "graph {\n\"a -- b\n}", want: "f:2: this string never ends"},
	{text: "graph {\n/* a -- b\n}", want: "f:2: this comment never ends"},
	{text: "graph { a -- b }\ngraph { c -- d }", want: "f:2: a second graph starts here"},
	{text: "graph { a -- b }\n}", want: `f:2: "}" follows the graph's closing brace`},
	{text: "graph { a -- b [label=2]\nb -- c [label=fast] }", want: `f:2: the label "fast" is no cost, though others are`},
	{text: "graph {\na -- b [weight=2, label=9] }", want: `f:2: this edge's "label" and its "weight" differ`},
	{text: "graph {}", want: "f: it has no routers"},
	{text: networkStart + "m, n [shape=plaintext]\nm -> n [label=1]}", want: "f:4: m and n are both LANs"},
	{text: "graph " + strings.Repeat("{", 100_000), want: "f:1: subgraphs are nested deeper"},
	{text: fmt.Sprintf("graph {\n{%s} -- {%[1]s} }", numbers(2000)), want: "f:2: more edges than the limit"},
}

// numbers returns "0 1 2 ...".
func numbers(count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprint(&text, i, " ")
	}
	return text.String()
}

func TestDOT(t *testing.T) { runFormatCases(t, dotCases) }
func FuzzDOT(f *testing.F) { fuzzFormat(f, dotCases) }

// Damage at random reaches errors that no table of cases lists. Each must be one line.
func TestDamagedFilesGetOneLine(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	cases := slices.Concat(edgeListCases, dotCases, containerlabCases)
	cases = slices.DeleteFunc(cases, func(c formatCase) bool { return len(c.text) > 500 })
	pick := func() string { return cases[random.IntN(len(cases))].text }
	for range 5000 {
		text, other := pick(), pick()
		at, from := random.IntN(len(text)), random.IntN(len(other))
		text = text[:at] + other[from:min(len(other), from+random.IntN(8))] + text[min(len(text), at+random.IntN(8)):]
		if err := readAndCheck(t, text); err != nil && strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: %q", text, err)
		}
	}
}

func TestTunnelFlags(t *testing.T) {
	const path = "a b\nb c\ntunnel a c "
	for settings, want := range map[string]string{
		`2 mtu=1400`:                             "[[] []]",
		`flags=--no-ecn`:                         "[[--no-ecn] [--no-ecn]]",
		`c.flags="--ttl 9" flags="--ttl  5" # x`: "[[--ttl 5] [--ttl 5 --ttl 9]]",
		`"a.flags=--keepalive 25s" mtu=1400`:     "[[--keepalive 25s] []]",
		`flags="--ttl 9`:                         `f:3: "flags=\"--ttl" is no setting of a tunnel`,
		`b.flags="--no-ecn"`:                     `f:3: "b.flags=\"--no-ecn\"" is no setting of a tunnel`,
		`flags=--no-ecn flags=--no-offload`:      `f:3: "flags=--no-offload" is no setting of a tunnel`,
		`mtu=auto`:                               `f:3: "mtu=auto" is no setting of a tunnel; want mtu=1400, flags="--mtu auto"`,
		`--keepalive 25s`:                        `f:3: "--keepalive" is no setting of a tunnel`,
		`1 --ttl 9 --no-ecn`:                     `f:3: "--ttl" is no setting of a tunnel`,
	} {
		top, err := Read("f", strings.NewReader(path+settings), Options{})
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(top.Links[2].TunnelFlags)
		}
		if !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %s, want %s", settings, got, want)
		}
	}
}
