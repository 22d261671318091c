package filter_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/filter"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/testenv"
)

// A corpus is all the available captures in one file, as tshark is slow to start.
type corpus struct {
	path   string
	fields []*dissect.Field // that both programs have
	frames int
	// valueNames has tshark's names for the values of those fields.
	valueNames map[namedValue]string
	// These have frame n at n-1.
	origins []string // a file, and the frame's number there
	cells   map[*dissect.Field][]cell
}

type namedValue struct {
	field  string
	number uint64
}

// A cell is one field in one frame.
type cell struct {
	items []dissect.Item
	// decodedDifferently is set if the two programs decode the field differently here. That is
	// for the tests of fields to judge; no filter that reads it is compared on this frame.
	decodedDifferently bool
}

func capturePaths() []string {
	paths, _ := filepath.Glob(filepath.Join(testenv.Root(), "testdata/pcap/*.pcap*"))
	// tshark does not find IS-IS in the frames that a Linux host sends on "any".
	paths = slices.DeleteFunc(paths, func(path string) bool { return strings.HasPrefix(filepath.Base(path), "hosts-isis") })
	dir := os.Getenv(testenv.SamplesEnv)
	if dir == "" {
		return paths
	}
	public, _ := filepath.Glob(filepath.Join(dir, "captures/*/*.pcap*"))
	// tshark 4.0 misnames the interfaces of all sections but the first, so the files
	// that start new ones go last.
	var last []string
	for _, path := range public {
		if strings.Contains(path, "pcapng-test-generator") {
			last = append(last, path)
		} else {
			paths = append(paths, path)
		}
	}
	return append(paths, last...)
}

func newPlayer() replay.Player {
	return replay.Player{Dissector: dissect.New(dissect.Options{}), Warn: func(string) {}}
}

// loadCorpus joins the first frames of some captures.
func loadCorpus(t *testing.T, perFile int, paths ...string) *corpus {
	c := &corpus{
		path:   filepath.Join(t.TempDir(), "all.pcapng"),
		fields: sharedFields(t),
		cells:  map[*dissect.Field][]cell{},
	}
	var joined bytes.Buffer
	first, err := filter.Parse(fmt.Sprint("frame.number <= ", perFile))
	must(t, err)
	join := replay.Decode{Player: newPlayer(), Filter: first, Output: &joined}
	must(t, join.Run(paths))
	must(t, os.WriteFile(c.path, joined.Bytes(), 0o644))

	player := newPlayer()
	extractor := player.Dissector.Extractor(c.fields...)
	must(t, player.PlayFile(c.path, func(f *dissect.Frame) error {
		for _, field := range c.fields {
			c.cells[field] = append(c.cells[field], cell{})
		}
		for _, it := range extractor.Extract(f) {
			it.Bytes = bytes.Clone(it.Bytes)
			cell := &c.cells[it.Field][c.frames]
			cell.items = append(cell.items, it)
		}
		c.frames++
		return nil
	}))
	c.findOrigins(t, perFile, paths)
	c.markDecodingDifferences(t)
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sharedFields leaves out _ws.malformed, which is text here and a protocol there.
func sharedFields(t *testing.T) (shared []*dissect.Field) {
	for line := range strings.Lines(testenv.Output(t, "tshark", "-G", "fields")) {
		f := dissect.Find(strings.TrimSpace(strings.Split(line, "\t")[2]))
		if f != nil && f.Name != "_ws.malformed" && !slices.Contains(shared, f) {
			shared = append(shared, f)
		}
	}
	return shared
}

// loadValueNames asks tshark for the names of values.
func (c *corpus) loadValueNames(t *testing.T) {
	c.valueNames = map[namedValue]string{}
	for _, row := range rows(testenv.Output(t, "tshark", "-G", "values")) {
		if len(row) < 4 || dissect.Find(row[1]) == nil {
			continue
		}
		// Of several fields with one name, the first names the values.
		if _, isNamed := c.valueNames[namedValue{row[1], 1}]; row[0] == "T" && !isNamed {
			c.valueNames[namedValue{row[1], 1}] = row[2]
			c.valueNames[namedValue{row[1], 0}] = row[3]
		}
		number, err := strconv.ParseUint(row[2], 0, 64)
		if _, isNamed := c.valueNames[namedValue{row[1], number}]; row[0] == "V" && err == nil && !isNamed {
			c.valueNames[namedValue{row[1], number}] = row[3]
		}
	}
}

// findOrigins tells where each frame is from. Joining leaves out a few that are no packets.
func (c *corpus) findOrigins(t *testing.T, perFile int, paths []string) {
	player, whole := newPlayer(), c.cells[dissect.Find("frame")]
	for _, path := range paths {
		must(t, player.PlayFile(path, func(f *dissect.Frame) error {
			next := len(c.origins)
			if f.Number <= perFile && next < c.frames && bytes.Equal(f.Data, whole[next].items[0].Bytes) {
				c.origins = append(c.origins, fmt.Sprint(filepath.Base(path), ":", f.Number))
			}
			return nil
		}))
	}
}

// tshark returns a row of fields for each frame.
//
// Printing fields makes tshark build its whole tree, as Wireshark's packet pane does.
// Where it prints only summaries, tshark 4.0 does not shorten a protocol such as TCP
// to its header, and a slice of one gets another answer.
func (c *corpus) tshark(t *testing.T, args ...string) [][]string {
	printed := rows(testenv.Output(t, "tshark", append([]string{"-n", "-r", c.path, "-T", "fields"}, args...)...))
	if len(printed) != c.frames {
		t.Fatalf("we see %d frames, and tshark %d", c.frames, len(printed))
	}
	return printed
}

func rows(output string) (table [][]string) {
	for line := range strings.Lines(output) {
		table = append(table, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return table
}

func (c *corpus) markDecodingDifferences(t *testing.T) {
	fields := slices.DeleteFunc(slices.Clone(c.fields), func(f *dissect.Field) bool {
		return f.Kind == dissect.KindProtocol
	})
	var args []string
	for _, f := range fields {
		args = append(args, "-e", f.Name)
	}
	values := c.tshark(t, args...)
	for column, f := range fields {
		for i := range c.frames {
			cell := &c.cells[f][i]
			ours := string(f.AppendValues(nil, cell.items))
			cell.decodedDifferently = ours != values[i][column] || isExtremeTime(cell.items)
		}
	}
	// What is left over as "data" depends on which protocols each program decodes.
	for i, protocols := range c.cells[dissect.Find("frame.protocols")] {
		c.cells[dissect.Find("data")][i].decodedDifferently = protocols.decodedDifferently
	}
}

// isExtremeTime picks out the times that could make tshark 4.0 overflow, as it does in
// comparing two that are 68 years apart. They come of joining old and odd captures.
func isExtremeTime(items []dissect.Item) bool {
	const year = 365 * 24 * time.Hour
	if len(items) == 0 {
		return false
	}
	d := time.Duration(items[0].Int)
	switch items[0].Field.Name {
	case "frame.time", "frame.time_epoch":
		return d > 60*year
	case "frame.time_relative":
		return d > 10*year
	case "frame.time_delta", "tcp.time_delta", "tcp.time_relative", "udp.time_delta", "udp.time_relative":
		return d.Abs() > year
	}
	return false
}
