package main

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/testenv"
)

// A bgpRoute is a line of "pcapdv routes --json" about BGP.
type bgpRoute struct {
	route
	SentTo              string   `json:"sent_to"`
	Family              string   `json:"family"`
	RD                  string   `json:"rd"`
	PathID              uint32   `json:"path_id"`
	Labels              []uint32 `json:"labels"`
	ASPath              []uint32 `json:"as_path"`
	Origin              string   `json:"origin"`
	MED                 uint32   `json:"med"`
	LocalPref           uint32   `json:"local_pref"`
	Communities         []string `json:"communities"`
	ExtendedCommunities []string `json:"extended_communities"`
	LargeCommunities    []string `json:"large_communities"`
	Unknown             string   `json:"unknown"`
}

func bgpRoutes(path string, flags ...string) (routes []bgpRoute) {
	for line := range strings.Lines(pcapdv(append([]string{"routes", "--json", path}, flags...)...)) {
		var r bgpRoute
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			panic(err)
		}
		routes = append(routes, r)
	}
	return routes
}

// routeLine is the form in which routes from different programs are compared.
func routeLine(peer, prefix string, pathID uint32, path, origin, nextHop string, localPref, med uint32, communities string) string {
	communities = strings.ReplaceAll(communities, "65535:666", "blackhole") // which bgpdump has no name for
	return fmt.Sprint(peer, " ", prefix, " ID ", pathID, " path [", path, "] ", strings.ToUpper(origin), " via ", nextHop,
		" preference ", localPref, " MED ", med, " ", strings.Fields(communities))
}

// routeLines returns the routes of the global table. asBgpdump fills in what bgpdump prints for
// an attribute or a peer that is not there.
func routeLines(routes []bgpRoute, asBgpdump bool) (lines []string) {
	for _, r := range routes {
		if r.RD != "" {
			continue
		}
		if asBgpdump && r.SentTo == "" {
			r.Router = "own"
		}
		if asBgpdump && r.Origin == "" {
			r.Origin, r.Via = "incomplete", []string{"255.255.255.255"}
		}
		if asBgpdump && len(r.Via) == 0 {
			r.Via = []string{"255.255.255.255"}
		}
		lines = append(lines, routeLine(r.Router, r.Destination, r.PathID, strings.Trim(fmt.Sprint(r.ASPath), "[]"), r.Origin,
			strings.Join(r.Via, " "), r.LocalPref, r.MED, strings.Join(slices.Concat(r.Communities, r.LargeCommunities), " ")))
	}
	return lines
}

func dumpedRouteLines(path string) []string { return routeLines(bgpRoutes(path), true) }

// bgpdumpRoutes returns the routes that are left at the end of a file, by bgpdump's account of it.
func bgpdumpRoutes(path string) (lines []string) {
	output, _ := exec.Command("bgpdump", "-q", "-m", "-l", path).Output()
	number := func(text string) uint32 {
		n, _ := strconv.ParseUint(text, 10, 32)
		return uint32(n)
	}
	for line := range strings.Lines(string(output)) {
		f := strings.Split(strings.TrimSpace(line), "|")
		if f[2] == "STATE" {
			continue
		}
		peer, prefix, pathID, rest := f[3], f[5], uint32(0), f[6:]
		if strings.HasSuffix(f[0], "_AP") {
			pathID, rest = number(rest[0]), rest[1:]
		}
		if peer == "::" || peer == "0.0.0.0" {
			peer = "own"
		}
		if f[2] != "B" {
			replaced := fmt.Sprint(peer, " ", prefix, " ID ", pathID, " ")
			lines = slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, replaced) })
		}
		if f[2] != "W" {
			lines = append(lines, routeLine(peer, prefix, pathID, rest[0], rest[1], rest[2], number(rest[3]), number(rest[4]), rest[5]+" "+rest[6]))
		}
	}
	return lines
}

// unhex decodes hexadecimal, in which (...) stands for a length of two bytes and then the bytes.
func unhex(text string) []byte {
	for strings.Contains(text, "(") {
		start := strings.LastIndex(text, "(")
		end := start + strings.Index(text[start:], ")")
		inner := text[start+1 : end]
		text = fmt.Sprintf("%s%04x%s%s", text[:start], len(unhex(inner)), inner, text[end+1:])
	}
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// mrtRecord returns a record from some seconds after 2023-11-14 22:13:20 UTC.
func mrtRecord(second, recordType, subtype int, body string) []byte {
	data := unhex(body)
	header := unhex(fmt.Sprintf("%08x %04x %04x", 1_700_000_000+second, recordType, subtype))
	return append(binary.BigEndian.AppendUint32(header, uint32(len(data))), data...)
}

// The made-up records are by 192.0.2.9 in AS 65009, about its peer 192.0.2.1 in AS 65001.
const (
	mrtEnds       = "0000fde9 0000fdf1 0000 0001 c0000201 c0000209"
	mrtNarrowEnds = "fde9 fdf1 0000 0001 c0000201 c0000209"
	mrtAttributes = "400101 00 400206 0201 0000fde9 400304 c0000201"
)

func hexMessage(messageType int, body string) string {
	return fmt.Sprintf("%s %04x %02x %s", strings.Repeat("ff", 16), 19+len(unhex(body)), messageType, body)
}

func mrtUpdate(second, subtype int, withdrawn, attributes, announced string) []byte {
	return mrtRecord(second, 16, subtype, mrtEnds+hexMessage(2, "("+withdrawn+")("+attributes+")"+announced))
}

func mrtState(second, from, to int) []byte {
	return mrtRecord(second, 16, 5, fmt.Sprintf("%s %04x %04x", mrtEnds, from, to))
}

// mrtDump returns a dump of a table with the peer's routes to some prefixes.
func mrtDump(second int, view string, prefixes ...string) []byte {
	dump := mrtRecord(second, 13, 1, fmt.Sprintf("c0000209 (%x) 0001 02 c0000201 c0000201 0000fde9", view))
	for _, prefix := range prefixes {
		dump = append(dump, mrtRecord(second, 13, 2, "00000000"+prefix+"0001 0000 00000000 ("+mrtAttributes+")")...)
	}
	return dump
}

func writeMRT(t *testing.T, records ...[]byte) string {
	return writeFile(t, "made", slices.Concat(records...))
}

func TestMRTFormatsAgreeWithBgpdump(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "bgpdump")
	const narrow = "400101 01 400206 0202 fde9 5ba0 c01106 0201 00011170 400304 c0000201 800404 00000007 c00804 ffffff02"
	const ipv6 = "20010db8000000000000000000000001"
	for name, records := range map[string][][]byte{
		"TABLE_DUMP": {
			mrtRecord(0, 12, 1, "0000 0000 0a000000 08 01 00000000 c0000201 fde9 ("+narrow+")"),
			mrtRecord(0, 12, 1, "0000 0001 0a000000 08 01 00000000 c0000202 fdea ("+narrow+")"),
			mrtRecord(0, 12, 2, "0000 0002 20010db8000000000000000000000000 20 01 00000000"+ipv6+
				"fde9 (400101 00 400204 0201 fde9 800e1a 0002 01 10"+ipv6+"00 20 20010db8)"),
		},
		"TABLE_DUMP_V2": {
			mrtRecord(0, 13, 1, "c0000209 () 0002 00 c0000201 c0000201 fde9 03 c0000202"+ipv6+"fa56ea00"),
			mrtRecord(0, 13, 2, "00000000 080a 0002 0000 00000000 ("+mrtAttributes+") 0001 00000000 ("+mrtAttributes+")"),
			mrtRecord(0, 13, 10, "00000001 2020010db8 0001 0001 00000000 deadbeef (400101 00 400200 800e11 10"+ipv6+")"),
		},
		"two-byte AS numbers": {mrtRecord(0, 16, 1, mrtNarrowEnds+hexMessage(2, "()("+narrow+") 080a"))},
		"microseconds":        {mrtRecord(0, 17, 4, "000f423f"+mrtEnds+hexMessage(2, "()("+mrtAttributes+") 080a"))},
		"large path IDs": {
			mrtUpdate(0, 9, "", mrtAttributes, "01020304 080a ffffffff 080a 00000000 00"),
			mrtUpdate(0, 9, "ffffffff 080a", mrtAttributes, "180a0000 180a0001"), // which could be two prefixes
		},
		"updates after a dump": {mrtDump(0, "", "080a", "080b"), mrtUpdate(5, 4, "080a", mrtAttributes, "080c")},
	} {
		path := writeMRT(t, records...)
		ours, theirs := slices.Sorted(slices.Values(dumpedRouteLines(path))), slices.Sorted(slices.Values(bgpdumpRoutes(path)))
		if difference := cmp.Diff(theirs, ours); difference != "" || len(ours) == 0 {
			t.Errorf("%s (-bgpdump +ours):\n%s", name, difference)
		}
	}
}

func TestMRTThatBgpdumpDoesNotRead(t *testing.T) {
	t.Parallel()
	const vpnEntry = "70 000641 0000fde900000001 0a0900 0001 0000 00000000 (400101 00 800e0d 0c 0000000000000000 c0000201)"
	wantOutput(t, "routes", writeMRT(t, mrtDump(0, ""), mrtRecord(0, 13, 6, "00000000 0001 80"+vpnEntry),
		mrtRecord(0, 13, 12, "00000000 0001 80 00000007"+vpnEntry), mrtRecord(0, 13, 6, "00000000 0019 46 0000")),
		`65001:1 +10.9.0.0/24 +- +100 +192.0.2.1`, `65001:1 +10.9.0.0/24 +7 +100 `, "skipped 1 record in frame 4: EVPN")

	// The subtypes are wrong about the path IDs.
	wantOutput(t, "routes", writeMRT(t, mrtUpdate(0, 9, "", mrtAttributes, "180a0000 180a0001")), "10.0.0.0/24", "10.0.1.0/24", "!path ID")
	wantOutput(t, "routes", writeMRT(t, mrtUpdate(0, 4, "", mrtAttributes, "00000001 080a")), `10.0.0.0/8 +1 `, "!0.0.0.0/0")

	sent := writeMRT(t, mrtUpdate(0, 7, "", mrtAttributes, "080a"))
	wantOutput(t, "routes", sent, `router 192.0.2.9 in AS 65009, as it advertises in BGP to 192.0.2.1 in AS 65001\n.*\n  10.0.0.0/8`)
}

func TestRepeatedDumpsAndSeveralTables(t *testing.T) {
	t.Parallel()
	first := slices.Concat(mrtDump(0, "main", "080a", "080b"), mrtDump(0, "other", "080b"))
	second := mrtDump(60, "main", "080a", "080c")
	path := writeMRT(t, first, second)
	wantOutput(t, "routes", path, `- +10.0.0.0/8 .*\n +- +12.0.0.0/8 .*\n +other +11.0.0.0/8 `)
	wantOutput(t, "routes --at 30s", path, `- +11.0.0.0/8`, "!12.0.0.0")
	wantOutput(t, "changes", path, `60.000s.* announces 12.0.0.0/8`, `60.000s.* withdraws 11.0.0.0/8`, "!10.0.0.0")
	wantOutput(t, "routes", writeMRT(t, first, second[:len(second)-1]), `- +11.0.0.0/8`, "not read to its end", "cut off after record 7")
}

func TestAPeerThatALaterDumpLacksIsNotSaidToBeUp(t *testing.T) {
	t.Parallel()
	gone := slices.Concat(mrtDump(0, "", "080a"), mrtDump(60, ""))
	wantOutput(t, "neighbours", writeMRT(t, gone), `unknown +60.000s.* may have ended`, "!Established")
	wantOutput(t, "neighbours", writeMRT(t, gone, mrtDump(120, "", "080a")), `up +Established`)
	wantOutput(t, "neighbours", writeMRT(t, mrtDump(0, "", "080a", "080b"), mrtDump(60, "", "080a")), `up +Established +0.000s`)
}

func TestMRTSessions(t *testing.T) {
	t.Parallel()
	const idle, active, openConfirm, established, deleted = 1, 3, 5, 6, 8
	start := slices.Concat(mrtState(0, openConfirm, established), mrtUpdate(1, 4, "", mrtAttributes, "080a"), mrtState(2, active, deleted))
	wantOutput(t, "neighbours", writeMRT(t, start), `192.0.2.9 +192.0.2.1 +AS 65009 and 65001 +up`)

	path := writeMRT(t, start, mrtUpdate(5, 4, "", mrtAttributes+"400504 000000c8 c00804 fde90007", "080a"), mrtState(10, established, idle))
	wantOutput(t, "routes", path, "!10.0.0.0/8", "--at shows")
	wantOutput(t, "routes --at 9s", path, `10.0.0.0/8 .* 200 .* communities 65001:7`, "!unknown")
	wantOutput(t, "routes --at 2023-11-14T22:13:22Z", path, `10.0.0.0/8`, "!communities")
	wantOutput(t, "check", path, "^adjacency-lost at 10.000s, frame 5")
	wantOutput(t, "changes", path, `the local preference from \[\] to \[200\] and the communities from \[\] to \[65001:7\]`, "adjacency-down")
	wantOutput(t, "check --count 0:tcp", path, "has no packets")

	refused := writeMRT(t, mrtRecord(0, 16, 4, mrtEnds+hexMessage(3, "0202")))
	wantOutput(t, "check", refused, "^bgp-notification.* 192.0.2.9 is in AS 65009")
	wantOutput(t, "check", writeMRT(t, mrtState(0, idle, active)), "no session with 192.0.2.1")
	wantOutput(t, "routes", writeMRT(t, mrtUpdate(0, 4, "", mrtAttributes, "080a")), "begins in mid-session", "any others are unknown")
}

func TestDamagedMRTGivesWhatWasReadable(t *testing.T) {
	t.Parallel()
	first, last := mrtUpdate(0, 4, "", mrtAttributes, "080a"), mrtUpdate(1, 4, "", mrtAttributes, "080b")
	for want, middle := range map[string][]byte{
		"1 record in frame 2: type 99 is not known": mrtRecord(1<<30, 99, 0, "00"),
		"1 record in frame 2: type 11 holds OSPFv2": mrtRecord(0, 11, 0, "00"),
		"1 record in frame 2: subtype 2 of type 16": mrtRecord(0, 16, 2, "00"),
		"1 record in frame 2: malformed":            mrtRecord(0, 16, 4, mrtEnds+"ffff"),
		"1 update in frame 2: malformed":            mrtUpdate(0, 4, "", "400100", "080c"),
		"1 record in frame 2: the peer index":       mrtRecord(0, 13, 2, "00000000 080c 0001 0000 00000000 ()"),
		"1 route in frame 3: malformed":             append(mrtDump(0, ""), mrtRecord(0, 13, 2, "00000000 080c 0001 0005 00000000 ()")...),
	} {
		wantOutput(t, "routes --at 1s", writeMRT(t, first, middle, last), "10.0.0.0/8", "11.0.0.0/8", "!12.0.0.0/8", want)
	}
	wantOutput(t, "routes", writeMRT(t, mrtRecord(0, 99, 0, "00"), last), "11.0.0.0/8", "type 99")

	for want, tail := range map[string][]byte{"cut off after record 1": last[:20], "claims 4294967295 bytes": bytes.Repeat([]byte{0xff}, 30)} {
		output, err := exec.Command("pcapdv", "routes", writeMRT(t, first, tail)).Output()
		exit, failed := err.(*exec.ExitError)
		if !failed || exit.ExitCode() != 2 || !bytes.Contains(exit.Stderr, []byte(want)) || !bytes.Contains(output, []byte("10.0.0.0/8")) {
			t.Errorf("want the first route and %q, but got %v and:\n%s", want, err, output)
		}
	}
}

// FRR creates the file of a dump before it has anything to write.
func TestAnEmptyFileIsNotTakenForATopology(t *testing.T) {
	t.Parallel()
	wantOutput(t, "routes", writeMRT(t), "the file is empty", "!write a link")
}

func TestCompressedMRTFromAPipe(t *testing.T) {
	t.Parallel()
	path := keptPath("frr-table.mrt")
	want := testenv.Output(t, "pcapdv", "routes", path)
	for _, compressor := range []string{"cat", "gzip", "bzip2", "zstd"} {
		testenv.Need(t, compressor)
		// Two dumps of one table leave the routes of one.
		if got := testenv.Output(t, "sh", "-c", `($0 <"$1"; $0 <"$1") | pcapdv routes -`, compressor, path); got != want {
			t.Errorf("through %s:\n%s", compressor, got)
		}
	}
}

func TestChoosingABGPPeer(t *testing.T) {
	t.Parallel()
	path := keptPath("hosts-bgp.pcapng.gz")
	const left, right = "router 198.18.1.1 .* to 198.18.1.2", "router 198.18.2.2 .* to 198.18.2.1"
	wantOutput(t, "routes --peer 198.18.1.2", path, left, "router 198.18.1.2 .* to 198.18.1.1", "!"+right)
	wantOutput(t, "routes --router 198.18.1.1 --peer 198.18.1.2", path, left, "!router 198.18.1.2")
	wantOutput(t, "routes --peer 192.0.2.1", path, `no BGP session with "192.0.2.1" .* 198.18.2.2`)
}

func TestVPNRoutesStayOutOfWalks(t *testing.T) {
	t.Parallel()
	wantOutput(t, "routes --router 198.18.1.1 --to 10.9.0.1", keptPath("bgp-vpn.pcap"), "advertises it +0.0.0.0/0", "!10.9.0.0/24")
}

func TestReportOfAnMRTFile(t *testing.T) {
	t.Parallel()
	page := filepath.Join(t.TempDir(), "page.html")
	testenv.Output(t, "pcapdv", "report", "-o", page, keptPath("frr-messages.mrt"))
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	_, packed, _ := strings.Cut(string(text), `<script id="data" type="application/octet-stream">`)
	packed, _, _ = strings.Cut(packed, "<")
	unpacked, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(packed)))
	if err != nil {
		t.Fatal(err)
	}
	data, _ := io.ReadAll(unpacked)
	for _, want := range []string{
		`"65001:1 10.9.0.0/24"`, `"192.0.2.1:2 10.9.0.0/24"`, "bgp-notification",
		"next hop 198.18.1.1; MED 5; local pref 200; origin EGP; AS path 4200000000 64511; communities 65001:7 no-export",
	} {
		if !bytes.Contains(data, []byte(want)) {
			t.Errorf("the page lacks %s:\n%s", want, data)
		}
	}
}
