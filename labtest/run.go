package labtest

import (
	"io"
	"os"
	"os/exec"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/remote"
	"github.com/hopkit/hopkit/internal/lab/testproc"
)

// RunOn builds a lab as [Start] does, and runs f on one of its nodes, in a subtest that is
// named after the node. All that f does happens there: in every goroutine, net.Dial, http.Get
// and exec.Command see the node's interfaces and the lab's names, and nothing of the host's network.
//
// Only a new process can be wholly on a node. So RunOn starts the test program again, as the
// node's root, with a -run flag that selects just this subtest. In that copy, TestMain runs
// a second time, and so does the code of the test that leads up to the call. What f writes to
// variables stays in the copy. So make RunOn the test's only statement, apart from t.Parallel and
// loops of t.Run.
//
// The copy's log, result and coverage are reported as the subtest's own.
func RunOn(t *testing.T, node, topology string, f func(*testing.T, *Lab)) {
	t.Helper()
	Config{Topology: topology}.RunOn(t, node, f)
}

// RunOn is the function [RunOn] for the lab that c describes.
func (c Config) RunOn(t *testing.T, node string, f func(*testing.T, *Lab)) {
	t.Helper()
	hasRunF := false
	t.Run(node, func(t *testing.T) {
		t.Helper()
		switch testproc.Rerunning() {
		case "":
			c.Start(t).Node(node).rerun(t)
		case t.Name():
			hasRunF = true
			f(t, joinLab(t))
		default:
			t.Fatal("labtest: RunOn cannot be called inside RunOn; use Node.Do, or Start")
		}
	})
	if hasRunF {
		t.SkipNow() // this is the copy, and the rest of the test is for the original to run
	}
}

// sharedLabFD is where the copy finds its lab: the second of its command's ExtraFiles.
const sharedLabFD = 4

// rerun runs the test t in a copy of this program, on the node.
func (n *Node) rerun(t *testing.T) {
	t.Helper()
	shared, err := n.lab.remote.Share()
	n.must(err)
	defer shared.Close()
	testproc.Rerun(t, func(cmd *exec.Cmd, output io.Writer) int {
		t.Helper()
		cmd.ExtraFiles = append(cmd.ExtraFiles, shared)
		_, wait, err := n.start(cmd, output, output)
		n.must(err)
		return wait()
	})
}

// joinLab returns, in the copy, the lab that the original has built.
func joinLab(t *testing.T) *Lab {
	t.Helper()
	held, err := remote.Join(os.NewFile(sharedLabFD, "lab"))
	if err != nil {
		t.Fatalf("labtest: %v", err)
	}
	l := newLab(t, held)
	l.inside = true
	return l
}

// Do runs f on a thread that is on the node, and returns when f does. The sockets that f opens
// belong to the node for good, whoever uses them later. Several calls may run at once. f may
// call t.Fatal wherever the caller may.
//
// Goroutines that f starts are not on the node, and Go starts some unasked: to look a name up,
// and for every dial of an http.Transport. They are on the node that [RunOn] was given. In any
// other test they would be on the host's network, so Do needs a lab that is from RunOn.
func (n *Node) Do(f func()) {
	t := n.lab.t
	t.Helper()
	if !n.lab.inside {
		t.Fatal("labtest: Do needs a lab from RunOn, not from Start, so that no goroutine can reach the host's network")
	}
	n.must(n.lab.remote.Do(n.name, f))
}
