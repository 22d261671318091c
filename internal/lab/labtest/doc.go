// Package labtest runs labs, and the commands in them, for tests. It needs Linux.
package labtest
