package testproc

// This file runs a test again, in a copy of the test program.

import (
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// rerunEnv holds, for the copy, the name of the test that it is to run.
const rerunEnv = "HOPKIT_RERUN"

// Rerunning returns the name of the test for which [Rerun] has started this process, or "".
func Rerunning() string { return rerunning }

var rerunning = takeEnv(rerunEnv)

// takeEnv returns a variable and unsets it, so that the programs which this one starts do not get it.
func takeEnv(name string) string {
	value, isSet := os.LookupEnv(name)
	if isSet {
		os.Unsetenv(name)
	}
	return value
}

// startDir is where the program started. A test may have moved since, and its copy will do the same.
var startDir, _ = os.Getwd()

// Rerun runs the test t in a copy of this program, and passes, skips or fails as the copy
// does. The copy's output becomes t's, and is returned too. Its coverage counts for this program.
//
// run must run cmd, send both of its outputs to output, and return its exit code. It may
// append to cmd.ExtraFiles, whose descriptors then start at 4.
func Rerun(t *testing.T, run func(cmd *exec.Cmd, output io.Writer) int) string {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	inputLog, err := UnnamedFile()
	if err != nil {
		t.Fatal(err)
	}
	defer inputLog.Close()
	cmd := exec.Command(self, rerunArgs(t)...)
	cmd.ExtraFiles = []*os.File{inputLog}
	cmd.Dir = startDir
	cmd.Env = append(os.Environ(),
		rerunEnv+"="+t.Name(),
		"GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE")) // or else the copy waits a second at its end

	r := &relay{test: t.Name(), to: t.Output()}
	exitCode := run(cmd, r)
	r.flush()
	touchInputs(inputLog)

	switch {
	case r.result == "FAIL":
		t.FailNow()
	case !r.started:
		t.Fatalf("the copy of the test program ended with exit code %d, and did not come to this call; "+
			"TestMain and the code before the call must also work on the node:\n%s", exitCode, &r.outside)
	case exitCode != 0 || r.result == "":
		t.Fatalf("the copy of the test program ended with exit code %d\n%s", exitCode, &r.outside)
	case r.result == "SKIP":
		t.SkipNow()
	}
	return r.inside.String()
}

// UnnamedFile returns a temporary file that is in no directory, so that nothing is left of it
// however the program ends.
func UnnamedFile() (*os.File, error) {
	file, err := os.CreateTemp("", "labtest")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// rerunArgs returns this program's arguments, with more flags that override some of them.
func rerunArgs(t *testing.T) []string {
	overrides := []string{
		"-test.run=" + runPattern(t.Name(), flag.Lookup("test.run").Value.String()),
		"-test.v=test2json",
		"-test.count=1",
		"-test.shuffle=off",
		fmt.Sprint("-test.cpu=", runtime.GOMAXPROCS(0)),
		"-test.testlogfile=/proc/self/fd/3", // the first of the ExtraFiles
	}
	// The copy must not overwrite this program's profiles. It still leaves its coverage counters
	// in -test.gocoverdir, all of whose files go into this program's report.
	for _, name := range strings.Fields("bench fuzz coverprofile cpuprofile memprofile blockprofile mutexprofile trace") {
		overrides = append(overrides, "-test."+name+"=")
	}
	if deadline, ok := t.Deadline(); ok {
		// The copy times out first, since its goroutines are the ones that show where the test hangs.
		left := max(time.Until(deadline), time.Millisecond)
		overrides = append(overrides, fmt.Sprint("-test.timeout=", left-min(left/4, 5*time.Second)))
	}

	args := slices.Clone(os.Args[1:])
	endOfFlags := max(len(args)-flag.NArg(), 0)
	if endOfFlags > 0 && args[endOfFlags-1] == "--" {
		endOfFlags--
	}
	return slices.Insert(args, endOfFlags, overrides...)
}

// runPattern returns a pattern for -run that selects one test, and those of its subtests
// that the user's pattern selects.
func runPattern(test, userPattern string) string {
	names := strings.Split(test, "/")
	var exact []string
	for _, name := range names {
		exact = append(exact, "^"+regexp.QuoteMeta(name)+"$")
	}
	var alternatives []string
	for _, levels := range splitPattern(userPattern) {
		if matchesLevels(levels, names) {
			below := levels[min(len(names), len(levels)):]
			alternatives = append(alternatives, strings.Join(slices.Concat(exact, below), "/"))
		}
	}
	if len(alternatives) == 0 {
		return strings.Join(exact, "/")
	}
	return strings.Join(alternatives, "|")
}

// matchesLevels reports whether each name matches the expression for its level, if there is one.
func matchesLevels(levels, names []string) bool {
	for i := range min(len(levels), len(names)) {
		// Package testing writes spaces as underscores, in names and in patterns.
		if ok, _ := regexp.MatchString(strings.ReplaceAll(levels[i], " ", "_"), names[i]); !ok {
			return false
		}
	}
	return true
}

// patternToken matches an escaped character, a character class, or any other character.
var patternToken = regexp.MustCompile(`(?s)\\.|\[(?:\\.|[^\]])*\]|.`)

// splitPattern splits a pattern for -run into alternatives at "|", and each of those into
// levels at "/". As in package testing, neither counts inside brackets or parentheses.
func splitPattern(pattern string) [][]string {
	var alternatives [][]string
	levels := []string{""}
	depth := 0
	for _, token := range patternToken.FindAllString(pattern, -1) {
		switch {
		case token == "|" && depth == 0:
			alternatives = append(alternatives, levels)
			levels = []string{""}
			continue
		case token == "/" && depth == 0:
			levels = append(levels, "")
			continue
		case token == "(":
			depth++
		case token == ")":
			depth--
		}
		levels[len(levels)-1] += token
	}
	return append(alternatives, levels)
}

// touchInputs looks at the files and variables that the copy has used. The go command caches
// a test's result until one of its inputs changes, but learns only of this process's inputs.
func touchInputs(inputLog io.Reader) {
	log, _ := io.ReadAll(inputLog) // a copy that crashes leaves it unfinished, but a failure is not cached
	dir := startDir
	for line := range strings.Lines(string(log)) {
		operation, name, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		switch operation {
		case "getenv":
			os.Getenv(name)
		case "chdir":
			dir = name
		case "open", "stat":
			if !filepath.IsAbs(name) {
				name = filepath.Join(dir, name)
			}
			_, _ = os.Stat(name)
		}
	}
}
