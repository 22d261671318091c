package labtest

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab/remote"
	"github.com/hopkit/hopkit/internal/lab/testproc"
	"github.com/hopkit/hopkit/pcaptest"
)

// A Capture records the packets of a link.
type Capture struct {
	lab    *Lab
	link   string // as in "client-server"
	remote *remote.Capture
	file   *os.File
}

// Capture records the IP packets that a link delivers in either direction, from now until the
// test ends. Those that the link loses are not among them, but routing messages and the kernel's
// own multicast reports are. As on a real wire, the packets have their checksums, and fit the MTU.
//
// If the test fails, the capture is saved as a pcapng file, and its path is logged. The file is
// in the test's ArtifactDir if go test has the flag -artifacts, and else in [os.TempDir].
func (l *Lab) Capture(a, b string) *Capture {
	t := l.t
	t.Helper()
	file, err := testproc.UnnamedFile()
	l.must(err)
	t.Cleanup(func() { file.Close() })

	c := &Capture{lab: l, link: a + "-" + b, file: file}
	c.remote, err = l.remote.StartCapture(a, b, file)
	l.must(err)
	stopWatching := c.saveBeforeTimeout()
	t.Cleanup(func() {
		t.Helper()
		defer c.remote.Close()
		stopWatching()
		if t.Failed() || isPanicking() {
			t.Log(c.save())
		}
	})
	return c
}

// Frames returns all the packets that have arrived at either end of the link so far. It may be
// called again later. If packets came faster than they could be saved, the test fails.
func (c *Capture) Frames() pcaptest.Frames {
	t := c.lab.t
	t.Helper()
	size, warnings, err := c.remote.Flush()
	c.lab.must(err)
	for _, warning := range warnings {
		t.Errorf("labtest: %s", warning)
	}
	return pcaptest.Read(t, namedReader{io.NewSectionReader(c.file, 0, size), "the capture of " + c.link})
}

// A namedReader tells package pcaptest what to call a capture.
type namedReader struct {
	io.Reader
	name string
}

func (r namedReader) Name() string { return r.name }

var notInFileName = regexp.MustCompile(`[^\w.-]+`)

// save copies the capture to a file that lasts, and returns a message that says where it is.
func (c *Capture) save() string {
	const maxNameLen = 100
	t := c.lab.t
	dir := "" // the default of os.CreateTemp
	if f := flag.Lookup("test.artifacts"); f != nil && f.Value.String() == "true" {
		dir = t.ArtifactDir() // without the flag, this directory is removed with the test
	}
	name := notInFileName.ReplaceAllString(t.Name()+"-"+c.link, "_")
	out, err := os.CreateTemp(dir, name[:min(len(name), maxNameLen)]+"-*.pcapng")
	if err == nil {
		err = cmp.Or(c.copyTo(out), out.Close())
	}
	if err != nil {
		return fmt.Sprintf("labtest: the capture of %s cannot be kept: %v", c.link, err)
	}
	return fmt.Sprintf("labtest: the capture of %s is kept in %s", c.link, out.Name())
}

func (c *Capture) copyTo(out io.Writer) error {
	size, _, err := c.remote.Flush()
	if err != nil {
		size = math.MaxInt64 // the lab has crashed, so whatever it has written is all there is
	}
	_, err = io.Copy(out, io.NewSectionReader(c.file, 0, size))
	return err
}

// saveBeforeTimeout saves the capture shortly before the -timeout of go test, which ends the
// program without running any cleanup, or printing any test's log. The caller calls stop when the test ends.
func (c *Capture) saveBeforeTimeout() (stop func()) {
	t, isTest := c.lab.t.(*testing.T)
	if !isTest {
		return func() {}
	}
	deadline, ok := t.Deadline()
	if !ok {
		return func() {}
	}
	left := time.Until(deadline)
	var saving sync.Once
	timer := time.AfterFunc(left-min(left/4, time.Second), func() {
		saving.Do(func() { fmt.Fprintf(os.Stderr, "%s is about to time out: %s\n", t.Name(), c.save()) })
	})
	return func() {
		timer.Stop()
		saving.Do(func() {}) // waits for a save that has begun, and prevents any other
	}
}

// isPanicking reports whether a cleanup function runs because of a panic. Package testing
// marks the test as failed only afterwards.
func isPanicking() bool {
	callers := make([]uintptr, 64)
	frames := runtime.CallersFrames(callers[:runtime.Callers(0, callers)])
	for {
		frame, more := frames.Next()
		if frame.Function == "runtime.gopanic" {
			return true
		}
		if !more {
			return false
		}
	}
}
