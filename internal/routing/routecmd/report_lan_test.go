package routecmd

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"io"
	"regexp"
	"testing"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing/sim"
)

// No message of the simulation names the LAN, so the page can have it only from the topology.
func TestAReportDrawsATopologysLAN(t *testing.T) {
	report := Report{Sim: sim.Defaults()}
	report.Input.Player = &replay.Player{Dissector: dissect.New(dissect.Options{})}
	var page bytes.Buffer
	if err := report.Run(t.Context(), &page, "../../../examples/lan.txt"); err != nil {
		t.Fatal(err)
	}
	packed := regexp.MustCompile(`id="data"[^>]*>([^<]*)`).FindSubmatch(page.Bytes())[1]
	unpacked, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, bytes.NewReader(packed)))
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(unpacked)
	if err != nil || !bytes.Contains(data, []byte(`"office"`)) {
		t.Errorf("the LAN is not in %s (%v)", data, err)
	}
}
