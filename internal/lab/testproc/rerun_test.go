package testproc

import (
	"strings"
	"testing"
)

func TestRunPattern(t *testing.T) {
	for _, c := range []struct{ test, user, want string }{
		{"TestA/x", "", "^TestA$/^x$"},
		{"TestA/x", "A/x/sub", "^TestA$/^x$/sub"},
		{"TestA/x", "B/x/no|A/./one|A//two/three", "^TestA$/^x$/one|^TestA$/^x$/two/three"},
		{"TestA/x", "(A|B/)/[x/|]/(c|d)", "^TestA$/^x$/(c|d)"},
		{"TestA/a_b", "A/a b/sub", "^TestA$/^a_b$/sub"},
		{"TestA/f(x|y)#01", `A/f\(x\|/sub`, `^TestA$/^f\(x\|y\)#01$/sub`},
	} {
		if got := runPattern(c.test, c.user); got != c.want {
			t.Errorf("%s under -run %q: got %q, want %q", c.test, c.user, got, c.want)
		}
	}
}

func FuzzRelay(f *testing.F) {
	f.Add("set up\n\x16=== RUN   TestA\n\x16=== RUN   TestA/x\nno end\x16--- PASS: TestA/x (0.00s)\n\x16PASS\n", uint8(7))
	f.Fuzz(func(t *testing.T, output string, cut uint8) {
		var whole, inParts strings.Builder
		first := output[:min(int(cut), len(output))]
		for to, parts := range map[*strings.Builder][]string{&whole: {output}, &inParts: {first, output[len(first):]}} {
			r := &relay{test: "TestA/x", to: to}
			for _, part := range parts {
				_, _ = r.Write([]byte(part))
			}
			r.flush()
		}
		// A framing mark that got through would pass for the original's own.
		if whole.String() != inParts.String() || strings.Contains(whole.String(), framingMark) {
			t.Errorf("got %q at once, and %q in parts", &whole, &inParts)
		}
	})
}
