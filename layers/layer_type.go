package layers

import "github.com/google/gopacket"

// The layer types that gopacket lacks. Their numbers come from the range that
// gopacket leaves to other packages, and never change.
var (
	LayerTypeDatagram       = register[Datagram](1700, "Datagram")
	LayerTypeQuote          = register[Quote](1701, "Quote")
	LayerTypeICMPExtensions = register[ICMPExtensions](1702, "ICMPExtensions")
)

// decodable is a pointer to a layer that can decode itself.
type decodable[T any] interface {
	*T
	gopacket.Layer
	gopacket.DecodingLayer
}

// register makes [gopacket.NewPacket] decode a new layer type into a T.
func register[T any, P decodable[T]](number int, name string) gopacket.LayerType {
	decode := func(data []byte, p gopacket.PacketBuilder) error {
		l := P(new(T))
		if err := l.DecodeFromBytes(data, p); err != nil {
			return err
		}
		p.AddLayer(l)
		if next := l.NextLayerType(); next != gopacket.LayerTypeZero {
			return p.NextDecoder(next)
		}
		return nil
	}
	return gopacket.RegisterLayerType(number, gopacket.LayerTypeMetadata{Name: name, Decoder: gopacket.DecodeFunc(decode)})
}
