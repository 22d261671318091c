package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/hopkit/hopkit/internal/testenv"
)

// readLinks reads a file, and returns its links as "u-v COST/BACK, ...", or else its error.
func readLinks(text string, options Options) string {
	t, err := Read("f", strings.NewReader(text), options)
	if err != nil {
		return err.Error()
	}
	var all []string
	for _, l := range t.Links {
		all = append(all, fmt.Sprintf("%s-%s %d/%d", l.Ends[0].Name, l.Ends[1].Name, l.Cost[0], l.Cost[1]))
	}
	return strings.Join(all, ", ")
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "Köln u 2\nu v 3\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	windows, _ := charmap.Windows1252.NewEncoder().String(clean)
	for _, text := range []string{
		// Encodings, line ends and spaces.
		clean,
		utf16,
		windows,
		"\ufeffKöln u 2\r\n\r\nu v 3",
		"Ko\u0308ln\u00a0u 2 # note\n  u\tv  2,6\n",

		// Delimiters and quotes.
		"Köln,u,2\nu,v,3\n",
		"Köln;u;2,4\nu;v;2,5\n",
		"Köln\tu\t2\nu\tv\t3\n",
		"Köln, u, 2\nu, v, 3\n",
		`"Köln","u","2,0"` + "\nu,v,3,,\n",

		// Titles and headers.
		"Our network, as of May,,\n,,\nFROM,To,Cost (ms)\nKöln,u,2\n,,\nu,v,3\n",
		"sep=;\nnote;Target;Source;weight\nold;u;Köln;2\n;v;u;3\n",
		"source target cost\nKöln u 2\nsource target cost\nu v 3\n",
		"Von;Nach;Metric\nKöln;u;2\nu;v;3\n",

		// GML, GraphML and JSON.
		`Creator "x" ` + "\n" + `graph [ # note` + "\n" + `node [ id 1 label "K&#246;ln" graphics [ x 1 ] ] node [ id 2 label "u" ] node [ id 3 label "v" ]
			edge [ source 1 target 2 dist 2.2 ] edge [ source 2 target 3 dist 9 ] edge [ source 3 target 2 dist 3 ] edge [ source 3 target 3 ] ]`,
		`<?xml version="1.0" encoding="UTF-16"?><graphml><key id="k" for="edge" attr.name="Weight"><default>3</default></key><graph edgedefault="undirected">
			<node id="Köln"/><node id="u"/><node id="v"/><edge source="Köln" target="u"><data key="k"> 2 </data></edge><edge source="u" target="v"/></graph></graphml>`,
		`{"nodes": [{"name": "Köln"}, {"name": "u"}, {"name": "v"}], "links": [{"source": 0, "target": 1, "cost": 2}, {"source": 1, "target": 2, "cost": "3"}]}`,
	} {
		if got := readLinks(text, Options{}); got != "Köln-u 2/2, u-v 3/3" {
			t.Errorf("%q: %s", text, got)
		}
	}
}

func TestHowRowsBecomeLinks(t *testing.T) {
	for text, want := range map[string]string{
		"a b\nsrc dst":                     "a-b 1/1, src-dst 1/1",
		"u v 5 7":                          "u-v 5/7",
		"u v 2\nv u 5":                     "u-v 2/5",
		"u v 5 7\nv u 20":                  "u-v 5/20",
		"u v 5 7\nv u 20 3":                "u-v 3/7",
		"#1,#2,4\n#2,a,3\n#a,b,1\n# 3,a,1": "#1-#2 4/4, #2-a 3/3",
		"from,to,cost\nas,b,5\nhost,pc,b":  "as-b 5/5, pc-b 1/1",
		`{"nodes":[{"key":"u"},{"key":"v"}],"edges":[{"source":"u","target":"v","attributes":{"weight":9}}]}`: "u-v 9/9",
		"u v 5\nu v 2\nu v 9":            "u-v 2/2",
		"u v 0\nv w 0.4":                 "u-v 1/1, v-w 1/1",
		"a,+x b,+y 2\nb,+y a,+x 3.5":     "a,+x-b,+y 2/4",
		"New York,Boston,5":              "New York-Boston 5/5",
		`"New York" "a ""b""" 5 mtu=900`: `New York-a "b" 5/5`,
		"1 2 3\n2 3":                     "1-2 3/3, 2-3 1/1",
		"prefix u ::/0\nhost pc u 4":     "pc-u 4/4",
		`graph [ directed 1 node [ id 1 label "A" ] node [ id 2 label "A" ] edge [ source 1 target 2 cost 2 ] edge [ source 2 target 1 cost 5 ] ]`: "A-1-A-2 2/5",
	} {
		if got := readLinks(text, Options{}); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestCostOptions(t *testing.T) {
	const twoCostColumns = "a,b,cost,km\nu,v,1,2.346\n"
	if got := readLinks(twoCostColumns, Options{Cost: "KM", Scale: 100}); got != "u-v 235/235" {
		t.Errorf("with a column and a scale: %s", got)
	}
	if got := readLinks("u v 7", Options{Cost: "none"}); got != "u-v 1/1" {
		t.Errorf("with no costs: %s", got)
	}
}

func TestATunnelNeedsAnIPv4Path(t *testing.T) {
	const line, detour = "a b\nb c\ntunnel a c\n", "a d\nd c"
	for text, works := range map[string]bool{
		line:                                        true,
		line + "at 1 down a b":                      false,
		line + "at 1 down b":                        false,
		line + "at 1 oneway b c":                    false,
		line + "at 1 down b\nat 2 up b":             true,
		line + detour + "\nat 1 down b":             true,
		line + detour + " 1 only=ipv6\nat 1 down b": false,
		"a b\nc d\ntunnel a c\nat 1 down b":         true, // its path is not in the file
	} {
		top, err := Read("f", strings.NewReader(text), Options{})
		if err != nil {
			t.Fatal(err)
		}
		stepped := top.At(-1)
		for _, e := range top.Events {
			stepped.Apply(e)
		}
		tunnel := top.Link(top.Router("a"), top.Router("c"))
		if top.At(MaxTime).Works(tunnel) != works || stepped.Works(tunnel) != works {
			t.Errorf("%q: want the tunnel to work: %v", text, works)
		}
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "f: it has no routers",
		"PK\x03\x04":                      "f: it is neither a capture nor text",
		"u v\nv w -2":                     "f:2: -2 is negative",
		"u v 1e99":                        "f:1: the cost 1e99 is over the limit",
		"u v NaN":                         `f:1: "NaN" is not a number`,
		"u;v;1.234":                       "f:1: 1.234 could be a fraction or over a thousand",
		"u v 1,234":                       "f:1: 1,234 could be",
		"u v\nu":                          `f:2: "u" is no link`,
		"a,b,5\n#2,a,4":                   `f:2: "#2" could be a router or a comment`,
		"u,v,2\nv,w,#DIV/0!":              `f:2: "#DIV/0!" is not a number`,
		"from;to;cost\nv;w;#N/A":          `f:2: "#N/A" is not a number`,
		"from,to,cost\nu,\"v\nw\",2":      "f:2: a quoted cell does not end on its line",
		"u u":                             "f:1: a link from u to itself",
		"u v 1 speed=9":                   `f:1: "speed=9" is no setting`,
		"u v\n\nprefix w 10.0.0.0/8":      `f:3: unknown router "w"`,
		"u v\nprefix u 10.0.0.1/8":        "f:2: 10.0.0.1/8 has bits set past its length",
		"u v\nv w\nat 1s down u w":        "f:3: there is no link between u and w",
		"u v\nat soon down u v":           `f:2: "soon" is no time`,
		"u v\nat 1s cost u v":             `f:2: want "at TIME"`,
		"u v\nas 1 u v\nas 2 v":           "f:3: v is in AS 1 already",
		"u v\nv w\nas 1 u v":              "f:2: w is in no AS",
		"u v\ndemand u v 1\ndemand u v 2": "f:3: there is a demand from u to v already",
		"u v\nhost h u\nh v":              "f:2: the host h must have one link",
		"from,to,cost,weight\nu,v,1,2":    `f:1: its links have both "cost" and "weight"`,
		"from,to,km\nu,v,1":               "f:1: no column is called cost",
		"graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]": `f:3: the edge's target is "2"`,
		"graph [\nnode [ id 1":                                 "f:2: the file ends inside a list",
		"{\"nodes\": [{\"id\": 1},\n{\"id\": 1}]}":             "f:2: two nodes have the id",
		"<graphml>\n<graph><node id='":                         "f:2: XML syntax error",
	} {
		if got := readLinks(text, Options{}); !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"Backbone,2026\na,b,5\nb,c,7": "f:1: this is read as a link, though no other has its routers",
		`{"nodes":[{"id":1},{"id":2}],"links":[{"source":1,"target":2,"value":9}]}`: "every link costs 1; --cost takes one of: value",
		"u v 2.5":                        "--scale",
		"from,to,cost\nu,v,4\nv,w,\nw,u": "f:3: this link has no cost, so it costs 1 (2 in all)",
		`{"nodes":[{"id":1},{"id":2}],"links":[{"source":1,"target":2,"cost":9},{"source":2,"target":1,"cost":null}]}`: "this link has no cost",
		"u v\nrouter q metric=hops": `f:2: no link has the router "q"`,
		"Bern Basel\nBERN Chur":     `"Bern" and "BERN" are taken for two routers`,
	} {
		_, warnings := linksAndWarnings(text)
		if len(warnings) != 1 || !strings.Contains(warnings[0], want) {
			t.Errorf("%q: got %q, want %s", text, warnings, want)
		}
	}
}

func TestPublicTopologies(t *testing.T) {
	for name, want := range map[string]struct{ routers, warnings int }{
		"topohub/polska.gml":                 {12, 1},
		"topohub/Arpanet19728.gml":           {29, 1},
		"topohub/TataNld.gml":                {143, 1},
		"topohub/germany50.json":             {50, 1},
		"fnss/rocketfuel-1221.weights.intra": {108, 1},
		"fnss/topozoo-garr.graphml":          {61, 1},
	} {
		text, err := os.ReadFile(filepath.Join(testenv.Samples(t), "topologies", name))
		if err != nil {
			t.Fatal(err)
		}
		var warnings []string
		options := Options{Warn: func(w string) { warnings = append(warnings, w) }}
		top, err := Read(name, strings.NewReader(string(text)), options)
		if err != nil || len(top.Routers) != want.routers || len(warnings) != want.warnings {
			t.Fatalf("%s: %v, with warnings %q", name, err, warnings)
		}
		if name != "topohub/polska.gml" {
			continue
		}
		// The file states its own diameter, 811.09 km.
		top, _ = Read(name, strings.NewReader(string(text)), Options{Scale: 100})
		var costs []int
		for _, r := range top.Routers {
			for _, route := range top.At(0).Snapshot().Table(r.Name).Routes() {
				costs = append(costs, int(route.Cost))
			}
		}
		if got := slices.Max(costs); got < 81109-4 || got > 81109+4 {
			t.Errorf("its diameter is %d", got)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"u v 2 3 delay=1ms\nv w\nhost h u\ntunnel u w\nas 1 u v\nas 2 w protocol=dv\nprefix w ::/0\nat 1s cost u v 9\ndemand u v 1\nrouter u metric=hops",
		"Title\nfrom;to;cost\n\"u\";v;2,5", `graph [ node [ id 1 label "a" ] edge [ source 1 target 1 ] ]`,
		`{"nodes":[{"id":1},{"id":2}],"adjacency":[[{"id":2}],[null]]}`, "A-B 2\nB-C 3", ",a,b\na,0,1\nb,1,0", "node1 node2\na: b\n(b, c)",
		`<graphml><key id="a"/><graph><node id="1"><data key="a">x</data></node></graph></graphml>`, `{"nodes":[{"id":1}],"links":[{"source":1,"target":1}]}`,
		"lan x a b=2 \"c d\"=3 rate=1mbit jitter=1ms\nhost h x gateway=b\nprefix x ::/0\nrouter a transit=no\nat 1 mute x\nat 2 cost a x 4",
		"a b\nlan ix a b c\nas 1 a providers=2,3\nas 2 b peers=3\nas 3 c\nprefix c ::/0 cost=2\nnat a b\ndrop b proto=tcp port=80",
		FormatLine + "\n\"lan\" \"\\x00\" 2\nlan 1 2 3",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		top, err := Read("f", strings.NewReader(text), Options{})
		if err != nil {
			return
		}
		top.Infinity()
		snapshot := top.At(MaxTime).Snapshot()
		for _, name := range snapshot.Routers[:min(len(snapshot.Routers), 10)] {
			table := snapshot.Table(name)
			if table == nil {
				t.Fatal("a router has no table")
			}
			for _, route := range table.Routes() {
				if slices.ContainsFunc(route.Via, func(hop string) bool { return top.Router(hop).LAN }) {
					t.Fatal("a LAN is a next hop")
				}
			}
		}
	})
}
