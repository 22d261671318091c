package infer

import (
	"fmt"
	"testing"
	"time"

	"github.com/hopkit/hopkit/layers"
)

func TestGracefulRestart(t *testing.T) {
	const stale, gone = "[10.0.0.0/8 stale]", "[]"
	// The restart time is 30 s, and the family IPv4 unicast.
	offer := func(flags byte) layers.BGPCapability {
		return layers.BGPCapability{Code: 64, Value: []byte{flags, 30, 0, 1, 1, 0}}
	}
	reset := func(p *bgpScript) { p.segment(1, p.sent[1], layers.TCPRst, nil) }
	notify := func(subcode uint8) func(*bgpScript) {
		return func(p *bgpScript) {
			p.sendMessages(1, encodeBGP(layers.BGP{Type: layers.BGPNotification, Code: 6, Subcode: subcode}))
		}
	}
	const notificationFlag, adminReset, hardReset = 0x40, 4, 9
	longLived := layers.BGPCapability{Code: 71, Value: []byte{0, 1, 1, 0, 0, 0, 60}}
	for name, c := range map[string]struct {
		capabilities []layers.BGPCapability
		end          func(*bgpScript)
		after        time.Duration
		want         string
	}{
		"not offered":          {nil, reset, 0, gone},
		"only as a helper":     {[]layers.BGPCapability{{Code: 64, Value: []byte{0, 30}}}, reset, 0, gone},
		"within the time":      {[]layers.BGPCapability{offer(0)}, reset, 29 * time.Second, stale},
		"after the time":       {[]layers.BGPCapability{offer(0)}, reset, 31 * time.Second, gone},
		"long-lived":           {[]layers.BGPCapability{offer(0), longLived}, reset, 89 * time.Second, stale},
		"a NOTIFICATION":       {[]layers.BGPCapability{offer(0)}, notify(adminReset), 0, gone},
		"one under RFC 8538":   {[]layers.BGPCapability{offer(notificationFlag)}, notify(adminReset), 0, stale},
		"a hard reset, though": {[]layers.BGPCapability{offer(notificationFlag)}, notify(hardReset), 0, gone},
	} {
		p := openPeering(t, c.capabilities...)
		p.sendMessages(1, bgpAnnounce(10))
		c.end(p)
		p.Finish(c.after)
		var got []string
		for _, rib := range p.Snapshot().ViewsOf(routerID(1).String())[0].Sent {
			for route := range rib.Routes {
				got = append(got, fmt.Sprintf("%v %.5s", route.Prefix, route.Doubt))
			}
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("%s: got %v, want %s", name, got, c.want)
		}
	}
}
