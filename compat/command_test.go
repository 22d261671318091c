//go:build linux

package compat_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/trace/format"
)

// flagInHelp finds a flag's short name, its long name and the start of its value's.
var flagInHelp = regexp.MustCompile(`(?m)^  (-\w|  )[, ] (--\S+)( \S)?`)

func flagsOf(t *testing.T, command string) (all []string) {
	for _, m := range flagInHelp.FindAllStringSubmatch(output(t, command+" --help"), -1) {
		for _, name := range strings.Fields(m[1] + " " + m[2]) {
			if takesValue := m[3] != ""; takesValue {
				name += " VALUE"
			}
			all = append(all, command+" "+name)
		}
	}
	return all
}

func TestFlags(t *testing.T) {
	t.Parallel()
	all := flagsOf(t, "pcapdv -r -")
	for _, command := range []string{"gotraceroute", "hoplab", "pcapdv", "tunnel6in4"} {
		all = append(all, flagsOf(t, command)...)
		// Asked to complete an empty word, a command lists its subcommands.
		for _, completion := range lines(output(t, command+" __complete ''")) {
			name, _, described := strings.Cut(completion, "\t")
			if described && !strings.HasPrefix(name, "-") && name != "help" && name != "completion" {
				all = append(all, flagsOf(t, command+" "+name)...)
			}
		}
	}
	compareWithListing(t, "flags.txt", all)
}

func TestFields(t *testing.T) {
	t.Parallel()
	var all []string
	for _, line := range lines(output(t, "pcapdv fields")) {
		all = append(all, strings.Join(strings.Fields(line)[:2], " "))
	}
	compareWithListing(t, "fields.txt", all)
}

func TestJSONKeys(t *testing.T) {
	t.Parallel()
	all := append(keysOfType("gotraceroute ", reflect.TypeFor[format.Trace]()), keysOfType("gotraceroute --watch ", reflect.TypeFor[format.WatchJSON]())...)
	all = append(all, keysOfType("pcapdv neighbours ", reflect.TypeFor[routing.Adjacency]())...)
	all = append(all, keysOfType("pcapdv changes ", reflect.TypeFor[routing.Change]())...)
	for _, run := range [][2]string{
		{"gotraceroute --watch", "--count 1 -n 127.0.0.1"},
		{"pcapdv decode", "-c 1 v1/ls.pcapng"},
		{"pcapdv routes", "v1/network.txt"},
		{"pcapdv routes", "../testdata/pcap/ospf2.pcap"},
		{"pcapdv routes", "../testdata/pcap/rip-split-no.pcap"},
		{"pcapdv routes", "../testdata/pcap/bgp-vpn.pcap"},
		{"pcapdv routes", "../testdata/pcap/ospf2.pcap --at 4s"},
		{"pcapdv routes", "../examples/six-routers.txt --to z"},
		{"pcapdv check", "../testdata/pcap/bgp.pcap --findings --count 1:arp --count 1:bgp.type==99"},
		{"pcapdv sim", "../examples/liar.txt --protocol dv"},
		{"pcapdv tree", "../examples/six-routers.txt --router u"},
		{"pcapdv compare", "../examples/bad-news.txt"},
	} {
		for _, line := range lines(output(t, run[0]+" --json "+run[1])) {
			all = append(all, keysOf(t, run[0]+" ", []byte(line))...)
		}
	}
	compareWithListing(t, "json.txt", all)
}

// keysOf returns the path to each key in some JSON.
func keysOf(t *testing.T, path string, text json.RawMessage) (all []string) {
	var object map[string]json.RawMessage
	var array []json.RawMessage
	switch text[0] {
	case '{':
		harness.Must(t, json.Unmarshal(text, &object))
	case '[':
		harness.Must(t, json.Unmarshal(text, &array))
	}
	for key, value := range object {
		all = append(append(all, path+"."+key), keysOf(t, path+"."+key, value)...)
	}
	for _, value := range array {
		all = append(all, keysOf(t, path, value)...)
	}
	return all
}

// keysOfType is keysOf for any value of a type, for keys that only a far network brings out.
func keysOfType(path string, t reflect.Type) (all []string) {
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice:
		return keysOfType(path, t.Elem())
	case reflect.Struct:
		for f := range t.Fields() {
			if key, _, _ := strings.Cut(f.Tag.Get("json"), ","); key != "" {
				key = fmt.Sprint(path, ".", key)
				all = append(append(all, key), keysOfType(key, f.Type)...)
			} else if f.Anonymous {
				all = append(all, keysOfType(path, f.Type)...)
			}
		}
	}
	return all
}
