package testproc

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"
)

// Timeout is how long a test waits for what should happen at once. It only turns a hang
// into a failure with a message.
const Timeout = 2 * time.Minute

// Poll waits until a condition holds. If it never does, the test fails with the message
// "gave up waiting for <what>".
func Poll(t testing.TB, what string, interval time.Duration, condition func() bool) {
	t.Helper()
	deadline := time.Now().Add(Timeout)
	for !condition() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(interval)
	}
}

// A Process is a command that a test has started on a node.
type Process struct {
	Stdout, Stderr Transcript

	t        testing.TB
	prompt   string // the node and the command, as in "src$ ping dst"
	ended    chan struct{}
	exitCode int
}

// New returns a process for a command that is about to start. The caller sends the command's
// output to Stdout and Stderr, starts it, and calls [Process.Watch].
func New(t testing.TB, node string, argv []string) *Process {
	return &Process{t: t, prompt: node + "$ " + strings.Join(argv, " "), ended: make(chan struct{})}
}

// Watch calls wait in the background, which returns the exit code once the command has ended
// and its output is complete. When the test ends, Watch calls kill, and logs the output if
// the test has failed.
func (p *Process) Watch(wait func() int, kill func()) {
	p.t.Helper()
	go func() {
		p.exitCode = wait()
		close(p.ended)
	}()
	p.t.Cleanup(func() {
		p.t.Helper()
		kill()
		<-p.ended
		if p.t.Failed() {
			p.t.Logf("%s\n%s%s", p.prompt, p.Stdout.excerpt(), p.Stderr.excerpt())
		}
	})
}

// Done returns a channel that is closed once the process has ended.
func (p *Process) Done() <-chan struct{} { return p.ended }

// Ended reports whether the process has ended.
func (p *Process) Ended() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// Wait waits for the process to end, and returns its exit code.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(Timeout):
		p.t.Fatalf("%s: it has not ended after %v", p.prompt, Timeout)
	}
	return p.exitCode
}

// Output waits for the process to succeed, and returns its standard output.
func (p *Process) Output() string {
	p.t.Helper()
	if code := p.Wait(); code != 0 {
		p.t.Fatalf("%s: exit code %d", p.prompt, code)
	}
	return p.Stdout.String()
}

// Await waits for the process to print some text, to either stream.
func (p *Process) Await(text string) {
	p.t.Helper()
	Poll(p.t, fmt.Sprintf("%q from %s", text, p.prompt), 5*time.Millisecond, func() bool {
		p.t.Helper()
		ended := p.Ended() // checked first, so that its last output is not missed
		found := strings.Contains(p.Stdout.String(), text) || strings.Contains(p.Stderr.String(), text)
		if ended && !found {
			p.t.Fatalf("%s: it ended without printing %q", p.prompt, text)
		}
		return found
	})
}

// A Transcript is what a process has written to one stream so far.
type Transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *Transcript) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(b)
}

func (s *Transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// excerpt returns the text or, if that is long, its start and its end.
func (s *Transcript) excerpt() string {
	const half = 2000
	text := s.String()
	if len(text) <= 2*half {
		return text
	}
	return fmt.Sprintf("%s\n[%d bytes are left out]\n%s", text[:half], len(text)-2*half, text[len(text)-half:])
}
