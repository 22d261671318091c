package main

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/testenv"
)

// tsharkFields is the names of all the fields that tshark has.
var tsharkFields struct {
	sync.Once
	names map[string]bool
}

// sharedFields returns the fields that both programs have. Of a protocol, -e prints
// only a label, so those are compared through filters.
func sharedFields(t *testing.T) (shared []string) {
	testenv.Need(t, "tshark")
	tsharkFields.Do(func() {
		tsharkFields.names = map[string]bool{}
		for line := range strings.Lines(testenv.Output(t, "tshark", "-G", "fields")) {
			tsharkFields.names[strings.TrimSpace(strings.Split(line, "\t")[2])] = true
		}
	})
	for _, f := range dissect.Fields() {
		if f.Kind != dissect.KindProtocol && f.Name != "_ws.malformed" && tsharkFields.names[f.Name] {
			shared = append(shared, f.Name)
		}
	}
	return shared
}

// A field that tshark lacks is most likely misspelt.
func TestFieldNamesAreWiresharks(t *testing.T) {
	t.Parallel()
	sharedFields(t)
	for _, f := range dissect.Fields() {
		if tsharkFields.names[f.Name] == ourOwn.MatchString(f.Name) {
			t.Errorf("%s: tshark has it: %v", f.Name, tsharkFields.names[f.Name])
		}
	}
}

// forEachSample runs a subtest for each capture of our own, and each public one.
func forEachSample(t *testing.T, test func(t *testing.T, path string)) {
	t.Parallel()
	run := func(t *testing.T, pattern string) {
		paths, _ := filepath.Glob(pattern)
		if len(paths) == 0 {
			t.Fatalf("nothing matches %s", pattern)
		}
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) {
				t.Parallel()
				test(t, path)
			})
		}
	}
	t.Run("ours", func(t *testing.T) { run(t, filepath.Join(testenv.Root(), "testdata/pcap/*.pcap*")) })
	if !testing.Short() {
		t.Run("public", func(t *testing.T) { run(t, filepath.Join(testenv.Samples(t), "captures/*/*.pcap*")) })
	}
}

// rows splits the output of -e into frames, and those into fields.
func rows(output string) (table [][]string) {
	for line := range strings.Lines(output) {
		table = append(table, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return table
}

func dashE(fields []string) (args []string) {
	for _, name := range fields {
		args = append(args, "-e", name)
	}
	return args
}

// tshark returns fields of the frames in a file.
func tshark(t *testing.T, path string, fields []string, options ...string) [][]string {
	args := append([]string{"-n", "-r", path, "-T", "fields"}, options...)
	return rows(testenv.Output(t, "tshark", append(args, dashE(fields)...)...))
}

func compareFields(t *testing.T, path string, fields []string, ours, theirs [][]string) {
	if len(ours) != len(theirs) {
		t.Fatalf("we see %d frames, and tshark %d", len(ours), len(theirs))
	}
	for column, name := range fields {
		for frame := range ours {
			if a, b := ours[frame][column], theirs[frame][column]; a != b && !excused(path, name, a+"|"+b) {
				t.Errorf("frame %d, %s: we say %.80q, and tshark %.80q", frame+1, name, a, b)
				break
			}
		}
	}
}

func TestFieldsAgreeWithTshark(t *testing.T) { forEachSample(t, compareWithTshark) }

// compareWithTshark compares every field that both programs have.
func compareWithTshark(t *testing.T, path string) {
	fields := sharedFields(t)
	ours := rows(testenv.Output(t, "pcapdv", append(dashE(fields), "--checksums", path)...))
	checksums := []string{"-o", "ip.check_checksum:true", "-o", "udp.check_checksum:true", "-o", "tcp.check_checksum:true"}
	compareFields(t, path, fields, ours, tshark(t, path, fields, checksums...))
}

func TestEncapsulatedFieldsAgreeWithTshark(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"tunnels.pcap", "nflog.pcap", "wifi.pcap"} {
		t.Run(name, func(t *testing.T) {
			compareWithTshark(t, filepath.Join(testenv.Root(), "testdata/pcap/encapsulated", name))
		})
	}
}

// The fields that look ahead are compared on the captures that have them.
func TestSecondPassAgreesWithTshark(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"fragments.pcap", "any.pcap", "tcp-loss.pcap"} {
		t.Run(name, func(t *testing.T) {
			fields := sharedFields(t)
			path := filepath.Join(testenv.Root(), "testdata/pcap", name)
			ours := rows(testenv.Output(t, "pcapdv", append(dashE(fields), "-2", "-T", "fields", "-r", path)...))
			compareFields(t, path, fields, ours, tshark(t, path, fields, "-2"))
		})
	}
}

// tshark 4.0 crashes if a Lua script gets more than 64 arguments, so this list cannot grow much.
var filters = []string{
	"ip", "ipv6", "icmp", "icmpv6", "igmp", "udp", "tcp", "dns", "mdns", "arp", "vlan", "mpls", "gre", "ah", "llc", "ppp", "chdlc", "fr", "sll",
	"ipv6.fraghdr || ipv6.routing or ipv6.hopopts", "ip and ipv6", "not ip && !ipv6", "tcp or udp and ip.ttl < 64", "(tcp or udp) and ip.ttl lt 64",
	"ip.addr == 10.0.0.0/8", "ip.addr != 10.0.0.0/8", "ip.addr === 10.0.0.0/8", "ip.addr !== 10.0.0.0/8", "!(ip.src == 192.168.0.0/16)",
	"ip.dst > 224.0.0.0", "ip.dst <= 10.0.0.0/8", "ipv6.dst == ff02::/16", "ipv6.src eq ::1", "ip.src == ip.dst", "udp.srcport > udp.dstport",
	"udp.port in {53, 67..68, 33434 .. 33534}", "tcp.port not in {80, 443}", "ip.src in {10.0.0.0/8, 192.168.0.0/16}", "ip.ttl#2 == 1", "ip.proto#1 == 47",
	"tcp.flags.syn", "tcp.flags.syn == 1 && tcp.flags.ack == 0", "ip.flags.df == True", "tcp.flags & 0x05", "tcp.flags & 0x12 == 0x12", "ip.id == 0x0000", "ip.ttl == 0100",
	"eth.dst == ff:ff:ff:ff:ff:ff", "eth.dst[0:3] == 01:00:5e", "eth.dst[0] & 1", "ip.src[0-1] == c0:a8", "eth.src[-1] == 01",
	`dns.qry.name contains "google"`, `dns.qry.name matches "^WWW\\."`, `dns.qry.name == "www.google-analytics.com"`, `frame contains "HTTP/1.1"`, "udp.payload contains 00:01:00:01",
	"frame.time_delta > 1.5", `frame.time >= "2015-01-01 00:00:00"`, "icmp.pref_level < 0", "tcp.len > 0 && tcp.seq == 1",
}

// tapFilters has tshark print the frames that match each of its arguments, after that one's number.
const tapFilters = `for i, filter in ipairs({ ... }) do
	Listener.new("frame", filter).packet = function(frame) print(i, frame.number) end
end`

// Starting tshark takes a while, so it runs once, on all the samples in one file.
func TestFiltersAgreeWithTshark(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob(filepath.Join(testenv.Root(), "testdata/pcap/*.pcap*"))
	// tshark does not decode the IS-IS that a Linux host sends on "any".
	paths = slices.DeleteFunc(paths, func(path string) bool { return strings.Contains(path, "hosts-isis") })
	if dir := os.Getenv(testenv.SamplesEnv); dir != "" {
		public, _ := filepath.Glob(filepath.Join(dir, "captures/*/*.pcap*"))
		paths = append(paths, slices.DeleteFunc(public, func(path string) bool { return excused(path, "frame.time_delta", "") })...)
	}
	joined := filepath.Join(t.TempDir(), "joined.pcapng")
	testenv.Output(t, "pcapdv", append([]string{"-w", joined}, paths...)...)
	script := filepath.Join(t.TempDir(), "tap.lua")
	if err := os.WriteFile(script, []byte(tapFilters), 0o644); err != nil {
		t.Fatal(err)
	}
	args, theirs := []string{"-n", "-q", "-r", joined, "-X", "lua_script:" + script}, map[string][]string{}
	for _, filter := range append([]string{"frame"}, filters...) {
		args = append(args, "-X", "lua_script1:"+filter)
	}
	for _, row := range rows(testenv.Output(t, "tshark", args...)) {
		theirs[row[0]] = append(theirs[row[0]], row[1])
	}
	matches := func(filter string) []string {
		return strings.Fields(testenv.Output(t, "pcapdv", "-e", "frame.number", "-Y", filter, joined))
	}
	// A tap misses the odd ICMP error whose quote tshark gives up on.
	untapped := slices.DeleteFunc(matches("frame"), func(frame string) bool { return slices.Contains(theirs["1"], frame) })
	if len(untapped) > 5 {
		t.Fatal("tshark's taps miss the frames", untapped)
	}
	for i, filter := range filters {
		ours := slices.DeleteFunc(matches(filter), func(frame string) bool { return slices.Contains(untapped, frame) })
		if want := theirs[strconv.Itoa(i+2)]; !slices.Equal(ours, want) {
			t.Errorf("%s (-tshark +ours):\n%.500s", filter, cmp.Diff(want, ours))
		}
	}
}
