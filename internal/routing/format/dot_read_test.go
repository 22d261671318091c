package format

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// randomNetwork returns a topology file with odd names, asymmetric costs, LANs and perhaps two ASes.
func randomNetwork(random *rand.Rand) string {
	var names []string
	for _, name := range []string{"a", "7", "New York", `say "x"`, `back\n`, "R&amp;D", "node", "Köln", "<b>", "a -> b"} {
		names = append(names, topology.Quote(name))
	}
	cost := func() int { return 1 + random.IntN(9) }
	text := topology.FormatLine + "\n"
	for i, name := range names[1:] {
		text += fmt.Sprintln(name, names[random.IntN(i+1)], cost(), cost())
	}
	for _, lan := range []string{"0lan", "zlan"} { // a LAN may sort before or after its members
		text += "lan " + lan
		for _, i := range random.Perm(len(names))[:3] {
			text += fmt.Sprintf(" %s=%d", names[i], cost())
		}
		text += "\n"
	}
	text += fmt.Sprintf("router %s metric=hops\nrouter %s metric=widest transit=no\n", names[1], names[8])
	if random.IntN(2) == 0 {
		text += fmt.Sprintf("as 1 %s\nas 2 %s\n", strings.Join(names[:6], " "), strings.Join(names[6:], " "))
	}
	return text
}

func TestDOTIsReadBackWithTheSameTables(t *testing.T) {
	read := func(text string) *routing.Snapshot {
		t.Helper()
		warn := func(warning string) { t.Errorf("%s\nin:\n%s", warning, text) }
		top, err := topology.Read("f", strings.NewReader(text), topology.Options{Warn: warn})
		if err != nil {
			t.Fatalf("%v\nin:\n%s", err, text)
		}
		return top.At(0).Snapshot().Cached()
	}
	tables := func(s *routing.Snapshot) string {
		return output(func(w *bufio.Writer) { must(t, TablesJSON(w, s, s.Routers)) })
	}
	for seed := range uint64(50) {
		original := read(randomNetwork(rand.New(rand.NewPCG(seed, 0))))
		// Highlight the paths of no router, of one, or of two, which may cross a link both ways.
		highlighted := map[routing.Hop]bool{}
		for _, from := range original.Routers[:seed%3] {
			for _, route := range original.Table(from).Routes() {
				for hop := range original.Flow(from, routing.Target{Destination: route.Destination}).Hops {
					highlighted[hop] = true
				}
			}
		}
		drawing := output(func(w *bufio.Writer) { DOT(w, original, highlighted) })
		readBack := read(drawing)
		if diff := cmp.Diff(tables(original), tables(readBack)); diff != "" {
			t.Fatalf("seed %d: %s\n%s", seed, diff, drawing)
		}
		if !slices.Equal(original.LANs, readBack.LANs) || !cmp.Equal(original.AS, readBack.AS) {
			t.Fatalf("seed %d: got the LANs %q and the ASes %v from\n%s", seed, readBack.LANs, readBack.AS, drawing)
		}
	}
}
