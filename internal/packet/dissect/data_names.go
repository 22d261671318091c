package dissect

import "bytes"

// This file has Wireshark's names for everyday protocols that are not decoded here. A payload of
// one of them is named in frame.protocols, and is not data. Wireshark knows many more, but they
// are rare, and most of those leave a payload as data unless it looks like theirs.

var (
	etherProtocols = valueNames{
		0x0842: "wol", 0x2000: "cdp", 0x22f4: "isis", 0x4305: "batadv", 0x8137: "ipx",
		0x8808: "macc", 0x8809: "slow", 0x888e: "eapol", 0x8892: "pn_rt", 0x88a2: "aoe", 0x88a4: "ecatf",
		0x88b8: "goose", 0x88ba: "sv", 0x88cc: "lldp", 0x88e1: "homeplug-av", 0x88f7: "ptp", 0x8902: "cfm",
		0x8906: "fcoe", 0x8914: "fip", 0x893a: "ieee1905", 0x9000: "loop",
	}
	sapProtocols = valueNames{
		0x42: "stp", 0xe0: "ipx", 0xf0: "netbios", 0xfe: "osi",
	}
	ciscoProtocols = valueNames{
		0x0104: "pagp", 0x010b: "stp", 0x0111: "udld", 0x2000: "cdp", 0x2003: "vtp", 0x2004: "dtp",
	}
	pppProtocols = valueNames{
		0x0023: "osi", 0x003d: "mp", 0x00fd: "comp_data", 0x0207: "cdp", 0x8021: "ipcp", 0x8023: "osinlcp",
		0x8057: "ipv6cp", 0x80fd: "ccp", 0x8207: "cdpcp", 0x8281: "mplscp", 0xc021: "lcp", 0xc023: "pap",
		0xc223: "chap", 0xc227: "eap",
	}
	ipProtocols = valueNames{
		9: "igrp", 33: "dccp", 46: "rsvp", 54: "nhrp", 88: "eigrp", 108: "ipcomp", 112: "vrrp", 115: "l2tp",
		132: "sctp", 135: "mipv6", 136: "udplite", 139: "hip",
	}
	udpServices = valueNames{
		7: "echo", 13: "daytime", 19: "chargen", 37: "time", 67: "dhcp", 68: "dhcp", 69: "tftp",
		88: "kerberos", 123: "ntp", 137: "nbns", 138: "nbdgm", 161: "snmp", 162: "snmp", 319: "ptp",
		320: "ptp", 389: "cldap", 443: "quic", 500: "isakmp", 514: "syslog", 546: "dhcpv6", 547: "dhcpv6",
		646: "ldp", 698: "olsr", 1194: "openvpn", 1812: "radius", 1813: "radius", 1900: "ssdp",
		1985: "hsrp", 2029: "hsrp", 2055: "cflow", 3222: "glbp", 3478: "stun", 3503: "mpls-echo",
		3784: "bfd", 3785: "bfd_echo", 4342: "lisp", 4784: "bfd", 5060: "sip", 5246: "capwap", 5678: "mndp",
		5683: "coap", 6343: "sflow", 6696: "babel", 6784: "bfd", 8805: "pfcp", 17500: "db-lsp-disc",
	}
	tcpServices = valueNames{
		7: "echo", 13: "daytime", 19: "chargen", 20: "ftp-data", 21: "ftp", 22: "ssh", 23: "telnet",
		25: "smtp", 43: "whois", 49: "tacplus", 80: "http", 88: "kerberos", 110: "pop", 111: "rpc",
		139: "nbss", 143: "imap", 323: "rpkirtr", 389: "ldap", 443: "tls", 445: "nbss", 465: "tls",
		554: "rtsp", 587: "smtp", 636: "tls", 639: "msdp", 646: "ldp", 853: "tls", 873: "rsync", 993: "tls",
		995: "tls", 1080: "socks", 1723: "pptp", 1883: "mqtt", 2600: "zebra", 3128: "http", 3306: "mysql",
		3868: "diameter", 4189: "pcep", 5060: "sip", 5432: "pgsql", 5672: "amqp", 5900: "vnc", 6379: "resp",
		6653: "openflow", 8080: "http", 11211: "memcache",
	}
)

// serviceOnPorts returns the name of the lower port's service, or else of the higher's, or "".
func serviceOnPorts(services valueNames, src, dst uint16) string {
	if name := services[uint64(min(src, dst))]; name != "" {
		return name
	}
	return services[uint64(max(src, dst))]
}

// webProtocolOf returns "http" or "tls" if a TCP payload starts as their messages do, and
// otherwise "". Wireshark recognises both on any port.
func webProtocolOf(payload []byte) string {
	const (
		firstRecordType, lastRecordType = 20, 23 // RFC 8446, section 5.1
		recordHeaderLen                 = 5
		maxFirstLine                    = 4096
	)
	if len(payload) < recordHeaderLen {
		return ""
	}
	if firstRecordType <= payload[0] && payload[0] <= lastRecordType && payload[1] == 3 && payload[2] <= 4 {
		return "tls"
	}
	if payload[0] < 'A' || payload[0] > 'Z' {
		return ""
	}
	line, _, _ := bytes.Cut(payload[:min(len(payload), maxFirstLine)], []byte("\r\n"))
	isRequest := bytes.HasSuffix(line, []byte(" HTTP/1.1")) || bytes.HasSuffix(line, []byte(" HTTP/1.0"))
	if isRequest || bytes.HasPrefix(line, []byte("HTTP/1.")) {
		return "http"
	}
	return ""
}

// undecodedProtocol returns the name of what follows an LLC header without an Ethernet type.
func (l *llc) undecodedProtocol() string {
	switch {
	case l.hasSNAP && l.oui() == ouiCisco:
		return ciscoProtocols[uint64(l.snap.Type)]
	}
	return sapProtocols[uint64(l.DSAP)]
}

func (l *llc) undecodedPayload() []byte {
	if l.hasSNAP {
		return l.snap.Payload
	}
	return l.Payload
}

// undecodedProtocol returns the name of a payload that only Cisco HDLC has, or "".
func (h *hdlc) undecodedProtocol() string {
	switch h.Protocol {
	case etherRARP:
		return "slarp"
	case etherOSI:
		return "osi"
	}
	return ""
}
