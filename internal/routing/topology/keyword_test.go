package topology

import (
	"fmt"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"
)

// A file in which "lan", "nat" or "drop" is a name reads just as it does with a word that is no keyword.
func TestUnreservedKeywordsAreStillNames(t *testing.T) {
	for _, template := range []string{
		"KEY x",
		"KEY x 3\nx y",
		"KEY 1 2\n1 2",
		"KEY a 2 5\na b",
		"KEY a delay=1ms",
		"KEY a 2,5 mtu=1400\nb KEY",
		"KEY a\nhost h KEY\nprefix KEY ::/0\nat 1s down KEY a\nas 1 KEY a",
		"KEY,a,2\nKEY,b,,3",
		`"KEY";"a";"2,5"`,
		"KEY switch one\tcore\t3",
		"KEY switch one,core,3\nKEY switch two,core,4",
		"KEY,wan,cost\na,b,3",
		"from,to,kind,cost\nKEY,a,fibre,3\nKEY,b,copper,",
		"cost,kind,from,to\n3,KEY,a,b",
		"kind,from,to,cost\nKEY,a,b,3",
		"kind,from,to,cost\nKEY,a,b,",
		"KEY links of the campus\nfrom to cost\na b 3",
	} {
		want := readLinks(strings.ReplaceAll(template, "KEY", "zzz"), Options{})
		if strings.HasPrefix(want, "f:") {
			t.Fatalf("%q: %s", template, want)
		}
		for keyword := range unreservedStatements {
			got := readLinks(strings.ReplaceAll(template, "KEY", keyword), Options{})
			if got != strings.ReplaceAll(want, "zzz", keyword) {
				t.Errorf("%q with %s: got %s, want %s", template, keyword, got, want)
			}
		}
	}
	if got := readLinks("nat,a,fibre\na,b,1", Options{Cost: noCost}); got != "nat-a 1/1, a-b 1/1" {
		t.Errorf("with costs that are not read: %s", got)
	}
}

func TestStatementsAmongLinks(t *testing.T) {
	const office = "a-office 1/0, b-office 2/0"
	for text, want := range map[string]string{
		"lan office a b=2":                               office,
		"lan,office,a,b=2":                               office,
		"lan; office; a;; b=2;":                          office,
		"\"lan\"\t\"office\"\t\"a\"\t\"b=2\"":            office,
		"lan office a\nlan office b=2 # more":            office,
		"lan\toffice\ta b=2":                             office,
		`lan office "New York"=3`:                        "New York-office 3/0",
		"lan\tfirst floor\tNew York\tOslo":               "New York-first floor 1/0, Oslo-first floor 1/0",
		"lan office source target":                       "source-office 1/0, target-office 1/0",
		"lan,office,router1,router2":                     "router1-office 1/0, router2-office 1/0",
		"lan office 1 2 3":                               "1-office 1/0, 2-office 1/0, 3-office 1/0",
		"lan office 1=1 2":                               "1-office 1/0, 2-office 1/0",
		"from,to,cost\nlan,office,a,b=2\nlan,a,4":        office + ", lan-a 4/4",
		"lan office a b=2\nnat a 3\nnat nat a\ndrop a":   office + ", nat-a 3/3, drop-a 1/1",
		"src dst\nx y 2\nlan office src x":               "src-dst 1/1, x-y 2/2, src-office 1/0, x-office 1/0",
		FormatLine + "\nlan office 1 2\n2 3\nnat 2 3":    "1-office 1/0, 2-office 1/0, 2-3 1/1",
		FormatLine + "\nsource target\n\"lan\" \"at\" 3": "source-target 1/1, lan-at 3/3",
	} {
		if got := readLinks(text, Options{}); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestALinkThatLooksLikeAStatementGetsAWarning(t *testing.T) {
	for _, c := range []struct{ text, cost, want string }{
		{text: "1 2\n2 3\nnat 1 2\nnat 3 2", want: `f:3: this is read as a link to a router called "nat"`},
		{text: "2 3\nlan office 1 2", want: `f:2: this is read as a link to a router called "lan"`},
		{text: "lan x a b\nlan y b c", cost: noCost, want: `f:1: this is read as a link to a router called "lan"`},
		{text: "lan office a b c\nfrom to cost\na b 2", want: "f:1: this is skipped as a title"},
		{text: "client router\nrouter server\nserver db", want: "f:2: this declares a router and is no link"},
		{text: "client router\nrouter client metric=hops"},
		{text: "1 2\nnat 1 2\n2 nat 5"},
		{text: "r1 r2\nnat r1 2\nlan r1 3\ndrop r2 2 5"},
	} {
		var got string
		_, err := Read("f", strings.NewReader(c.text), Options{Cost: c.cost, Warn: func(w string) { got += w }})
		if err != nil || !strings.HasPrefix(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%q: got %q, %v", c.text, got, err)
		}
	}
}

var awkwardNames = []string{
	"10.0.0.1", "0000.0000.0001", "2", "1e5", "lan", "at", "router", "host", "mtu", "COST", "source", "a=b", "mtu=1400", "=",
	"=5", "protocol=ls", "#1", "# x", " a", "a ", "a b", `"`, `a"b`, `\x41`, "a\nb", "\x00\xff", "o\u0308", "A-B", "graph [", "{", "sep=;",
}

// checkQuoting writes two names in every place where a name can stand, and reads them back.
func checkQuoting(t rapid.TB, a, b string) {
	const other, lan = "the other one", "the LAN"
	if a == b || a == "" || b == "" || len(a) > 200 || len(b) > 200 {
		return
	}
	text := FormatLine + "\n" + fmt.Sprintf(`%[1]s %[2]s 3
		%[2]s %[3]s
		lan %[4]s %[1]s %[2]s=5
		lan %[4]s %[3]s %[1]s=2
		router %[3]s %[1]s %[2]s transit=no
		as 1 %[1]s %[2]s %[3]s
		prefix %[1]s ::/0 cost=2
		nat %[1]s %[2]s
		drop %[2]s proto=41
		at 1s down %[2]s %[4]s`, Quote(a), Quote(b), Quote(other), Quote(lan))
	want := fmt.Sprintf("%[1]s-%[2]s 3/3, %[2]s-%[3]s 1/1, %[1]s-%[4]s 2/0, %[2]s-%[4]s 5/0, %[3]s-%[4]s 1/0", a, b, other, lan)
	got, warnings := linksAndWarnings(text)
	if got != want || len(warnings) > 0 {
		t.Fatalf("%s\n got %q %q\nwant %q", text, got, warnings, want)
	}
	if strings.ContainsFunc(Quote(a), func(c rune) bool { return !unicode.IsPrint(c) }) {
		t.Fatalf("%q is not printable", Quote(a))
	}
}

func TestAnyNameCanBeQuoted(t *testing.T) {
	for _, a := range awkwardNames {
		for _, b := range awkwardNames {
			checkQuoting(t, a, b)
		}
	}
}

func FuzzQuote(f *testing.F) {
	f.Add("a=b", `"`)
	f.Fuzz(func(t *testing.T, a, b string) {
		if !strings.HasPrefix(a, "the ") && !strings.HasPrefix(b, "the ") { // checkQuoting's own names
			checkQuoting(t, a, b)
		}
	})
}
