//go:build linux

package main

// These tests run hoplab as an ordinary user, whose lab has no user but root.

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// runAsUser runs a script with no capabilities, as "nobody" if the test can become that user.
// Otherwise the test is in a user namespace already, and so is an ordinary user's.
func (p place) runAsUser(script string, wanted ...string) string {
	p.Helper()
	const nobody = 65534
	// The user may not be able to reach the test's own directories, so it gets copies.
	dir, err := os.MkdirTemp("", "user")
	harness.Must(p, err)
	p.Cleanup(func() { os.RemoveAll(dir) })
	p.run(`cp net.txt "$(command -v hoplab)" "$(command -v pcapdv)" ` + dir + "; chmod -R a+rwX " + dir)

	cmd := p.command(script)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "HOME="+dir, "PATH="+dir+string(filepath.ListSeparator)+os.Getenv("PATH"))
	if os.Chown(dir, nobody, nobody) == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	out, err := cmd.CombinedOutput()
	if err != nil {
		p.Fatalf("%s\n%v, after:\n%s", script, err, out)
	}
	for _, text := range wanted {
		if !strings.Contains(string(out), text) {
			p.Fatalf("%s\nwant %q in:\n%s", script, text, out)
		}
	}
	return string(out)
}

func TestAnOrdinaryUserCanCapture(t *testing.T) {
	testenv.Need(t, "tcpdump", "dumpcap", "ping")
	newPlace(t, "a b\n").runAsUser(`hoplab run net.txt --protocol central -- timeout 100 sh -ec '
			ping -4 -q -i 0.05 -w 100 b >/dev/null &
			echo "I am $(id -un)"
			tcpdump -n -c 1 -i eth0 icmp
			hoplab on b tcpdump -c 2 -i any -w tcpdump.pcap icmp
			dumpcap -q -c 2 -i eth0 -f icmp -w dumpcap.pcapng'
		test -O tcpdump.pcap
		pcapdv check tcpdump.pcap --count 2:icmp
		pcapdv check dumpcap.pcapng --count 2:icmp`,
		"I am root", "ICMP echo re")
}

func TestTheDemoDoesWithoutATunnel(t *testing.T) {
	testenv.Need(t, "unshare")
	// Whatever this machine's own device allows, the demo finds one that it cannot open.
	out := newPlace(t, "").runAsUser(`unshare --map-root-user --mount sh -ec '
			if test -d /dev/net; then mount -t tmpfs none /dev/net; fi
			hoplab demo'`,
		" 2  core2 ", " > 198.19.255.4", " 2  spare ", "Left out: the tunnel", "/dev/net/tun", "That is all")
	if strings.Contains(out, "2001:db8") {
		t.Error("there is IPv6 in:\n", out)
	}
}
