package routecmd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/expect"
	"github.com/hopkit/hopkit/internal/packet/filter"
	"github.com/hopkit/hopkit/internal/routing/format"
	"github.com/hopkit/hopkit/internal/routing/infer"
	"github.com/hopkit/hopkit/internal/routing/input"
)

// Check is "pcapdv check". It looks for routing faults in a capture, or tests assertions
// on its frames.
type Check struct {
	Input      input.Reader
	Assertions []*expect.Check
	Findings   bool // look for routing faults even though there are assertions
	JSON       bool
}

// ParseAssertion reads the value of --expect, --forbid or --count. The value is a display
// filter, which for --count comes after a number and a colon.
func ParseAssertion(kind expect.Kind, text string) (*expect.Check, error) {
	assertion := &expect.Check{Kind: kind}
	if kind == expect.Count {
		number, rest, hasColon := strings.Cut(text, ":")
		want, err := strconv.Atoi(strings.TrimSpace(number))
		if !hasColon || err != nil || want < 0 {
			return nil, errors.New("want a number and a filter, as in 3:icmp")
		}
		assertion.Want = want
		text = rest
	}
	if strings.TrimSpace(text) == "" {
		return nil, errors.New(`the filter is empty; "frame" matches every frame`)
	}
	var err error
	assertion.Filter, err = filter.Parse(text)
	return assertion, err
}

// Run writes each assertion that fails and each finding, and reports whether it wrote either.
func (c *Check) Run(out io.Writer, path string) (found bool, err error) {
	wantFindings := c.Findings || len(c.Assertions) == 0 || c.Input.Analysis.BGP.Relations != nil
	network, err := c.read(path, wantFindings)
	if err != nil {
		return false, err
	}
	w := bufio.NewWriter(out)
	defer w.Flush() // if the output cannot be written, the exit code still gives the verdict

	found = c.writeFailures(w)
	if wantFindings && c.writeFindings(w, network) {
		found = true
	}
	return found, network.ReadErr
}

// read shows each frame to the assertions and, if findings are wanted, to the routing model.
func (c *Check) read(path string, wantFindings bool) (input.Network, error) {
	c.Input.Analysis.Watch = wantFindings
	c.Input.NeedsFrames = len(c.Assertions) > 0
	if !wantFindings {
		c.Input.Analysis.Only = infer.NoProtocol
	}
	for _, assertion := range c.Assertions {
		assertion.Watch(c.Input.Player.Dissector)
	}
	if c.Input.Player.Dissector.LooksAhead() {
		warn(&c.Input, "the file is read once, so a field that looks ahead, such as icmp.no_resp, may be absent; use pcapdv -r FILE -2 -Y")
	}
	c.Input.Visit = func(frame *dissect.Frame) error {
		for _, assertion := range c.Assertions {
			assertion.See(frame)
		}
		return nil
	}
	network, err := c.Input.OpenCapture(path)
	if wantFindings && errors.Is(err, capture.ErrNoCapture) {
		// ErrNoCapture ends by saying how to make a capture, and this text continues that sentence.
		err = fmt.Errorf("%w, or of a topology with pcapdv sim -w", err)
	}
	return network, err
}

func (c *Check) writeFailures(w *bufio.Writer) (found bool) {
	for _, assertion := range c.Assertions {
		warn(&c.Input, assertion.Filter.Warnings()...)
		if assertion.Holds() {
			continue
		}
		found = true
		if c.JSON {
			format.JSONLines(w, assertion.Failure())
		} else {
			fmt.Fprintln(w, assertion.Report())
		}
	}
	return found
}

func (c *Check) writeFindings(w *bufio.Writer, network input.Network) (found bool) {
	findings, omitted := network.Model.Findings()
	if c.JSON {
		format.JSONLines(w, findings...)
	} else {
		format.Findings(w, findings)
	}
	if omitted > 0 {
		warn(&c.Input, fmt.Sprintf("only the first %d findings are shown", infer.MaxFindings))
	}
	warn(&c.Input, network.Unchecked()...)
	return len(findings) > 0
}
