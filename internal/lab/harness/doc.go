// Package harness runs labs, and the commands in them, for those of our own tests that need more
// than the public package labtest offers. It needs Linux.
//
// A package with such tests calls [Main] from its TestMain, which moves the test program
// into namespaces of its own. A test then describes a lab, and starts it with [Start]:
//
//	l := harness.Start(t, lab.Chain(3))
//	out := harness.Run(t, l.Node("src"), "gotraceroute dst")
//
// [Run] runs a command to its end, [Spawn] starts one in the background, and [Tcpdump]
// captures packets. All of it is stopped and removed when the test ends. A test is skipped
// where the machine cannot hold a lab, or lacks a program.
//
// A test must pass on a slow machine, so it never sleeps. It waits for a condition with
// [Await], or for a command's output with [Process.Await].
package harness
