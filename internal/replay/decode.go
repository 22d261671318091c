package replay

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/hopkit/hopkit/internal/capture"
	"github.com/hopkit/hopkit/internal/dissect"
	"github.com/hopkit/hopkit/internal/escape"
	"github.com/hopkit/hopkit/internal/filter"
	"github.com/hopkit/hopkit/internal/show"
)

const outputBuffer = 256 << 10

// A Decode shows or saves the frames that match a filter.
type Decode struct {
	Player
	Filter   *filter.Filter // may be nil
	Limit    int            // of matching frames, or zero
	Format   show.Format    // or nil, to write a capture
	Headings bool           // name each file before its frames
	Output   io.Writer

	out     *bufio.Writer
	saved   *capture.Writer
	fields  *dissect.Extractor
	matched int
}

// Run goes through the files in turn. It goes on past one that is unreadable, and
// the error then joins an [InputError] for each.
func (d *Decode) Run(paths []string) (err error) {
	d.out = bufio.NewWriterSize(d.Output, outputBuffer)
	d.Idle = d.out.Flush
	if d.Filter != nil {
		d.fields = d.Dissector.Extractor(d.Filter.Fields()...)
	}
	var unreadable []error
	for _, path := range paths {
		if d.Headings {
			fmt.Fprintf(d.out, "==> %s <==\n", escape.Terminal(Name(path)))
		}
		err := d.PlayFile(path, d.visit)
		if errors.As(err, new(InputError)) {
			unreadable = append(unreadable, err)
		} else if errors.Is(err, ErrStop) {
			break
		} else if err != nil {
			return err
		}
	}
	if d.Format == nil && d.saved == nil && unreadable == nil { // there were no packets at all
		err = d.startSaving(&capture.Interface{LinkType: capture.LinkEthernet})
	}
	return cmp.Or(err, d.out.Flush(), errors.Join(unreadable...))
}

func (d *Decode) visit(f *dissect.Frame) (err error) {
	if d.Format == nil && d.saved == nil {
		if err := d.startSaving(f.Interface); err != nil {
			return err
		}
	}
	switch {
	case d.Filter != nil && !d.Filter.Match(d.fields.Extract(f)):
		return nil
	case d.Format == nil:
		err = d.saved.Write(f.Packet)
	default:
		_, err = d.out.Write(d.Format(d.out.AvailableBuffer(), f))
	}
	if d.matched++; err == nil && d.matched == d.Limit {
		return ErrStop
	}
	return err
}

func (d *Decode) startSaving(first *capture.Interface) (err error) {
	if d.saved, err = capture.NewWriter(d.out, ""); err == nil {
		_, err = d.saved.Describe(first)
	}
	return err
}
