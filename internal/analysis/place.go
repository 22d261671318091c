package analysis

import (
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/internal/capture"
	"github.com/hopkit/hopkit/internal/dissect"
	"github.com/hopkit/hopkit/layers"
)

// A place tells apart the links that one capture holds, as far as its frames can.
type place struct {
	ifc     *capture.Interface
	circuit uint64 // of interface numbers, VLANs and DLCIs
	// mixed is set where frames of several links look alike: in Linux's older cooked
	// captures, and in those with no link layer.
	mixed bool
}

func placeOf(f *dissect.Frame) place {
	first := f.Layers[0].Protocol
	p := place{ifc: f.Interface, mixed: first == dissect.SLL || first == dissect.IPv4 || first == dissect.IPv6}
	for i := range f.Layers {
		switch l, _ := f.Layers[i].Message(); l := l.(type) {
		case *layers.LinuxSLL2:
			p.circuit = uint64(l.Interface)
		case *gp.Dot1Q:
			p.circuit = p.circuit<<12 | uint64(l.VLANIdentifier)
		case *layers.FrameRelay:
			p.circuit = uint64(l.DLCI)
		}
	}
	return p
}
