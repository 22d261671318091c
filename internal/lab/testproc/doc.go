// Package testproc looks after the processes that a test starts in a lab. The public
// package labtest and the helpers of hopkit's own tests are both built on it.
//
// A [Process] collects a command's output, and ends the command with the test. [Rerun] runs
// the present test in a copy of the test program, and reports the copy's result as the test's own.
package testproc
