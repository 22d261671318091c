// Package export turns the link-state databases of a capture into a topology file. It is the
// work behind "pcapdv topology".
//
// A capture may describe one link several times: in OSPFv2 and OSPFv3, or in both levels of
// IS-IS. [Merge] lays all those graphs over each other, and [Network.Text] writes the result.
//
// A topology file has no areas, so its routes could differ from those of the real routers.
// [Compare] therefore reads the text back, and checks its tables against the capture's.
package export
