package topology

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
)

func TestRates(t *testing.T) {
	for text, want := range map[string]uint64{
		"10mbit": 10e6, "10Mbit": 10e6, "1.5gbit": 1.5e9, "0,5mbit": 5e5, "64kibit": 65536, "9600bit": 9600, "10 Mbit/s": 10e6,
	} {
		if got, err := ParseRate(text); got != want || err != nil {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"10mbps":    "in bits or in bytes; write it in bits, as in 10mbit",
		"10M":       "in bits or in bytes",
		"10MB/s":    "in bits or in bytes",
		"1000":      "in bits or in bytes",
		"10%":       "unknown unit",
		"1,000kbit": "a fraction or over a thousand",
		"0mbit":     "out of range",
		"2tbit":     "out of range",
		"-1mbit":    "is no rate",
		"":          "is no rate",
	} {
		if _, err := ParseRate(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestRateAndJitter(t *testing.T) {
	set := LinkSettings{Rate: 10e6, Jitter: 2 * time.Millisecond}
	for _, c := range []struct {
		text, warning string
		want          LinkSettings
	}{
		{text: "u v 2 rate=10mbit jitter=2ms", want: set},
		{text: "lan office u rate=10mbit\nlan office v jitter=2ms", want: set},
		{text: "from,to,cost,Rate,Jitter\nu,v,2,10mbit,2ms\nv,w,1,,", want: set},
		{text: "from,to,cost,rate,jitter\nu,v,2,0.25,3\nv,w,1,high,0"},
		{text: "from,to,cost,rate\nu,v,2,10mbit\nv,w,1,10mbps", warning: `f:3: the column "rate" is ignored`},
	} {
		_, warnings := linksAndWarnings(c.text)
		warning := strings.Join(warnings, "\n")
		got := mustReadText(t, c.text).Links[0].LinkSettings
		if got != c.want || !strings.HasPrefix(warning, c.warning) || (warning == "") != (c.warning == "") {
			t.Errorf("%q: got %+v, and %q", c.text, got, warning)
		}
	}
}

func TestNATAndDrop(t *testing.T) {
	network := mustReadText(t, `
		nat b a
		nat b office
		a b
		lan office b c
		drop b proto=41
		drop b proto=ICMP
		drop b port=53
		drop b port=53 proto=udp`)
	got := fmt.Sprintf("%v %v %d", network.Links[0].NAT, network.Links[1].NAT, network.Router("b").Drops)
	if want := "[false true] [true false] [{41 0} {1 0} {58 0} {6 53} {17 53}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestRelationsAreSaidOnEitherSide(t *testing.T) {
	const network = "a b\na c\nb c\na d\nas 1 a\nas 2 b\nas 3 c\nas 4 d\n"
	for _, text := range []string{
		network + "as 1 providers=2,3\nas 2 peers=3",
		network + "as 1 a providers=2, 3 protocol=dv\nas 3 peers=2\nas 2 peers=3",
		network + "as 2 customers=1 peers=3\nas 3 customers=1",
		strings.ReplaceAll(network+"as 1 providers=2,3\nas 2 peers=3", " ", ","),
	} {
		n := mustReadText(t, text)
		got := fmt.Sprint(n.Relations.Of(1, 2), n.Relations.Of(3, 1), n.Relations.Of(2, 3), n.Relations.Of(1, 4), n.Policy(1, 4))
		if want := "provider customer peer neighbour peer"; got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
	if got := mustReadText(t, network).Policy(1, 2); got != routing.NoRelation {
		t.Errorf("without a policy, AS 2 is a %s", got)
	}
}

func TestHighestCostNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"a b 3\nlan x a b=9":               "9 f:2",
		"a b 3\nprefix a ::/0 cost=9":      "9 f:2",
		"a b 3\nb c 4\nat 1s cost a b 1 9": "9 f:3",
	} {
		network := mustReadText(t, text)
		cost, line := network.HighestCost()
		if got := fmt.Sprint(cost, " ", network.Where(line)); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

const threeASes = "a b\nb c\nc a\nas 1 a\nas 2 b\nas 3 c\n"

func TestBadStatementsAreRefusedByLine(t *testing.T) {
	const office = "lan office a b\n"
	for text, want := range map[string]string{
		"a b\nlan\nlan x a b c":                    `f:2: want a name and routers`,
		"a d 2\nlan a b c":                         "f:1: a is a LAN (line 2), and a link joins two routers",
		office + "lan office mtu=1400":             `f:2: this could be a link from a router called "lan"`,
		"lan a a b":                                "f:1: a is the LAN's name",
		"lan x a b speed=fast":                     `f:1: "speed=fast" is neither a router with its cost`,
		"lan x a b cost=10":                        "f:1: each member has its own cost",
		"lan x a=-1 b":                             "f:1: -1 is negative",
		"lan x a b rate=10mbps":                    `f:1: the rate "10mbps" could be in bits or in bytes`,
		office + "lan hall office c":               "f:2: office and hall are both LANs",
		office + "router office metric=hops":       "f:1: office is a LAN here",
		office + "host h office 1 2":               "f:2: leaving a LAN costs nothing",
		office + "host h office delay=1ms":         "f:2: the members of a LAN share its settings",
		office + "host h office gateway=z":         `f:2: "z" is no router next to h`,
		office + "host h a\nlan office h c":        "f:2: the host h must have one link",
		office + "at 1 down a b":                   "f:2: there is no link between a and b; for the LAN that they share, write office",
		office + "at 1 cost a office 2 3":          "f:2: leaving a LAN costs nothing",
		office + "at 1 mute a":                     "f:2: a is no LAN",
		office + "at 1 lie office":                 "f:2: office is a LAN",
		office + "b c\ntunnel c office":            "f:3: a tunnel cannot end at a LAN",
		office + "b c\ntunnel a c rate=1mbit":      "f:3: a tunnel has the jitter and the rate",
		office + "demand a office 1":               "f:2: a demand is between routers",
		office + "prefix office ::/0 cost=2":       "f:2: a LAN's prefix costs each router",
		office + "as 1 a b\nas 2 office":           "f:1: not all members of office are in AS 2",
		office + "host h office\nas 1 a\nas 2 b":   "f:1: office joins several ASes",
		"a b\nprefix a ::/0 metric=2":              `f:2: "metric=2" is no setting of a prefix`,
		"a b\nprefix a ::/0\nprefix a ::/0 cost=2": "f:3: a has ::/0 at cost 0 already",
		"a b\nrouter a transit=never":              `f:2: "transit=never" is no setting`,
		"a b jitter=2":                             `f:1: "jitter=2" is no setting`,

		"a b\nnat a z":                   `f:2: unknown router "z"`,
		"a b\nb c\nnat a c":              "f:3: there is no link between a and c",
		"a b\nnat a b c":                 "f:2: want a router and its neighbour",
		"host h a\nnat h a":              "f:2: h is no router",
		"a b only=ipv6\nnat a b":         "f:2: NAT translates IPv4",
		"a b\ndrop z proto=41":           `f:2: unknown router "z"`,
		"a b\ndrop a udp":                `f:2: "udp" is nothing to drop`,
		"a b\ndrop a proto=256":          `f:2: "proto=256" is nothing to drop`,
		"a b\ndrop a port=0":             `f:2: "port=0" is nothing to drop`,
		"a b\ndrop a proto=icmp port=7":  "f:2: only TCP and UDP have ports",
		"a b\ndrop a proto=41 proto=udp": "f:2: proto is given twice",
		office + "drop office proto=41":  "f:2: office is a LAN",

		threeASes + "as 1 providers=9":                                     "f:7: no router is in AS 9",
		threeASes + "as 9 peers=1":                                         "f:7: no router is in AS 9",
		threeASes + "as 1 peers=1":                                         "f:7: AS 1 cannot be its own peer",
		threeASes + "as 1 peers=b":                                         `f:7: "b" is no AS number`,
		threeASes + "as 1 peers=":                                          "f:7: peers= names no AS",
		threeASes + "as 1 provider=2":                                      `f:7: "provider=2" is no setting of an AS`,
		threeASes + "as 1 providers=2\nas 2 peers=1":                       "f:8: AS 1 is a customer of AS 2 already",
		threeASes + "as 1 providers=2\nas 2 providers=1":                   "f:8: AS 1 is a customer of AS 2 already",
		threeASes + "as 1 providers=2\nas 2 providers=3\nas 1 customers=3": "f:9: these ASes each buy transit from the next, in a circle: 1 2 3 1",
	} {
		if got := readLinks(text, Options{}); !strings.HasPrefix(got, want) {
			t.Errorf("%q:\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestWarningsOfPolicy(t *testing.T) {
	for text, want := range map[string]string{
		threeASes + "as 1 providers=2,3":                        "f:2: nothing says how AS 2 and AS 3 are related",
		"a b\nb c\nas 1 a peers=2,3\nas 2 b peers=3\nas 3 c":    "f:3: no link joins AS 1 and AS 3",
		"lan ix a b c\nas 1 a\nas 2 b providers=1\nas 3 c":      "",
		threeASes + "as 1 providers=2,3\nas 2 peers=3":          "",
		"a b\nlan office b c\nas 1 a\nas 2 b c providers=1\n\n": "",
	} {
		_, warnings := linksAndWarnings(text)
		if got := strings.Join(warnings, "\n"); !strings.HasPrefix(got, want) || len(warnings) != min(len(want), 1) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
