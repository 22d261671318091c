package input

import (
	"fmt"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/infer"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// A Network is what a file held. Exactly one of Topology and Model is set.
type Network struct {
	Topology *topology.Topology
	Model    *infer.Model // the routing state that was inferred from a capture
	// ReadErr is the damage that ended a capture early, if any. A command gives its answer
	// for the frames before the damage, and then fails with this error.
	ReadErr error

	// family and at say which state of a topology the user asked for.
	family inet.Family
	at     time.Duration
}

// State returns a topology's state at the moment that was asked for.
func (n Network) State() *topology.State { return n.Topology.At(n.at).Over(n.family) }

// Snapshot returns the network at the moment that was asked for.
func (n Network) Snapshot() *routing.Snapshot {
	if n.Topology != nil {
		return n.State().Snapshot()
	}
	snapshot := n.Model.Snapshot()
	if n.Model.Empty() {
		snapshot.Notes = append(snapshot.Notes, n.whyEmpty())
	}
	return snapshot
}

// Stages returns a topology as it starts, and after each event up to the moment that was
// asked for. A capture has just one stage.
func (n Network) Stages() []routing.Stage {
	if n.Topology == nil {
		return []routing.Stage{{Snapshot: n.Snapshot()}}
	}
	state := n.Topology.At(-1).Over(n.family) // before any event
	stages := []routing.Stage{{Snapshot: state.Snapshot()}}
	for _, event := range n.Topology.Events {
		if event.At > n.at {
			break
		}
		state.Apply(event)
		name := fmt.Sprint("at ", event.At, " ", event)
		stages = append(stages, routing.Stage{Event: name, Snapshot: state.Snapshot()})
	}
	return stages
}

// Unchecked says what the search for faults in a capture had to leave out.
func (n Network) Unchecked() []string {
	sentences := slices.Concat(n.Model.Skipped(), n.Model.Unchecked())
	if n.Model.Empty() {
		sentences = append(sentences, "only the checksums were checked: "+n.whyEmpty())
	}
	return sentences
}

// Skipped says which of a capture's routing messages were not read, or that there are none.
func (n Network) Skipped() []string {
	sentences := n.Model.Skipped()
	if n.Model.Empty() {
		sentences = append(sentences, n.whyEmpty())
	}
	return sentences
}

// whyEmpty says why a capture gives no tables. It never claims that the capture has no
// routing, only that no routing message was read.
func (n Network) whyEmpty() string {
	switch {
	case n.Model.Only != "" || n.Model.Family != inet.Either:
		return "no routing message is left by --protocol, -4 or -6"
	case len(n.Model.Skipped()) > 0:
		return "there is no LS, DV, OSPF, IS-IS, RIP or BGP message that could be read"
	default:
		return "there is no LS, DV, OSPF, IS-IS, RIP or BGP message to go by; if one uses another port, say so with -d"
	}
}
