// Package tun moves IPv6 packets through a Linux TUN device, in batches.
//
// With offloads, the kernel hands over and takes in up to 64 KB of a TCP stream as
// one packet. This package cuts those into segments and merges segments into
// those, so that its caller sees only packets as they are on a wire.
//
// It replaces golang.zx2c4.com/wireguard/tun, which gives segments with extension
// headers a wrong length, leaves a UDP checksum that computes to zero as zero, and
// merges across flow labels and out of order.
package tun
