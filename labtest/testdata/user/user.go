// Package user is a stranger's package. The tests of labtest copy it into a module of its own.
package user

// InLab is called only by a test with a lab.
func InLab() int { return 1 }

// OnNode is called only by a function that runs on a node.
func OnNode() int { return 2 }

// Never is never called.
func Never() int { return 3 }
