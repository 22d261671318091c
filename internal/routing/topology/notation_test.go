package topology

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func linksAndWarnings(text string) (string, []string) {
	var warnings []string
	got := readLinks(text, Options{Warn: func(w string) { warnings = append(warnings, w) }})
	return got, warnings
}

func TestOtherNotationsAreRefused(t *testing.T) {
	for want, texts := range map[string][]string{
		"two routers in one word": {"A-B 2\nB-C 3\nA-C 9", "A->B 2\nB->C 3", "link,cost\nA-B,2\nB-C,3", "(A,B) 2\n(B,C) 3", "AB 2\nBC 3", "r1-r2: 2\nr2-r3: 3"},
		"between them":            {"1 -> 2\n2 -> 3", "A - B 2"},
		"in brackets":             {"(a, b)\n(b, c)"},
		"a matrix of costs": {
			"0 2 7\n2 0 1\n7 1 0", "0,2,7\n2,0,1\n7,1,0", "0 2 7 1\n3 0 1 5\n7 1 0 3\n1 5 3 0", "0 2 inf\n2 0 1\ninf 1 0", "0 1 1\n1 0 1\n1 1 0",
			"x 0 2 7\ny 2 0 1\nz 7 1 0", "a b c\n0 2 7\n2 0 1\n7 1 0", "u v\nu 0 2\nv 2 0", ",a,b,c\na,,2,\nb,2,,3\nc,,3,",
		},
		"each router's neighbours": {"a: b\nb: c\nc: a", "a b:2\nb c:3", "a b c\nb c\nc", "0 1 3\n1 2\n2 3\n3"},
		"not containerlab's":       {"nodes:\n  a:\n  b:\nlinks:\n  - [a, b]"},
		"before its JSON":          {"// saved on Monday\n{\"nodes\": []}"},
		"Markdown":                 {"```\nu v 2\n```"},
		"before its DOT":           {"My network\ngraph G {\na -- b\n}"},
		"not GraphML":              {"<?xml version='1.0' encoding='utf-8'?>\n<gexf>\n</gexf>"},
		"this JSON is a list":      {"[[0, 1]]"},
		`has no "nodes"`:           {`{"a": ["b"], "b": ["a"]}`},
		`"connections" is not`:     {`{"nodes": [{"id": 1}, {"id": 2}], "connections": [{"source": 1, "target": 2}]}`},
		"1 lists for 2 nodes":      {`{"nodes": [{"id": 1}, {"id": 2}], "adjacency": [[{"id": 2}]]}`},
		"the edge has no source":   {`{"nodes": [{"id": 1}, {"id": 2}], "edges": [{"from": 1, "to": 2}]}`},
	} {
		for _, text := range texts {
			got, warnings := linksAndWarnings(text)
			if !strings.Contains(got, want) || !strings.Contains(got, "; ") || len(warnings) > 0 {
				t.Errorf("%q: got %s and the warnings %q, want one line with %q and a remedy", text, got, warnings, want)
			}
		}
	}
}

func TestAmbiguousFilesAreReadAsLinks(t *testing.T) {
	const twoNodes = `"nodes": [{"id": "u"}, {"id": "v"}]`
	const graphML = `<graphml><graph edgedefault="undirected"><node id="u"/><node id="v"/>%s</graph></graphml>`
	const arc = `<edge source="%s" target="%s" directed="true"><data key="cost">%d</data></edge>`
	for text, want := range map[string]struct{ links, warning string }{
		"node1 node2\na b\nb c":          {"a-b 1/1, b-c 1/1", ""},
		"Src Dst\na b 2":                 {"a-b 2/2", ""},
		",source,target,weight\n0,a,b,2": {"a-b 2/2", ""},

		`{` + twoNodes + `, "adjacency": [[{"id": "v", "weight": 2}], [{"id": "u", "weight": 2}]]}`: {
			"u-v 2/2", "",
		},
		`{"directed": true, ` + twoNodes + `, "adjacency": [[{"id": "v", "weight": 2}], [{"id": "u", "weight": 5}]]}`: {
			"u-v 2/5", "",
		},
		`{` + twoNodes + `, "adjacency": [[{"id": "v", "key": 0, "cost": 9}, {"id": "v", "key": 1, "cost": 4}], []]}`: {
			"u-v 4/4", "",
		},
		`{"nodes": [{"id": [ 0 ]}, {"id": [ 1 ]}], "adjacency": [[{"id": [   1   ]}], []]}`: {
			"[ 0 ]-[ 1 ] 1/1", "",
		},
		`{` + twoNodes + `, "links": [{"source": "u", "target": "v"}], "edges": []}`: {
			"u-v 1/1", "",
		},
		`{"options": {"type": "directed"}, ` + twoNodes + `, "edges": [{"source": "u", "target": "v", "cost": 2}, {"source": "v", "target": "u", "cost": 5}]}`: {
			"u-v 2/5", "",
		},
		fmt.Sprintf(graphML, fmt.Sprintf(arc, "u", "v", 2)+fmt.Sprintf(arc, "v", "u", 5)): {
			"u-v 2/5", "",
		},

		// Odd names, which the rest of the file shows to be names.
		"node1 node2":              {"node1-node2 1/1", ""},
		"node1 node2\nnode2 node3": {"node1-node2 1/1, node2-node3 1/1", ""},
		"a-b 2\n2 c 5":             {"a-b-2 1/1, 2-c 5/5", ""},
		"0 1\n1 0":                 {"0-1 1/1", ""},
		"h1 s:1\nh2 s:1":           {"h1-s:1 1/1, h2-s:1 1/1", ""},

		// These could be either.
		"a-b 2":                             {"a-b-2 1/1", "looks like two routers in one word"},
		"leaf-1 1\nleaf-2 2":                {"leaf-1-1 1/1, leaf-2-2 1/1", "looks like two routers in one word"},
		"a-b 2\nb-c 3\nprefix a-b ::/0":     {"a-b-2 1/1, b-c-3 1/1", "looks like two routers in one word"},
		"a b 1\nb c 1\na-c 5":               {"a-b 1/1, b-c 1/1, a-c-5 1/1", `f:3: this is read as a link between routers called "a-c" and "5"`},
		"1 2 3\n2 1 4\n3 4 1":               {"1-2 3/4, 3-4 1/1", "looks like a matrix"},
		"1 2 3\n2 3 1\n3 1 2":               {"1-2 3/3, 2-3 1/1, 3-1 2/2", "neighbours"},
		"3 2\n1 2 5\n1 3 4":                 {"3-2 1/1, 1-2 5/5, 1-3 4/4", "a count of the routers"},
		"node1 node2\nnode3 node4":          {"node1-node2 1/1, node3-node4 1/1", "a title or a header"},
		"von nach\na b 2":                   {"von-nach 1/1, a-b 2/2", "a title or a header"},
		"node1,node2\nnode2,node3":          {"node2-node3 1/1", "f:1: this is skipped as a title or a header"},
		"a,b\nsrc,dst\nb,c":                 {"b-c 1/1", "f:1: this is skipped as a title or a header"},
		"u,v,\nv,w,3":                       {"u-v 1/1, v-w 3/3", "f:1: this link has no cost"},
		"graph [\u00a0node [ id\u00a01 ] ]": {"", "it has no links"},
		"a b;\nb c;":                        {"a-b; 1/1, b-c; 1/1", "are taken for two routers"},
		`{` + twoNodes + `}`: {
			"", "it has no links",
		},
		"graph [ node [ id 1 ] ]": {"", "it has no links"},
		`{` + twoNodes + `, "links": [{"source": "u", "target": "v"}]} {}`: {
			"u-v 1/1", "all after the first JSON object is skipped",
		},
		`{"directed": true, ` + twoNodes + `, "links": [{"source": "u", "target": "v"}]}`: {
			"u-v 1/1", "a directed edge with none back (1 in all, such as u to v)",
		},
		fmt.Sprintf(graphML, `<edge source="u" target="v"/><hyperedge/>`): {
			"u-v 1/1", "hyperedges are skipped (1 in all)",
		},
		fmt.Sprintf(graphML, `<edge source="u" target="v"/><node id="g"><graph/></node>`): {
			"u-v 1/1", "graphs inside nodes are skipped (1 in all)",
		},
	} {
		got, warnings := linksAndWarnings(text)
		warnedAsWanted := len(warnings) == 0
		if want.warning != "" {
			warnedAsWanted = len(warnings) == 1 && strings.Contains(warnings[0], want.warning)
		}
		if got != want.links || !warnedAsWanted {
			t.Errorf("%q: got %s and the warnings %q, want %+v", text, got, warnings, want)
		}
	}
}

// However its routers are called, a network that is written as the manual says keeps its meaning.
func TestOddNamesNeverChangeANetwork(t *testing.T) {
	names := []string{"0", "1", "2", "3", "a-b", "b-c", "ab", "bc", "x", "inf", "node1", "node2", "src", "dst", "a:2", "a"}
	for seed := range 5000 {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		order := random.Perm(len(names))
		var text, want []string
		for i := range 1 + random.IntN(4) {
			// Each link joins a new router to an earlier one, so the network is connected.
			pair := []string{names[order[i+1]], names[order[random.IntN(i+1)]]}
			random.Shuffle(2, func(a, b int) { pair[a], pair[b] = pair[b], pair[a] })
			line := pair[0] + " " + pair[1]
			cost := random.IntN(4) // zero for none
			if cost > 0 {
				line += fmt.Sprint(" ", cost)
			}
			text = append(text, line)
			want = append(want, fmt.Sprintf("%s-%s %d/%[3]d", pair[0], pair[1], max(cost, 1)))
		}
		if got := readLinks(strings.Join(text, "\n"), Options{}); got != strings.Join(want, ", ") {
			t.Errorf("%q: %s", text, got)
		}
	}
}
