package infer

import (
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

type isisTracker struct {
	trackerBase
	body       layers.ISISBody // of the latest PDU; its memory is reused
	hostnames  map[layers.ISISSystemID]string
	neighbours *isisNeighbours
}

func newISISTracker(base trackerBase) *isisTracker {
	t := &isisTracker{trackerBase: base, hostnames: map[layers.ISISSystemID]string{}}
	t.neighbours = newISISNeighbours(t)
	return t
}

func (t *isisTracker) receive(f *dissect.Frame, pdu *layers.ISIS, whole bool) {
	whole = t.body.Parse(pdu.TLVs...) == nil && whole
	if pdu.Type.IsLSP() && len(t.body.Hostname) > 0 {
		t.hostnames[pdu.LSP.ID.Node.System] = string(t.body.Hostname)
	}
	t.neighbours.receive(linkInfoOf(f), f, pdu, &t.body, whole)
}

// nameOf returns a router's host name, or else its system ID.
func (t *isisTracker) nameOf(id layers.ISISSystemID) string {
	if name := t.hostnames[id]; name != "" {
		return name
	}
	return id.String()
}

func (t *isisTracker) expire() time.Duration { return t.neighbours.expire() }

func (t *isisTracker) publish(final bool) { t.neighbours.publish(final) }

func (t *isisTracker) describe(*routing.Snapshot) viewFunc {
	return func(string) *routing.View { return nil }
}
