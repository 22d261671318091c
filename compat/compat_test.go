//go:build linux

// Package compat_test holds hopkit to what it has released: the names in the listings
// beside it, and the files in v1.
package compat_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) {
	os.Exit(testenv.WithCommands(m.Run, "gotraceroute", "hoplab", "pcapdv", "tunnel6in4"))
}

func lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	harness.Must(t, err)
	return string(text)
}

// compareWithListing fails if a listed line is gone, or if one of today's is not listed.
// HOPKIT_REMAKE adds the new ones to the listing, and never takes from it.
func compareWithListing(t *testing.T, listing string, today []string) {
	t.Helper()
	released := lines(read(t, listing))
	if os.Getenv("HOPKIT_REMAKE") != "" {
		released = slices.Compact(slices.Sorted(slices.Values(slices.Concat(released, today))))
		harness.Must(t, os.WriteFile(listing, []byte(strings.Join(released, "\n")+"\n"), 0o644))
	}
	for _, line := range released {
		if !slices.Contains(today, line) {
			t.Errorf("programs rely on what is gone: %s", line)
		}
	}
	for _, line := range today {
		if !slices.Contains(released, line) {
			t.Errorf("%s lacks %q; if that is to be kept for good, run HOPKIT_REMAKE=1 go test ./compat", listing, line)
		}
	}
}

// output runs a command line, and returns its standard output. Status 1 is a finding.
func output(t *testing.T, line string) string {
	t.Helper()
	return testenv.Output(t, "sh", "-c", line+` || [ $? = 1 ]`)
}
