// Package remote runs a lab in a process of its own, and drives it from outside. It is what
// the public package labtest is made of.
//
// A process with threads cannot enter a user namespace, so an ordinary user's Go program
// cannot hold a lab itself. [Start] runs the program's executable again, as the first process
// of new namespaces. There [RunIfAsked] takes over before main, and builds the network. This
// process is called the server. The caller, or client, stays as it was: it keeps its user, its
// files and its network.
//
// A socket belongs for good to the network namespace in which it was opened. So the server
// opens sockets on the nodes, and passes them to the client (SCM_RIGHTS), which then sends
// and receives with no further help.
//
// Client and server share a control socket. For each call, the client passes one end of a
// new socket pair over it, and the call's messages go over that pair. So calls do not wait for
// each other, a call is cancelled by closing it, and several processes can be clients at once.
//
// The client's side compiles everywhere. On other systems than Linux, [Start] fails.
package remote
