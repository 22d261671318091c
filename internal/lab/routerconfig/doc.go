// Package routerconfig writes the configurations of BIRD and FRR. It does no I/O.
//
// A [Router] describes one router in terms that both share. [BIRD] and [FRR] turn it into a
// [File], together with any [Lines] of the user's own. Both give the same design:
//
//   - OSPFv2 and OSPFv3 run inside each autonomous system (AS), in one area.
//   - A border router announces by eBGP those prefixes of its AS that OSPF reaches, so a
//     prefix is withdrawn when its holder is lost.
//   - iBGP runs between loopback addresses, and carries only the routes of other ASes. The
//     next hop is the border router's loopback, so each router takes its nearest exit.
//   - Policy follows Gao and Rexford ("Stable Internet routing without global coordination").
//     A customer's routes are preferred to a peer's, and a peer's to a provider's. The routes of
//     peers and providers are marked with a large community, and go only to customers.
package routerconfig
