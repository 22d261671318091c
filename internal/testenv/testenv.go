// Package testenv is what all of hopkit's tests share.
//
// It finds what a test needs on the machine: other people's programs ([Need]), hopkit's
// own commands ([WithCommands]) and the public sample files ([Samples]). Where one is
// missing the test is skipped with the reason, except in CI, where that is a failure.
// It also seeds the property tests, so that every run tries the same cases.
package testenv

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// strictEnv, if set, turns skips into failures. CI sets it.
const strictEnv = "HOPKIT_NO_SKIP"

// Settings are the environment variables that this package reads.
var Settings = []string{strictEnv, CommandsEnv, SamplesEnv}

// Skip skips a test that cannot run here, or fails it under HOPKIT_NO_SKIP.
func Skip(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv(strictEnv) != "" {
		t.Fatalf("%s is set, but the test cannot run: %s", strictEnv, reason)
	}
	t.Skip(reason)
}

// Slow skips a test under -short. The race detector's run uses that flag, because it
// would make tests of sheer volume take minutes.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// Need skips a test unless all the programs are installed.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, name := range programs {
		if _, err := exec.LookPath(name); err != nil {
			Skip(t, name+" is not installed")
		}
	}
}

// Output runs an installed program, and returns its standard output.
func Output(t testing.TB, program string, args ...string) string {
	t.Helper()
	Need(t, program)
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, &stderr)
	}
	return string(out)
}

// CommandsEnv names a directory of hopkit's commands for tests to run in place of
// building them: those of another commit, say, to see that a new test fails there.
const CommandsEnv = "HOPKIT_COMMANDS"

// WithCommands builds some of hopkit's commands, puts them first on the PATH, and
// returns the exit code of run. They have the race detector if the caller does.
func WithCommands(run func() int, commands ...string) int {
	dir := os.Getenv(CommandsEnv)
	if dir == "" {
		var err error
		dir, err = os.MkdirTemp("", "hopkit-commands")
		if err == nil {
			defer os.RemoveAll(dir)
			err = build(dir, commands)
		}
		if err != nil {
			fmt.Fprintln(os.Stderr, "cannot build the commands:", err)
			return 1
		}
		// A copy of this program, in a guest for example, need not build them again.
		os.Setenv(CommandsEnv, dir)
	}
	// Debian keeps some peers in directories that only root has on its PATH.
	path := []string{dir, os.Getenv("PATH"), "/usr/sbin", "/usr/lib/frr"}
	os.Setenv("PATH", strings.Join(path, string(filepath.ListSeparator)))
	os.Setenv("GORACE", "atexit_sleep_ms=0") // or else each command waits a second at its end
	return run()
}

func build(dir string, commands []string) error {
	if len(commands) == 0 {
		return nil
	}
	args := []string{"build", "-o", dir}
	if HasRaceDetector() {
		args = append(args, "-race")
	}
	for _, name := range commands {
		args = append(args, "./cmd/"+name)
	}
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Stderr = Root(), os.Stderr
	return cmd.Run()
}

// HasRaceDetector reports whether this program was built with -race.
func HasRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Root returns the top directory of the source tree that the test runs in.
var Root = sync.OnceValue(func() string {
	dir, _ := os.Getwd()
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "layers", "doc.go")); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return dir
})

// SamplesEnv is the variable that [Samples] reads.
const SamplesEnv = "HOPKIT_SAMPLES"

// Samples returns the directory of other projects' captures and topologies, which
// HOPKIT_SAMPLES names. They are no part of the source tree, so without it the test
// is skipped, even under HOPKIT_NO_SKIP.
func Samples(t testing.TB) string {
	t.Helper()
	dir := os.Getenv(SamplesEnv)
	if dir == "" {
		t.Skip("HOPKIT_SAMPLES does not name the public samples")
	}
	return dir
}
