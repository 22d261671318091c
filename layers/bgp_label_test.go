package layers

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
)

func TestLabelledRoutes(t *testing.T) {
	const labelled, vpn = "0001 04 04 c0000201 00 ", "0001 80 0c 0000000000000000c0000201 00 "
	const rd = " 0000fde900000001 "
	for name, c := range map[string]struct {
		attribute   uint8
		value, want string
	}{
		"one label":               {BGPAttrReach, labelled + "30 000641 0a0001", "10.0.1.0/24 [100] 0:0"},
		"a stack":                 {BGPAttrReach, labelled + "38 000640 000651 0a", "10.0.0.0/8 [100 101] 0:0"},
		"the default route":       {BGPAttrReach, labelled + "18 000031", "0.0.0.0/0 [3] 0:0"},
		"label 0 on top":          {BGPAttrReach, labelled + "38 000000 000651 0a", "10.0.0.0/8 [0 101] 0:0"},
		"no bottom of stack":      {BGPAttrReach, vpn + "70 000640" + rd + "0a0001", "10.0.1.0/24 [100] 65001:1"},
		"an address in the RD":    {BGPAttrReach, vpn + "70 000641 0001c00002010007 0a0001", "10.0.1.0/24 [100] 192.0.2.1:7"},
		"a four-byte AS":          {BGPAttrReach, vpn + "70 000641 0002fa56ea000007 0a0001", "10.0.1.0/24 [100] 4200000000:7"},
		"an unknown RD":           {BGPAttrReach, vpn + "70 000641 0009000000000007 0a0001", "10.0.1.0/24 [100] 0x0009000000000007"},
		"withdrawn, by RFC 8277":  {BGPAttrUnreach, "0001 04 30 800000 0a0001", "10.0.1.0/24 [] 0:0"},
		"withdrawn, with zero":    {BGPAttrUnreach, "0001 80 70 000000" + rd + "0a0001", "10.0.1.0/24 [] 65001:1"},
		"withdrawn, with a stack": {BGPAttrUnreach, "0002 04 50 000640 000651 20010db8", "2001:db8::/32 [100 101] 0:0"},
		"too short for an RD":     {BGPAttrReach, vpn + "30 000641 0a0001", "malformed"},
		"too long for IPv4":       {BGPAttrReach, labelled + "40 000641 0a00010203", "malformed"},
		"cut":                     {BGPAttrReach, labelled + "30 000641 0a", "malformed"},
	} {
		value, err := hex.DecodeString(strings.ReplaceAll(c.value, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		attribute := BGPAttribute{Type: c.attribute, Value: value}
		routes, err := attribute.Routes(&BGPSession{Known: true})
		got := "malformed"
		if err == nil {
			route := routes.Labelled[0]
			got = fmt.Sprint(route.Prefix, route.Labels, route.RD)
		}
		if got != c.want || len(routes.Prefixes) > 0 {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
		if c.attribute == BGPAttrReach && fmt.Sprint(routes.NextHops) != "[192.0.2.1]" {
			t.Errorf("%s: the next hops are %v", name, routes.NextHops)
		}
	}
}
