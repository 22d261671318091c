package replay

import "io"

// Follow returns a reader of a file that is not a capture, which shows its progress as
// [Player.Play] does for a capture.
func (p *Player) Follow(source io.Reader) io.Reader { return &hookedReader{source: source, player: p} }
