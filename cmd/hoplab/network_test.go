//go:build linux

package main

import "testing"

func TestAnOrdinaryUserGetsAllThatAFileSays(t *testing.T) {
	p := newPlace(t, `lan office home spare=5 delay=1ms jitter=1ms rate=100mbit
host pc office
home isp rate=10mbit
spare isp
isp server
nat home isp
drop isp proto=41
`)
	const script = `
		traceroute -4 -q1 -f3 -m3 server | tail -1
		hoplab on server tcpdump -nlc1 icmp 2>&1 | (grep -q listening; ping -4 -c1 server >/dev/null; cat)
		hoplab mute office --no-wait; hoplab status; hoplab restore office
		hoplab cut home isp; traceroute -6 -q1 server`
	for _, protocol := range []string{"ls", "dv", "central"} {
		p.runAsUser("hoplab run net.txt --protocol "+protocol+" --on pc -- sh -ec \""+script+"\"",
			" 3  server.lab", "IP 198.18.2.1 > 198.19.255.6", "to office  cost 5, mute", " 2  spare.lab")
	}
}
