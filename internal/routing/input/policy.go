package input

import (
	"fmt"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
)

// ReadPolicy takes the relations between ASes from a topology file, so that a capture is searched
// for route leaks. It does nothing if the path is empty.
func (r *Reader) ReadPolicy(path string) error {
	if path == "" {
		return nil
	}
	// The file gets a reader of its own, which leaves the capture's untouched.
	player := &replay.Player{Dissector: dissect.New(dissect.Options{}), Warn: r.Player.Warn}
	policy, err := (&Reader{Player: player}).OpenTopology(path)
	if err != nil {
		return err
	}
	if !policy.HasPolicy() {
		return fmt.Errorf(`%s does not say how any ASes are related; add a line such as "as 64501 r1 providers=64502"`,
			replay.Name(path))
	}
	r.Analysis.BGP.Relations = policy.Relations
	return nil
}
