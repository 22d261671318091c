//go:build linux

package compat_test

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace/format"
	"github.com/hopkit/hopkit/pcaptest"
)

// includes checks that a JSON object has all that a stored one does.
func includes(t *testing.T, today, stored string) {
	t.Helper()
	var got, want map[string]json.RawMessage
	harness.Must(t, json.Unmarshal([]byte(today), &got))
	harness.Must(t, json.Unmarshal([]byte(stored), &want))
	for key := range want {
		if string(got[key]) != string(want[key]) {
			t.Errorf("%q differs:\n got %s\nwant %s", key, today, stored)
		}
	}
}

func TestStoredFilesGiveTheirTables(t *testing.T) {
	t.Parallel()
	for file, answer := range map[string]string{
		"v1/network.txt": "v1/network", "v1/network.txt --at 0": "v1/network-at-0",
		"v1/ls.pcapng --key kept": "v1/ls", "v1/dv.pcapng": "v1/dv",
		"v1/links.csv": "v1/links", "v1/links.gml": "v1/links", "v1/links.graphml": "v1/links", "v1/links.json": "v1/links",
		"v2/network.txt": "v2/network", "v2/links.clab.yml": "v2/links", "v2/links.dot": "v2/links",
	} {
		// A warning would mean that some of the file is not understood, and is no JSON.
		got, want := lines(output(t, "pcapdv routes --json 2>&1 "+file)), lines(read(t, answer+".routes"))
		if len(got) != len(want) {
			t.Fatalf("%s: want %d routes, but got:\n%s", file, len(want), strings.Join(got, "\n"))
		}
		for i := range want {
			includes(t, got[i], want[i])
		}
	}
}

func TestStoredCapturesDecodeWhole(t *testing.T) {
	t.Parallel()
	for file, frames := range map[string]int{"ls.pcapng": 102, "dv.pcapng": 46} {
		c := pcaptest.Load(t, filepath.Join("v1", file))
		c.Count(frames, "frame").All("(ls or dv or tcp) and not _ws.malformed and not frame.warning")
	}
}

func TestStoredTracesOpenWhole(t *testing.T) {
	t.Parallel()
	for _, stored := range lines(read(t, "v1/traces.json")) {
		var trace format.Trace
		harness.Must(t, json.Unmarshal([]byte(stored), &trace))
		today, err := json.Marshal(trace)
		harness.Must(t, err)
		includes(t, string(today), stored)
	}
}
