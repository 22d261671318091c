package infer

import (
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// isisNeighbours follows IS-IS's adjacencies, and finds what keeps routers apart.
type isisNeighbours struct{ *isisTracker }

func newISISNeighbours(t *isisTracker) *isisNeighbours { return &isisNeighbours{t} }

func (n *isisNeighbours) receive(linkInfo, *dissect.Frame, *layers.ISIS, *layers.ISISBody, bool) {}

func (n *isisNeighbours) expire() time.Duration { return never }

func (n *isisNeighbours) publish(final bool) {}
