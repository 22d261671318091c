//go:build linux

package main

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/pcaptest"
)

// The build machine's kernel may lack these devices, and a guest is slow. So the captures are
// kept, and made again only on request.
func TestSampleEncapsulated(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(testenv.Root(), "testdata/pcap/encapsulated")
	if os.Getenv("HOPKIT_REMAKE") != "" {
		remakeEncapsulated(t, dir)
	}
	for file, filters := range map[string][]string{
		"tunnels.pcap": {
			"geneve.vni == 7", "vxlan.vni == 8", "erspan.version == 1", "erspan.version == 2", "gtp.teid == 101", "macsec",
		},
		"nflog.pcap": {`nflog.prefix == "out" && ip`, `nflog.prefix == "out" && ipv6`},
		"wifi.pcap":  {"radiotap.channel.freq == 2412 && wlan.bssid == 02:00:00:00:00:99"},
	} {
		c := pcaptest.Load(t, filepath.Join(dir, file))
		for _, filter := range filters {
			c.Expect(filter + " && (icmp.resp_to || icmpv6.resp_to)")
		}
		c.Forbid("_ws.malformed")
	}
}

func remakeEncapsulated(t *testing.T, dir string) {
	testenv.Need(t, "iw", "nft", "tcpdump")
	bin := t.TempDir()
	testenv.Output(t, "go", "build", "-o", filepath.Join(bin, "gtp_session"), filepath.Join(dir, "gtp_session.go"))
	var output strings.Builder
	code, err := guest.Machine{Kernel: "6.1"}.Run(t.Context(), guest.Command{
		Args:   []string{"/bin/sh", filepath.Join(dir, "make.sh")},
		Env:    []string{"PATH=" + bin + ":" + os.Getenv("PATH"), "HOPKIT_THROWAWAY_KERNEL=1"},
		Dir:    dir,
		Output: &output,
	})
	if err != nil || code != 0 {
		t.Fatalf("exit code %d, %v:\n%s", code, err, &output)
	}
	for line := range strings.Lines(output.String()) {
		words := strings.Fields(line)
		if len(words) == 3 && words[0] == "capture" {
			data, err := base64.StdEncoding.DecodeString(words[2])
			harness.Must(t, err)
			harness.Keep(t, filepath.Join("encapsulated", words[1]), data)
		}
	}
}
