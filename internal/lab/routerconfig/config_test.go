package routerconfig

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.WithCommands(m.Run)) } // for /usr/sbin on the PATH

// borderRouter has one of everything, and the same text for all its names and its key.
func borderRouter(text string) *Router {
	addr, prefix := netip.MustParseAddr, netip.MustParsePrefix
	return &Router{
		Name:      text,
		ID:        addr("198.19.255.1"),
		Loopbacks: []netip.Addr{addr("198.19.255.1"), addr("2001:db8:ffff::1")},
		Interfaces: []Interface{
			{Name: "eth0", LeadsTo: text, Cost: MaxCost},
			{Name: "eth1", LeadsTo: text, Cost: 2, Broadcast: true, Only: inet.IPv6},
			{Name: "eth2", LeadsTo: text, Cost: 3, Passive: true},
		},
		Prefixes:   []Prefix{{Prefix: prefix("0.0.0.0/0"), Cost: 5}, {Prefix: prefix("2001:db8:e::/48")}},
		Hello:      1,
		Key:        text,
		AS:         4_200_000_000,
		ASPrefixes: []netip.Prefix{prefix("0.0.0.0/0"), prefix("2001:db8:e::/48")},
		Sessions: []Session{
			{Neighbour: text, AS: 1, Role: Provider, Local: addr("198.18.3.1"), Remote: addr("198.18.3.2")},
			{Neighbour: text, AS: 1, Role: Provider, Local: addr("198.18.4.1"), Remote: addr("198.18.4.2")},
			{Neighbour: "c", AS: 2, Role: Customer, Local: addr("2001:db8:3::1"), Remote: addr("2001:db8:3::2"), Passive: true},
			{Neighbour: "d", AS: 4_200_000_000, Role: Internal, Local: addr("198.19.255.1"), Remote: addr("198.19.255.2")},
		},
	}
}

// check has a daemon's own parser read a file, and starts no daemon.
func check(t *testing.T, file *File, command ...string) {
	t.Helper()
	testenv.Need(t, command[0])
	dir := t.TempDir()
	for name, text := range map[string]string{"config": file.String(), "vtysh.conf": ""} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%s: %v: %s\n%s", command[0], err, out, file)
	}
}

func checkBIRD(t *testing.T, file *File) {
	t.Helper()
	check(t, file, "bird", "-p", "-c", "config")
}

func TestNamesAndKeysStayText(t *testing.T) {
	plain := borderRouter("b")
	for _, text := range []string{"b", "10.0.0.1", "x\"; };\ninclude \"/etc/passwd\"; # \\ /* é\n!\nend"} {
		r := borderRouter(text)
		checkBIRD(t, BIRD(r))
		check(t, FRR(r), "vtysh", "--config_dir", "./", "--vty_socket", ".", "--dryrun", "--inputfile", "config")
		for _, write := range []func(*Router, ...Lines) *File{BIRD, FRR} {
			if got, want := write(r).lineCount, write(plain).lineCount; got != want {
				t.Errorf("%q gives %d lines, and a plain name %d", text, got, want)
			}
		}
	}
}

func TestLongKeysStayDifferent(t *testing.T) {
	a, b := &Router{Key: "0123456789abcdefA"}, &Router{Key: "0123456789abcdefB"}
	if a.password() == b.password() || len(a.password()) > maxKeyLen {
		t.Errorf("the passwords are %q and %q", a.password(), b.password())
	}
}

func TestBIRDLinesReplaceByName(t *testing.T) {
	everywhere := Lines{File: "all.conf", Text: "define hello_time = 7;\nfilter to_c { reject; }\n"}
	own := Lines{File: "own.conf", Text: `# A protocol comes first here, and its table later.
protocol static { ipv4 { table spare; }; }
filter to_c
int most; # } ;
{
	most = longest; /* } */
	if net.len > most then reject "};";
	accept;
};
protocol ospf v3 ospf6 { area 0 { }; }
define longest = 24; ipv4 table spare;
`}
	file := BIRD(borderRouter("b"), everywhere, own)
	checkBIRD(t, file) // which fails if a name is defined twice, or too late

	sources := map[string]string{}
	for i, line := range strings.Split(file.String(), "\n") {
		sources[strings.TrimSpace(line)] += file.Source(i + 1)
	}
	for line, want := range map[string]string{
		"define hello_time = 7;":  "all.conf:1",
		"most = longest; /* } */": "own.conf:6",
		"ipv4 table spare;":       "own.conf:11",
		"define dead_time = 4;":   "",
	} {
		if got, ok := sources[line]; !ok || got != want {
			t.Errorf("%q is from %q (present: %v), want %q", line, got, ok, want)
		}
	}
	if strings.Contains(file.String(), "{ reject; }") {
		t.Error("the earlier file's filter has stayed")
	}
}

func TestFRRChanges(t *testing.T) {
	before, after := borderRouter("b"), borderRouter("b")
	if commands := FRRChanges(before, after); len(commands) > 0 {
		t.Errorf("with no change: %q", commands)
	}
	after.Interfaces[1].Cost = 9
	after.Prefixes[1].Withdrawn = true
	want := []string{"interface eth1", " ipv6 ospf6 cost 9", "exit", "no ipv6 route 2001:db8:e::/48 blackhole"}
	if diff := cmp.Diff(want, FRRChanges(before, after)); diff != "" {
		t.Error(diff)
	}
	if back := FRRChanges(after, before); !slices.Contains(back, "ipv6 route 2001:db8:e::/48 blackhole") {
		t.Errorf("the way back is %q", back)
	}
}

// FuzzLines checks that each line said to be the user's is from that very line of the user's file.
func FuzzLines(f *testing.F) {
	f.Add("filter x int y; { accept; };\n\n# c\ndefine a = 1; protocol")
	f.Add("} ; /* \n \" ' protocol ospf v2")
	f.Fuzz(func(t *testing.T, text string) {
		users := map[string]string{}
		for i, line := range strings.Split(text, "\n") {
			users[fmt.Sprint("f:", i+1)] = line
		}
		for _, write := range []func(*Router, ...Lines) *File{BIRD, FRR} {
			file := write(&Router{}, Lines{File: "f", Text: text})
			for i, line := range strings.Split(file.String(), "\n") {
				if source := file.Source(i + 1); source != "" && !strings.Contains(users[source], line) {
					t.Errorf("%q is said to be from %s, which is %q", line, source, users[source])
				}
			}
		}
	})
}
