package input

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"time"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/packet/mrt"
	"github.com/hopkit/hopkit/internal/routing/infer"
)

// sniffMRT reports whether a file is an MRT file, which may be compressed. It returns a reader
// that starts at the file's beginning again, as a pipe cannot be rewound.
func sniffMRT(file io.Reader) (again io.Reader, isMRT bool) {
	const maxSniffed = 4 << 20 // bzip2 gives nothing until it has a whole block
	var seen bytes.Buffer
	if contents, err := capture.Unpack(io.TeeReader(io.LimitReader(file, maxSniffed), &seen)); err == nil {
		buffered := bufio.NewReaderSize(contents, mrt.BufferSize)
		magic, _ := buffered.Peek(capture.MagicLen)
		isMRT = !capture.Starts(string(magic)) && mrt.Starts(buffered)
	}
	return io.MultiReader(&seen, file), isMRT
}

// readMRT is [Reader.ReadCapture] for an MRT file, whose records take the place of frames.
func (r *Reader) readMRT(name string, file io.Reader) (Network, error) {
	if r.NeedsFrames {
		return Network{}, fmt.Errorf("%s is an MRT file, which has no packets for a filter to match; "+
			"leave out the assertions, or look at pcapdv routes --json", name)
	}
	contents, err := capture.Unpack(r.Player.Follow(file))
	if err != nil {
		return Network{}, fmt.Errorf("%s: %w", name, err)
	}
	records := mrt.NewReader(bufio.NewReaderSize(contents, mrt.BufferSize))
	network := Network{Model: infer.New(r.Analysis)}
	model := network.Model
	for {
		record, err := records.Next()
		if err == io.EOF {
			model.EndMRT()
			if until, given := r.Elapsed(r.Until); given && until > model.Now() {
				r.Player.Warn(fmt.Sprintf("%s ends at %v; this is the state then", name, model.Now().Round(time.Millisecond)))
			}
			break
		}
		if err != nil {
			network.ReadErr = fmt.Errorf("%s: %w", name, err)
			if model.Frame() == 0 {
				return Network{}, network.ReadErr
			}
			break
		}

		// The time of a record that cannot be read may be as damaged as the rest of it.
		elapsed := model.Now()
		if record.IsRead() {
			if r.firstRecord.IsZero() {
				r.firstRecord = record.Time
			}
			elapsed = record.Time.Sub(r.firstRecord)
		}
		if until, given := r.Elapsed(r.Until); given && record.IsRead() && elapsed > until {
			if record.RIB == nil {
				model.EndMRT()
			}
			model.Finish(until)
			return network, nil
		}
		if err := model.SeeMRT(record, elapsed); err != nil {
			return Network{}, err
		}
		if err := r.abort(); err != nil {
			return Network{}, err
		}
	}
	model.Finish(model.Now())
	return network, nil
}
