package layers_test

import (
	"fmt"
	"log"
	"os"

	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/hopkit/hopkit/layers"
)

// A gopacket program lists the routers that a traceroute heard from. Its parser mixes
// gopacket's layers with this package's.
func Example() {
	file, err := os.Open("../testdata/pcap/traceroute.pcap")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	packets, err := pcapgo.NewReader(file)
	if err != nil {
		log.Fatal(err)
	}

	var (
		ip    layers.IPv4
		icmp  layers.ICMPv4
		quote layers.Quote
		found []gopacket.LayerType
	)
	parser := gopacket.NewDecodingLayerParser(gp.LayerTypeEthernet, new(gp.Ethernet), &ip, &icmp, &quote)
	parser.IgnoreUnsupported = true
	for {
		data, _, err := packets.ReadPacketData()
		if err != nil {
			break
		}
		if parser.DecodeLayers(data, &found) == nil && len(found) == 4 && icmp.Type == layers.ICMPv4TimeExceeded {
			fmt.Println(ip.Src, "answers the probe to port", quote.DstPort)
		}
	}
	// Output:
	// 198.18.1.2 answers the probe to port 33434
	// 198.18.1.2 answers the probe to port 33435
	// 198.18.3.2 answers the probe to port 33438
	// 198.18.3.2 answers the probe to port 33439
}

// Importing the package teaches gopacket the link types of router labs.
func Example_serialLink() {
	frame := []byte{0x18, 0x61, 0x88, 0x47, 0x00, 0x01, 0xd1, 0xff}
	packet := gopacket.NewPacket(frame, gp.LinkTypeFRelay, gopacket.Default)
	fmt.Println("DLCI", packet.Layer(layers.LayerTypeFrameRelay).(*layers.FrameRelay).DLCI)
	// Output: DLCI 102
}
