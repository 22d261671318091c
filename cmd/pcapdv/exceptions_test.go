package main

import (
	"path/filepath"
	"regexp"
	"slices"
)

// ourOwn matches the fields that Wireshark does not have.
var ourOwn = regexp.MustCompile(`^(frame\.warning|tcp\.options\.sack_[lr]e_raw|(ls|dv)(\..*)?|ospf\.lsa\.body|isis\.lsp\.ip_reachability\.mask|bgp\.(data|labelled_route|notify\.reason|update\.path_attribute\.value))$`)

// An exception is a known difference from tshark 4.0.
type exception struct{ files, fields, values *regexp.Regexp }

// except takes regular expressions for whole file names, fields, and "ours|theirs".
func except(files, fields, values string) exception {
	whole := func(pattern string) *regexp.Regexp { return regexp.MustCompile("^(" + pattern + ")$") }
	return exception{whole(files), whole(fields), whole(values)}
}

func excused(path, field, values string) bool {
	return slices.ContainsFunc(exceptions, func(e exception) bool {
		return e.files.MatchString(filepath.Base(path)) && e.fields.MatchString(field) && e.values.MatchString(values)
	})
}

var exceptions = []exception{
	// tshark calls a checksum that was left to the network card bad. We call it
	// unverified; TestChecksums shows that we still find the bad ones.
	except(".*", `(ip|udp|tcp)\.checksum\.status`, `([12],)*2\|([012],)*0`),

	// tshark takes a frame without a time for one from 1970.
	except(`[bl]e_test(016|018|10.|20.)\.pcapng`, `(frame|udp)\.time_(relative|delta.*)`, ".*"),
	// tshark takes a later section's interface names from the first section.
	except(`[bl]e_test20.\.pcapng`, `frame\.interface_name`, ".*"),
	// Some timestamps are in the year 586524, beyond our 64 bits of nanoseconds.
	except(`pcapng-example\.pcapng`, `frame\.time.*`, ".*"),

	// tshark goes on into protocols that we only name, or do not know. It names HTTP and TLS in
	// the frame that ends a message, and we in the frame that starts it.
	except(".*", `frame\.protocols`, `.*\|.*:(http|tls|gquic|json|bjnp|rpc|x11|loop|f5ethtrailer)(:.*)?`),
	except(".*", `frame\.protocols`, `.*:(http|tls|quic|ls|dv)\|.*`),
	except(`NullLoopback.*|ip4_fragments.*|pcapng-example.*`, `data\.(data|len)`, `\w+\|`),
	except(`hierarchy.*|nanosecs_big.*|many_interfaces.*|various_gre.*|mpls-in-vlan.*|mixed-vlan-mpls.*`, `data\.(data|len)`, `\|\w+`),

	// tshark does not find IS-IS in the frames that a Linux host sends on "any".
	except(`hosts-isis.*|.*isis.*any.*`, `(isis|llc)\..*`, `.+\|`),
	except(`hosts-isis.*|.*isis.*any.*`, `data\.(data|len)`, `\|\w+`),
	except(`hosts-isis.*|.*isis.*any.*`, `frame\.protocols`, `sll:llc:osi:isis:.*\|sll(:data)?`),

	// tshark shows the body of a pcapng custom block as data.
	except(`[bl]e_test(01[78]|102|202)\.pcapng`, `frame\.protocols|data\.(data|len)`, `\|\w+`),
	// A message over TCP that the snap length cuts is not decoded.
	except(`snapped\.pcap`, `frame\.protocols`, `.*:tcp\|.*:tcp:dns`),
	// One name has two formats in tshark: this is in hexadecimal for multicast DNS, and that
	// has one byte in VXLAN-GPE.
	except(".*", `dns\.rr\.udp_payload_size`, `\d+\|0x\w+`),
	except(".*", `vxlan\.flags`, `\|0x\w\w`),

	// What follows "end of list" is padding (RFC 9293, section 3.2).
	except(".*", `tcp\.option_kind`, `(.*,)?0\|(.*,)?0(,0)+`),
	// Of an option that the snap length cuts, we show nothing.
	except(`snapped\.pcap`, `tcp\.option(_kind|_len|s|s\..*)`, ".*"),
	// tshark leaves this out of the quote in an ICMPv4 error, though not ICMPv6's.
	except(".*", `tcp\.seq_raw`, `\d+\|`),
	// tshark repeats the mark for each fragment that overlaps.
	except(".*", `ip(v6)?\.fragment\.overlap`, `1\|1(,1)+`),
	// tshark counts four bytes beyond the UDP length as payload.
	except(`ip6_fragments\.pcap`, `udp\.payload`, `\w+\|\w+`),
	// An extended echo request has exactly one object (RFC 8335, section 2).
	except(`icmp6-rfc8335\.pcap`, `icmp\.ext\.(length|class|ctype)`, `\d+\|\d+,\d+`),
	// tshark shows the name, but gives the field no value.
	except(".*", `icmp\.int_info\.name`, `.+\|`),
	// tshark shows only 16 bytes of a longer digest.
	except(".*", `rip\.authentication_data`, `\w{40,}\|\w{32}`),
	// tshark does not know RFC 9072's longer parameters.
	except(`bgp-extended-optional-parameters-length\.pcapng`, `bgp\.cap\..*`, ".*"),
	// We keep opaque LSAs as bytes.
	except(`ospf-sr\.pcapng`, `ospf\.prefix_length`, `\|\d+`),
	// The prefix length code is invalid. We still show the prefix.
	except(`icmpv6-ra-pref64\.pcap`, `icmpv6\.opt\.pref64\.prefix`, `.+\|`),
}
