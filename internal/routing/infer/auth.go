package infer

import (
	"fmt"
	"strings"
)

// OSPFv2's authentication types (RFC 2328, appendix D).
const (
	authNull          = 0
	authPassword      = 1
	authCryptographic = 2
)

// hmacMD5 is the name of the one kind of signature that has no key ID, IS-IS's of RFC 5304.
const hmacMD5 = "HMAC-MD5"

// An authentication is how a router authenticates its packets, as far as the
// packets show. Routers whose values differ refuse each other's packets.
type authentication struct {
	name     string // for messages: "none", "a password", "key 7"
	password string // the cleartext password, which is compared but never printed
}

// authenticationOf reads OSPF's authentication type, and the eight bytes that go with it.
func authenticationOf(authType uint16, data []byte) authentication {
	const keyIDOffset = 2
	switch {
	case authType == authNull:
		return authentication{name: "none"}
	case authType == authPassword:
		return authentication{name: "a password", password: string(data)}
	case authType == authCryptographic && len(data) > keyIDOffset:
		return keyAuthentication(int(data[keyIDOffset]))
	}
	return authentication{name: fmt.Sprint("type ", authType)}
}

func keyAuthentication(keyID int) authentication {
	return authentication{name: fmt.Sprint("key ", keyID)}
}

// usesKey reports whether packets are signed with a secret, which a capture does not show.
func (a authentication) usesKey() bool { return strings.HasPrefix(a.name, "key") || a.name == hmacMD5 }

// describeDifference says how two authentications differ, and gives no password away.
func (a authentication) describeDifference(other authentication) string {
	if a.name == other.name {
		return "two different passwords"
	}
	return a.name + " and " + other.name
}
