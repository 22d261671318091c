package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

// withoutHostnames hides the host names in a capture of IS-IS. A router whose LSP is lost goes by
// its system ID, so only then does it have one name in all damaged copies.
func withoutHostnames(t *testing.T, frames []hostFrame) []hostFrame {
	const pduAt, experimentalTLV = sllLen + 3, 250
	checksums := map[string]uint16{}
	instance := func(pdu *layers.ISIS, e layers.ISISLSPEntry) string {
		return fmt.Sprint(pdu.Type.Level(), e.ID, e.Sequence)
	}
	rewrite := func(edit func(*layers.ISIS, *layers.ISISBody)) {
		for _, f := range frames {
			var pdu layers.ISIS
			var body layers.ISISBody
			if pdu.DecodeFromBytes(f.data[pduAt:], gopacket.NilDecodeFeedback) != nil || body.Parse(pdu.TLVs...) != nil {
				t.Fatalf("no IS-IS in % x", f.data)
			}
			edit(&pdu, &body)
			data, err := layers.Serialize(&pdu)
			if err != nil || copy(f.data[pduAt:], data) != len(data) {
				t.Fatal("the PDU has grown: ", err)
			}
			if pdu.Type.IsLSP() {
				checksums[instance(&pdu, pdu.LSP)] = pdu.LSP.Checksum
			}
		}
	}
	rewrite(func(pdu *layers.ISIS, _ *layers.ISISBody) {
		for i := range pdu.TLVs {
			if pdu.TLVs[i].Type == layers.ISISTLVHostname {
				pdu.TLVs[i].Type = experimentalTLV
			}
		}
	})
	rewrite(func(pdu *layers.ISIS, body *layers.ISISBody) {
		for i, e := range body.Entries {
			if checksum, known := checksums[instance(pdu, e)]; known {
				body.Entries[i].Checksum = checksum
			}
		}
		if len(body.Entries) > 0 {
			pdu.TLVs = body.TLVs()
		}
	})
	return frames
}

// This is [TestDamagedCapturesAgreeOrSayUnknown] for IS-IS.
func TestDamagedISISCapturesAgreeOrSayUnknown(t *testing.T) {
	t.Parallel()
	whole := withoutHostnames(t, keptFrames(t, "hosts-isis.pcapng.gz"))
	ref := newReference(t, whole, "[0000.0000.0002 0000.0000.0003]")
	// A router cannot be asked for unless the capture names it, and one address stands for r3's many.
	targets := slices.DeleteFunc(ref.targets, func(to string) bool {
		return strings.HasPrefix(to, "0000.") || strings.HasPrefix(to, "2001:db8:2:") && to != "2001:db8:2:3::1/128"
	})
	path := filepath.Join(t.TempDir(), "damaged.pcapng")
	captures, routes, walks := 0, 0, 0
	rapid.Check(t, func(t *rapid.T) {
		file := rapid.SampledFrom(layouts).Draw(t, "layout").encode(damage(t, whole))
		if err := os.WriteFile(path, file, 0o644); err != nil {
			t.Fatal(err)
		}
		asked := rapid.SliceOfN(rapid.SampledFrom(targets), 2, 2).Draw(t, "targets")
		router := fmt.Sprint("0000.0000.000", rapid.IntRange(1, 6).Draw(t, "router"))
		if _, _, err := runHere("routes", "--to", router, path); err == nil {
			asked = append(asked, router)
		}
		sureRoutes, sureWalks := ref.compare(t, path, asked)
		captures, routes, walks = captures+1, routes+sureRoutes, walks+sureWalks
	})
	t.Logf("%d captures gave %d routes and %d walks; the whole one has %d routes", captures, routes, walks, len(ref.routes))
	if captures >= 100 && routes < captures*len(ref.routes)/5 {
		t.Error("too few routes are known")
	}
}

func TestMergedISISCapturesSayWhatTheWholeOneDoes(t *testing.T) {
	t.Parallel()
	whole := keptFrames(t, "hosts-isis.pcapng.gz")
	want := testenv.Output(t, "pcapdv", "routes", "--json", keptPath("hosts-isis.pcapng.gz"))
	if strings.Contains(want, "unknown") || !strings.Contains(want, `"type":"level-2"`) {
		t.Fatalf("the whole capture gives:\n%s", want)
	}
	for _, l := range layouts {
		path := writeFile(t, "merged.pcapng", l.encode(whole))
		if got := testenv.Output(t, "pcapdv", "routes", "--json", path); got != want {
			t.Errorf("%s: the routes are\n%s\nwant\n%s", l, got, want)
		}
		if found := wrongFindings(t, path, "[r2 r3]"); len(found) > 0 {
			t.Errorf("%s: a healthy network has findings:\n%v", l, found)
		}
	}
}

// The captures are of Cisco's routers. The routes were worked out by hand, from what tshark shows.
func TestISISTablesOfPublicCaptures(t *testing.T) {
	t.Parallel()
	for name, want := range map[string][]string{
		"ISIS_p2p_adjacency.pcap":    {`^router R1\n.*\n  R2 +10 +R2\n  10.0.0.0/30 +10 +direct\n\nrouter R2\n.*\n  R1 +10 +R1$`, "!unknown"},
		"ISIS_level2_adjacency.pcap": {`192.168.20.0/24 +30 +R4 +level-2$`, `10.0.10.0/30 +20 +R3 +level-2$`, `192.168.10.0/24 +20 +direct .*pass this prefix up`},
		"ISIS_level1_adjacency.pcap": {`192.168.10.0/24 +10 +direct$`, "lacks current LSPs of LAN R3.02", "!0.0.0.0/0"},
		"ISIS_external_lsp.pcap":     {`172.16.3.0/24 +0 +direct`, "lacks current LSPs of 3333.3333.3333"},
	} {
		wantOutput(t, "routes", filepath.Join(testenv.Samples(t), "captures/tcpdump", name), want...)
	}
}
