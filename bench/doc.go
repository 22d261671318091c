// Package bench measures hopkit beside its peers, in the same run. It is a module
// of its own, so that those peers are no dependencies of hopkit's.
//
// Each benchmark repeats itself as it sees fit and reports medians, so run them
// with -benchtime=1x. Under -short they run once, at their smallest size.
package bench
