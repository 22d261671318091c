package testenv

import (
	"flag"
	"os"
	"testing"
)

// Seeded is the TestMain of a package with property tests. They draw the same
// cases on every run, unless -rapid.seed asks for others; 0 is a random seed.
func Seeded(m *testing.M) {
	SeedProperties()
	os.Exit(m.Run())
}

// SeedProperties is the part of [Seeded] for a TestMain with more to do.
func SeedProperties() {
	// Without package rapid, there are no such flags and nothing to seed.
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
}
