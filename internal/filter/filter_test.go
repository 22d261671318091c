package filter

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/dissect"
)

// What filters mean is tested against tshark, in cmd/pcapdv. These are the forms
// that came after its version 4.0, and the mistakes.

var frame = []dissect.Item{
	{Field: dissect.Find("ip"), Value: dissect.Value{Bytes: []byte("E\x00")}},
	{Field: dissect.Find("ip.src"), Value: dissect.Value{Addr: netip.MustParseAddr("192.0.2.1")}},
	{Field: dissect.Find("ip.ttl"), Value: dissect.Value{Int: 9}},
}

var newerForms = map[string]bool{
	"": true, "ip xor udp": true, "ip ^^ ip.ttl": false, "8 < ip.ttl": true, "9 != ip.ttl": false,
	"ip.ttl in {8 9}": true, `ip matches r"^e\x00"`: true, "ip[1:] == 00": true,
}

func TestNewerForms(t *testing.T) {
	for text, want := range newerForms {
		if f, err := Parse(text); err != nil || f.Match(frame) != want {
			t.Errorf("%s: want %v, error %v", text, want, err)
		}
	}
}

var mistakes = map[string]string{
	"ip.scr == 192.0.2.1":    `column 1 (<HERE>ip.scr == 192.0.2.1): unknown field "ip.scr"; the nearest is ip.src`,
	"udp && TCP":             "the nearest is tcp",
	"ip.ttl = 1":             "column 8 (ip.ttl <HERE>= 1): equality is written ==",
	"ip.ttl == 256":          "ip.ttl takes a number from 0 to 255",
	"ip.src == ::1":          "takes an IPv4 address",
	"ip.src == 192.0.2.1/33": "takes an IPv4 address",
	"ip.src == ip.ttl":       "cannot be compared",
	"ip.ttl ==":              "want a value here",
	"(ip":                    `want ")" here`,
	"ip udp":                 "want a comparison",
	"ip and":                 "want a field here",
	"ip.ttl in {1,}":         "want a value here",
	"ip.ttl contains 1":      "needs text or bytes",
	`ip matches "("`:         "missing closing )",
	`ip matches "\."`:        "double the backslash",
	`ip contains "a`:         "want a value here",
	"ip[2-1] == 1":           "the slice is empty",
	"len(ip) > 1":            "functions are not supported",
	"host 192.0.2.1":         "tcpdump's syntax",
	"192.0.2.1":              "needs a field",

	strings.Repeat("(", 10000):   "deeper than the limit",
	strings.Repeat("!", 10000):   "deeper than the limit",
	strings.Repeat("ip ", 30000): "the limit is 65536",
}

func TestMistakesArePointedAt(t *testing.T) {
	for text, want := range mistakes {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s:\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range newerForms {
		f.Add(text)
	}
	for text := range mistakes {
		f.Add(text[:min(len(text), 100)])
	}
	f.Fuzz(func(t *testing.T, text string) {
		if f, err := Parse(text); err == nil && f.Match(frame) != (f.Closeness(frame) > 0.9999999) && text != "" && len(f.Fields()) > 0 {
			t.Fatalf("matches: %v, with closeness %v", f.Match(frame), f.Closeness(frame))
		}
	})
}
