//go:build !linux

package tunnel

import (
	"context"
	"errors"
	"os"
)

// ReportSignals is empty: there is nothing to report on.
var ReportSignals []os.Signal

// Run fails: the tunnel needs Linux.
func Run(context.Context, Config) error {
	return errors.New("the tunnel runs only on Linux; on macOS and the BSDs, use gif(4)")
}
