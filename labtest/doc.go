// Package labtest builds a real network for a Go test. Its nodes are Linux network
// namespaces, so the kernel's own TCP, UDP, ICMP and forwarding are under test too. It
// needs no root, no TestMain and no installed program.
//
//	lab := labtest.Start(t, "client r1 \n r1 server delay=5ms")
//	go http.Serve(lab.Node("server").Listen("tcp", ":80"), handler)
//	capture := lab.Capture("r1", "server")
//
//	transport := &http.Transport{DialContext: lab.Node("client").DialContext}
//	resp, err := (&http.Client{Transport: transport}).Get("http://server/")
//	...
//	capture.Frames().Count(1, "tcp.flags.syn == 1 && tcp.flags.ack == 0")
//
// [Start] takes a topology as text, and [Config] takes one from Go, and a routing protocol.
// A [Lab] can cut, delay, drop and restore links, wait for routing, and capture packets. On
// a [Node], a test can dial, listen and run commands.
//
// Code that opens its own sockets, as http.Get does, has to run on a node as a whole. [RunOn]
// runs a function so.
//
// # What a lab does to the test program
//
// A lab has no connection to the host's network. It is held by a second process, which
// runs the test's executable but never reaches TestMain. Only the init functions of imported
// packages may run there again. The test's own process stays as it is, with the user, the
// files and the network that it had. However that process ends, the kernel removes the lab
// and every process in it.
//
// Labs are independent, so tests with labs can be parallel, and one test can have several.
//
// # Failures
//
// Dialling returns errors, as those are for the code under test to handle. Any other call that
// fails ends the test with t.Fatal, so it belongs in the goroutine of the test that started the lab.
//
// A test is skipped, with the remedy, where the machine cannot hold its lab: on other systems
// than Linux, and where user namespaces are forbidden. If the environment variable
// HOPKIT_NO_SKIP is set, it fails instead.
package labtest
