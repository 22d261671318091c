package pcaptest_test

import (
	"fmt"
	"testing"

	"github.com/hopkit/hopkit/pcaptest"
)

// printer stands in for a test's *testing.T, and prints what would fail it.
type printer struct{ testing.TB }

func (printer) Helper()                           {}
func (printer) Errorf(format string, args ...any) { fmt.Printf(format+"\n", args...) }
func (printer) Error(args ...any)                 { fmt.Println(args...) }

var t printer

// Assertions that hold say nothing, and return the frames that matched.
func Example() {
	c := pcaptest.Load(t, "../testdata/pcap/ping.pcap")
	c.InOrder("arp.opcode == 1", "arp.opcode == 2", "icmp.type == 8")
	c.Forbid("_ws.malformed")
	replies := c.Count(2, "icmp.type == 0")
	replies.Values("icmp.seq", "1", "2")
	fmt.Println(replies.Field("ip.src"))
	// Output: [198.18.2.2 198.18.2.2]
}

// One that fails shows the frames at fault.
func ExampleFrames_Forbid() {
	pcaptest.Load(t, "../testdata/pcap/ping.pcap").Forbid("icmp.type == 11")
	// Output:
	// ../testdata/pcap/ping.pcap, among 8 frames: want no frame with icmp.type == 11, but found 1 frame: 8
	//     8   0.047779 198.18.1.2 > 198.18.1.1 ICMP time exceeded (in transit), for ICMP 198.18.1.1 > 198.18.2.2, ttl 64
}
