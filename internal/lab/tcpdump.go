//go:build linux

package lab

import (
	"os"
	"regexp"
	"strings"
)

const passwdPath = "/etc/passwd"

// tcpdumpUser matches the user to which distributions' builds of tcpdump change when they are
// run as root, up to its user and group IDs.
var tcpdumpUser = regexp.MustCompile(`(?m)^(tcpdump:[^:\n]*):\d+:\d+:(.*)\n?`)

// passwdForTcpdump returns the /etc/passwd that a lab's commands are to see, or false if the
// machine's own will do.
//
// A lab that an ordinary user has started has only one user: that same user, who is root
// inside it. tcpdump would give up when it fails to become its own user, or to give that
// user the file of -w. So here its user is another name for root, and comes last, so that
// root keeps its own name. Outside the lab, it is all the same ordinary user.
func passwdForTcpdump() (string, bool) {
	users, _ := os.ReadFile("/proc/self/uid_map") // "INSIDE OUTSIDE COUNT" for each range
	if ranges := strings.Fields(string(users)); len(ranges) != 3 || ranges[2] != "1" {
		return "", false
	}
	passwd, _ := os.ReadFile(passwdPath) // without the file, tcpdump has no user
	match := tcpdumpUser.FindStringSubmatch(string(passwd))
	if match == nil {
		return "", false
	}
	others := strings.TrimSuffix(tcpdumpUser.ReplaceAllString(string(passwd), ""), "\n")
	return others + "\n" + match[1] + ":0:0:" + match[2] + "\n", true
}
