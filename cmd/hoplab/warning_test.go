//go:build linux

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

const tunnelled = "a b 1 only=ipv4\nb c 1 only=ipv4\ntunnel a c\n"

// awaitFunction defines "await_warning PATTERN", which waits until hoplab has printed that.
const awaitFunction = `await_warning() {
	for try in $(seq 600); do
		grep -q "$1" warnings && return
		sleep 0.1
	done
	echo "no warning: $1"
	exit 1
}
`

// inLabWithWarnings runs a script in a lab. The script can call await_warning.
func (p place) inLabWithWarnings(flags, script string) {
	p.Helper()
	harness.Must(p, os.WriteFile(filepath.Join(p.dir, "script"), []byte(awaitFunction+script), 0o644))
	p.run("hoplab run net.txt " + flags + " -- sh -e script 2>warnings || { cat warnings; false; }")
}

func TestATunnelsFaultsAreShown(t *testing.T) {
	t.Parallel()
	harness.NeedTUN(t)
	testenv.Need(t, "nft")
	t.Run("protocol 41 is dropped", func(t *testing.T) {
		newPlace(t, tunnelled).inLabWithWarnings("--interval 200ms", `
			hoplab on b nft 'add table ip t; add chain ip t c { type filter hook forward priority 0; }; add rule ip t c ip protocol 41 drop'
			await_warning "a's tunnel to c: .*protocol 41 .*filtered"
			hoplab on b nft flush ruleset
			await_warning "a's tunnel to c: the peer .* answers"`)
	})
	t.Run("its route is gone", func(t *testing.T) {
		newPlace(t, tunnelled).inLabWithWarnings("", `
			hoplab cut a b
			await_warning "a's tunnel to c: there is no IPv4 route"`)
	})
	t.Run("its device is deleted", func(t *testing.T) {
		newPlace(t, tunnelled).inLabWithWarnings("", `
			ip link del six2
			await_warning "a's tunnel to c: .*deleted"
			await_warning "a's tunnel to c: it has stopped"`)
	})
}

func TestAHealthyTunnelIsQuiet(t *testing.T) {
	harness.NeedTUN(t)
	// The pings outlast the time for which a line about rerouting is held back.
	out := newPlace(t, tunnelled).inLab("", "hoplab cut a c; hoplab restore a c; ping -6 -c 15 -i 0.2 c")
	if strings.Contains(out, "tunnel to") {
		t.Error(out)
	}
}

func TestASlowWaitNamesTheError(t *testing.T) {
	p := newPlace(t, "a b\nrouter a key=one\nrouter b key=two\n")
	p.run(`hoplab run net.txt -- true 2>warnings & lab=$!
		until grep -q waiting warnings || ! kill -0 $lab; do sleep 0.1; done
		kill $lab; cat warnings`, "(a refused a message from b: ")
}

func TestRoutesHaveAProtocolOfTheirOwn(t *testing.T) {
	// Where ip knows whose number it is, it prints the name.
	newPlace(t, "a b\n").inLab("", "ip route show 198.19.255.2; ip -6 route show proto 104", " proto 104 ", "2001:db8:ffff::2 ")
}
