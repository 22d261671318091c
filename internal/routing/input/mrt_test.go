package input

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/format"
	"github.com/hopkit/hopkit/internal/routing/infer"
)

// FuzzMRT reads any bytes as an MRT file. The changes that are reported on the way must add up
// to the routes that are listed at the end.
func FuzzMRT(f *testing.F) {
	paths, _ := filepath.Glob("../../../testdata/pcap/*.mrt")
	var all []byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		all = append(all, data...)
		f.Add(data)
		f.Add(data[:len(data)*2/3])
	}
	f.Add(append(all, all...))

	f.Fuzz(func(t *testing.T, data []byte) {
		type path struct {
			sender, receiver string
			routing.BGPRouteID
		}
		announced := map[path]bool{}
		reader := Reader{Player: &replay.Player{Warn: func(string) {}}, Analysis: infer.Options{Watch: true, ListChanges: true}}
		reader.Analysis.BGP.Changed = func(sender, receiver string, route *routing.BGPRoute) {
			if route.BGPAttributes == nil {
				delete(announced, path{sender, receiver, route.BGPRouteID})
			} else {
				announced[path{sender, receiver, route.BGPRouteID}] = true
			}
		}
		network, err := reader.readMRT("fuzz", bytes.NewReader(data))
		if err != nil {
			return
		}
		snapshot := network.Snapshot()
		for _, router := range snapshot.Routers {
			for _, view := range snapshot.ViewsOf(router) {
				for _, rib := range view.Sent {
					for route := range rib.Routes {
						delete(announced, path{rib.Sender.Name, rib.Receiver.Name, route.BGPRouteID})
					}
				}
			}
		}
		if len(announced) > 0 {
			t.Errorf("these were announced, and are neither withdrawn nor listed: %v", announced)
		}

		var lines bytes.Buffer
		w := bufio.NewWriter(&lines)
		_ = format.Tables(bufio.NewWriter(io.Discard), snapshot, snapshot.Routers) // neither writer fails
		_ = format.TablesJSON(w, snapshot, snapshot.Routers)
		format.JSONLines(w, network.Model.Adjacencies()...)
		w.Flush()
		for line := range bytes.Lines(lines.Bytes()) {
			if !json.Valid(line) {
				t.Errorf("this is not JSON: %s", line)
			}
		}
	})
}

func TestOtherFilesAreNotTakenForMRT(t *testing.T) {
	// In UTF-16, a carriage return in the third place looks like the type TABLE_DUMP_V2.
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\ufeff#\r\n\r\na b 1\r\n")) {
		wide = append(wide, byte(unit>>8), byte(unit))
	}
	for _, file := range []string{"", "a b 1\n", string(wide), strings.Repeat("\x00", 1<<20), "\x1f\x8b", "BZh9"} {
		again, isMRT := sniffMRT(strings.NewReader(file))
		if whole, _ := io.ReadAll(again); isMRT || string(whole) != file {
			t.Errorf("%.20q: is MRT: %v; read again as %.20q", file, isMRT, whole)
		}
	}
}
