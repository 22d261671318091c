// Package routerd runs BIRD or FRR in a node of a lab. It needs Linux.
//
// A [Suite] is one of the two. A [Router] starts its processes with a configuration from package
// routerconfig, changes that configuration, and asks the daemons what they know. All of a
// router's files are in one [lab.Node.ServiceDir], so birdc and vtysh need no flags in the
// node, and the host's own daemons are never reached.
package routerd
