package trace

import (
	"strings"
	"testing"

	"github.com/hopkit/hopkit/layers"
)

// The marks are those of traceroute(8), by code from zero.
func TestMarks(t *testing.T) {
	var v4, v6 []string
	for code := range uint8(17) {
		m := layers.ICMPv4{Type: layers.ICMPv4Unreachable, Code: code}
		r := Reply{Kind: kind4(&m), Protocol: layers.IPProtocolICMPv4, Type: 3, Code: code, MTU: 576}
		v4 = append(v4, r.Mark())
	}
	for code := range uint8(7) {
		m := layers.ICMPv6{Type: layers.ICMPv6Unreachable, Code: code}
		r := Reply{Kind: kind6(&m), Protocol: layers.IPProtocolICMPv6, Type: 1, Code: code}
		v6 = append(v6, r.Mark())
	}
	if got, want := strings.Join(v4, ","), "!N,!H,!P,,!F-576,!S,!N,!H,!N,!X,!X,!N,!H,!X,!V,!C,!<16>"; got != want {
		t.Errorf("IPv4:\ngot  %s\nwant %s", got, want)
	}
	if got, want := strings.Join(v6, ","), "!N,!X,!H,!H,,!<5>,!<6>"; got != want {
		t.Errorf("IPv6:\ngot  %s\nwant %s", got, want)
	}
}
