package topology

import (
	"fmt"
	"strings"
	"testing"
)

// threeNodes is the start of a file, whose links begin on line 8.
const threeNodes = `name: lab
topology:
  nodes:
    a: {kind: linux, image: "alpine:${VERSION:=3}"}
    b:
    c: {}
  links:
`

// abc is threeNodes with links from a to b, and from b to c. A further link is on line 10.
const abc = threeNodes + `    - endpoints: ["a:eth1", "b:e1-1"]
    - endpoints: [b:Ethernet1/2, 'c:1/1/c1/1']
`

const abcLinks = "a-b 1/1, b-c 1/1"

var containerlabCases = []formatCase{
	{text: abc, want: abcLinks},
	{text: strings.ReplaceAll(abc, " ", "\u00a0"), want: abcLinks},
	{text: "```yaml\n" + abc + "```", want: "f:1: bad YAML at or below \"```yaml\""},
	{text: abc + "# \x1b", want: "f:10: bad YAML"},
	{text: "---\n# a lab\n" + abc + "...\n", want: abcLinks},
	{
		text: threeNodes + `  - type: veth
    endpoints:
    - node: a
      interface: eth1
    - {node: b, interface: eth1, mac: "02:00:00:00:00:01"}
  - endpoints:
    - b:eth2
    - c:eth1`,
		want: abcLinks,
	},
	{text: `{"name": "x", "topology": {"nodes": {"a": {}, "b": null}, "links": [{"endpoints": ["a:1", "b:1"]}]}}`, want: "a-b 1/1"},
	{text: "name: x\ntopology: {nodes: {1: {}, no: {}}, links: [{endpoints: ['1:e', 'no:e']}]}", want: "1-no 1/1"},
	{text: "topology:\n  links:\n    - endpoints: [a:1, b:1]\n  nodes:\n    a:\n      image: {{ .image }}\n    b:", want: "a-b 1/1"},
	{text: abc + "    - endpoints: [a:eth2, c:eth2]\n      vars: {cost: 5, vlan: 9}", want: abcLinks + ", a-c 5/5", warnings: []string{"f:8: this link has no cost"}},
	{text: abc + "    - endpoints: [a:eth2, c:eth2]\n      labels: {vlan: 9}", want: abcLinks + ", a-c 1/1"},

	// Bridges, whose kind may come from an anchor, a group or the defaults.
	{
		text: `x-switch: &switch {kind: bridge}
topology:
  defaults: {kind: linux}
  groups:
    switches: {kind: ovs-bridge}
  nodes:
    a:
    b:
    s1: *switch
    s2: {<<: [*switch], labels: {}}
    s3: {group: switches}
    r: {<<: *switch, kind: linux}
  links:
    - endpoints: [s1:1, a:1]
    - endpoints: [b:1, s2:1]
    - endpoints: [s1:2, s2:2]
    - endpoints: [b:2, s3:1]
    - endpoints: [r:1, s3:2]`,
		want: "a-s1 1/0, b-s1 1/0, b-s3 1/0, r-s3 1/0",
	},

	// What is not read as it stands.
	{
		text: abc + `    - endpoints: ["a:eth5", "host:a5"]
    - endpoints: ["mgmt-net:a6", "a:eth6"]
    - endpoints: ["a:eth7", "macvlan:enp0s3"]
    - {type: vxlan, endpoint: {node: a, interface: eth8}, remote: 192.0.2.1}
    - {type: dummy, endpoint: {node: a, interface: eth9}}`,
		want: abcLinks, warnings: []string{"f:10: this link leads to no other node, and is left out (5 in all)"},
	},
	{text: abc + "    - endpoints: [b:eth3, a:eth3]", want: abcLinks, warnings: []string{"f:10: this link is parallel"}},
	{text: abc + "    - endpoints: [a:eth3, a:eth4]", want: abcLinks},
	{text: threeNodes + "    - {endpoints: [a:1, c:1], mtu: 9500}", want: "a-c 1/1", warnings: []string{"f:8: this MTU is lowered", "f:5: this node has no link"}},
	{text: threeNodes, want: "", warnings: []string{"it has no links"}},

	// These were never containerlab's.
	{text: "topology:\nnodes: 2\nfrom,to,cost\na,b,2", want: "a-b 2/2"},
	{text: `{"graph": {"topology": {"nodes": {}}}, "nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2}]}`, want: "1-2 1/1"},
	{text: "# from {topology: {nodes: {}}}\na b 2", want: "a-b 2/2"},

	{text: abc + "    - endpoints: [a:1, d:1]", want: `f:10: unknown node "d"`},
	{text: abc + "    - endpoints: [a:1]", want: "f:10: a link needs two endpoints"},
	{text: abc + "    - endpoints: [a: 1, b: 1]", want: "f:10: this endpoint names no node"},
	{text: abc + "    - endpoints: a:1", want: "f:10: want a list here"},
	{text: abc + "    - [a:1, c:1]", want: `f:10: want "key: value" here`},
	{text: abc + "    - {type: wifi}", want: `f:10: the type of link "wifi" is not known`},
	{text: abc + "    - {endpoints: [a:1, c:1], mtu: big}", want: `f:10: "big" is no MTU`},
	{text: abc + "    - endpoints: [a:1, \"${PEER}:1\"]", want: `f:10: "${PEER}" takes a name from the environment`},
	{text: abc + "\t- endpoints: [a:1, c:1]", want: "f:10: bad YAML"},
	{text: abc + "    - endpoints: [a:1, *c]", want: `f:10: no anchor is called "c"`},
	{text: abc + "links:\n  - endpoints: [a:1, c:1]", want: `f:11: these links are outside "topology:"`},
	{text: "topology:\n  nodes:\n    a:\n    a:", want: `f:4: "a" is there twice`},
	{text: "topology:\n  links: []", want: "f: it has no nodes"},
	{text: "topology:\n  nodes:\n{{- range $i := seq 1 3 }}\n    n{{$i}}:\n{{- end }}", want: "f:3: this is a template"},
	{text: "{{ $n := 2 }}\n" + abc, want: "f:1: this is a template"},
	{text: abc + `    - endpoints: ["a:1", "{{ .peer }}:1"]`, want: "f:10: this is a template"},
	{text: "topology:\n  nodes: &n\n    <<: *n", want: "f:2: its aliases repeat too much"},
	{text: aliasBomb(), want: "f:"},
	{text: abc + strings.Repeat("# padding\n", 500_000), want: "f: it is larger than the limit of 4 MB"},
}

// aliasBomb returns a short file that stands for nine to the ninth merges.
func aliasBomb() string {
	text := "m0: &m0 {kind: linux}\n"
	for i := 1; i < 10; i++ {
		text += fmt.Sprintf("m%d: &m%[1]d {<<: [%s]}\n", i, strings.Repeat(fmt.Sprintf("*m%d, ", i-1), 9))
	}
	return text + "topology:\n  nodes:\n    a: *m9\n"
}

func TestContainerlab(t *testing.T) { runFormatCases(t, containerlabCases) }

func FuzzContainerlab(f *testing.F) {
	fuzzFormat(f, containerlabCases[:len(containerlabCases)-2]) // the last two are slow
}

func TestContainerlabMTUs(t *testing.T) {
	top, err := Read("f", strings.NewReader(`topology:
  nodes: {a: , b: , c: , sw: {kind: bridge}}
  links:
    - {endpoints: [a:1, b:1], mtu: 1400}
    - {endpoints: [a:2, b:2], mtu: 1500}
    - {endpoints: [b:3, c:1]}
    - {endpoints: [a:3, sw:1], mtu: 9500}
    - {endpoints: [c:2, sw:2], mtu: 1000}`), Options{})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, link := range top.Links {
		got = append(got, fmt.Sprint(link.MTU, link.Only != 0))
	}
	if want := "1400 false, 0 false, 1000 true, 1000 true"; strings.Join(got, ", ") != want {
		t.Errorf("the MTUs, and whether only IPv4 passes: got %q, want %s", got, want)
	}
}
