package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

// bgpTables returns the addresses of all prefixes in a capture's tables, sorted, and the warnings.
func bgpTables(t *testing.T, path string) (prefixes []string, warnings string) {
	t.Helper()
	var stderr bytes.Buffer
	command := exec.Command("pcapdv", "routes", "--json", path)
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}
	for line := range bytes.Lines(output) {
		var r struct{ Destination netip.Prefix }
		if err := json.Unmarshal(line, &r); err != nil {
			t.Fatal(err)
		}
		prefixes = append(prefixes, r.Destination.Addr().String())
	}
	slices.Sort(prefixes)
	return prefixes, stderr.String()
}

func prefixesByTshark(t *testing.T, path string) []string {
	output := testenv.Output(t, "tshark", "-n", "-r", path, "-T", "fields", "-e", "bgp.nlri_prefix")
	return slices.Compact(slices.Sorted(slices.Values(strings.Fields(strings.ReplaceAll(output, ",", " ")))))
}

func TestSamplesOfBGPThatIsSkipped(t *testing.T) {
	t.Parallel()
	samples := testenv.Samples(t)
	for file, want := range map[string]string{
		"captures/tcpdump/bgp-evpn.pcap":    "EVPN",
		"captures/tcpdump/bgp-addpath.pcap": "skipped 1 update",
		"inputs/bgp-lost-segment.pcap":      "lacks 1448 bytes in 1 gap",
	} {
		if _, warnings := bgpTables(t, filepath.Join(samples, file)); !strings.Contains(warnings, want) {
			t.Errorf("%s: the warnings lack %q:\n%s", file, want, warnings)
		}
	}
	path := filepath.Join(samples, "inputs/bgp-lost-segment.pcap")
	ours, _ := bgpTables(t, path)
	if theirs := prefixesByTshark(t, path); !slices.Equal(ours, theirs) {
		t.Errorf("%d prefixes, and tshark finds %d", len(ours), len(theirs))
	}
}

// writeDamagedSessions writes one direction of several sessions, each with prefixes of its
// own. The capture of each starts late, and loses, repeats and reorders segments.
func writeDamagedSessions(t *testing.T, path string) (sent map[string]bool) {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var file bytes.Buffer
	w, err := capture.NewWriter(&file, "")
	must(err)
	sent = map[string]bool{}
	link, now := &capture.Interface{LinkType: capture.LinkRaw}, time.Unix(1e9, 0)
	for session := range byte(12) {
		random, speaker := rand.New(rand.NewPCG(uint64(session), 0)), netip.AddrFrom4([4]byte{192, 0, 2, 10 + session})
		var stream []byte
		for i := range byte(100) {
			update := &layers.BGP{Type: layers.BGPUpdate, Attributes: []layers.BGPAttribute{{Flags: 0x40, Type: layers.BGPAttrNextHop, Value: speaker.AsSlice()}}}
			for j := range byte(1 + random.IntN(40)) {
				a := netip.AddrFrom4([4]byte{10 + session, i, j, 0})
				update.Announced = append(update.Announced, layers.BGPPrefix{Prefix: netip.PrefixFrom(a, 24)})
				sent[a.String()] = true
			}
			data, err := layers.Serialize(update)
			must(err)
			stream = append(stream, data...)
		}

		const size = 500
		var offsets []int
		for at := random.IntN(size); at < len(stream); at += size {
			switch random.IntN(10) {
			case 0:
			case 1:
				offsets = append(offsets, at, at)
			case 2:
				offsets = slices.Insert(offsets, max(len(offsets)-2, 0), at)
			default:
				offsets = append(offsets, at)
			}
		}
		for _, at := range offsets {
			data, err := layers.Serialize(
				&layers.IPv4{Src: speaker, Dst: netip.MustParseAddr("192.0.2.1"), TTL: 1, Protocol: layers.IPProtocolTCP},
				&layers.TCP{SrcPort: layers.BGPPort, DstPort: 40000, Seq: uint32(at), Ack: 1, Flags: layers.TCPAck, Window: 1000},
				gopacket.Payload(stream[at:min(at+size, len(stream))]))
			must(err)
			now = now.Add(time.Millisecond)
			must(w.Write(capture.Packet{Interface: link, Time: now, Data: data, Length: len(data)}))
		}
	}
	must(os.WriteFile(path, file.Bytes(), 0o600))
	return sent
}

// tshark does not go back for a segment that comes late, so we may find more than it does.
func TestDamagedBGPGivesAllThatTsharkFinds(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "damaged.pcapng")
	sent := writeDamagedSessions(t, path)
	ours, warnings := bgpTables(t, path)
	theirs := prefixesByTshark(t, path)
	counts := fmt.Sprintf("of %d prefixes we find %d and tshark %d", len(sent), len(ours), len(theirs))
	t.Log(counts)
	if len(theirs) < len(sent)/2 || !strings.Contains(warnings, "the capture lacks") {
		t.Errorf("%s; warnings:\n%s", counts, warnings)
	}
	for _, prefix := range ours {
		if !sent[prefix] {
			t.Fatalf("%s was never sent", prefix)
		}
	}
	for _, prefix := range theirs {
		if _, found := slices.BinarySearch(ours, prefix); !found && sent[prefix] {
			t.Fatalf("%s is missing; %s", prefix, counts)
		}
	}
}
