package infer

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/hopkit/hopkit/layers"
)

// isisNames names routers by the host names in their LSPs (RFC 5301). No two routers or LANs
// ever have the same name.
type isisNames struct {
	hostnames map[layers.ISISSystemID]string
	bearers   map[string]int // how many routers have each host name
}

const lanNamePrefix = "LAN "

// systemIDText matches a system ID.
var systemIDText = regexp.MustCompile(`[0-9a-f]{4}\.[0-9a-f]{4}\.[0-9a-f]{4}`)

func newISISNames() isisNames {
	return isisNames{hostnames: map[layers.ISISSystemID]string{}, bearers: map[string]int{}}
}

// hostnameOf returns an LSP's host name as UTF-8, or "" if it has none.
func hostnameOf(body *layers.ISISBody) string {
	return strings.ToValidUTF8(strings.Trim(string(body.Hostname), " \x00"), "\uFFFD")
}

// setHostname takes the host name from a router's LSP. A router keeps its name when its LSP
// has gone, or has none.
func (n isisNames) setHostname(id layers.ISISSystemID, name string) {
	if name == "" {
		return
	}
	mayNameAnother := strings.HasPrefix(name, lanNamePrefix) || strings.Contains(name, ".") && systemIDText.MatchString(name)
	if mayNameAnother && name != id.String() {
		name += "-" + id.String()
	}
	if old, had := n.hostnames[id]; had {
		n.bearers[old]--
		if n.bearers[old] == 0 {
			delete(n.bearers, old)
		}
	}
	n.hostnames[id] = name
	n.bearers[name]++
}

// nameOf returns a router's host name, or its system ID if no name is known. Routers that
// share a host name are told apart by their IDs.
func (n isisNames) nameOf(id layers.ISISSystemID) string {
	name, known := n.hostnames[id]
	switch {
	case !known:
		return id.String()
	case n.bearers[name] > 1:
		return name + "-" + id.String()
	}
	return name
}

// nodeName names a router, or a LAN by its designated router and pseudonode number.
func (n isisNames) nodeName(id layers.ISISNodeID) string {
	if isPseudonode(id) {
		return fmt.Sprintf("%s%s.%02x", lanNamePrefix, n.nameOf(id.System), id.Pseudonode)
	}
	return n.nameOf(id.System)
}

func isPseudonode(id layers.ISISNodeID) bool { return id.Pseudonode != 0 }

// nameChanges puts host names in the changes that were recorded before the names were known.
func (t *isisTracker) nameChanges() {
	names := map[string]string{}
	for id := range t.hostnames {
		names[id.String()] = t.nameOf(id)
	}
	for _, c := range t.changes.all {
		if c.Protocol != isisName {
			continue
		}
		routers := make([]string, len(c.Routers))
		for i, router := range c.Routers {
			routers[i] = router
			id := systemIDText.FindString(router)
			unnamed := router == id || strings.HasPrefix(router, lanNamePrefix+id)
			if name, known := names[id]; known && unnamed {
				routers[i] = strings.Replace(router, id, name, 1)
				c.Message = strings.Replace(c.Message, router, routers[i], 1)
			}
		}
		c.Routers = routers
	}
}
