// Package mirror downloads a file from the first of several servers that delivers it.
//
// It stands for your own package. Its tests show how to try a client on a real network, with
// the packages labtest and pcaptest. Run them with a plain "go test".
package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// ErrStalled is the error of a mirror that has sent nothing for too long.
var ErrStalled = errors.New("the download has stalled")

// A Client downloads files.
type Client struct {
	// Mirrors are base URLs, in order of preference.
	Mirrors []string
	// Patience is how long a mirror may send nothing. Zero means a minute.
	Patience time.Duration
	// Dial opens connections. Nil means package net's own way.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Get returns the file at a path. If no mirror delivers it, the error says why for each.
func (c Client) Get(ctx context.Context, path string) ([]byte, error) {
	errs := []error{fmt.Errorf("no mirror has delivered %s", path)}
	for _, mirror := range c.Mirrors {
		file, err := c.download(ctx, mirror+path)
		if err == nil {
			return file, nil
		}
		errs = append(errs, fmt.Errorf("%s: %w", mirror, err))
	}
	return nil, errors.Join(errs...)
}

func (c Client) download(ctx context.Context, url string) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	patience := cmp.Or(c.Patience, time.Minute)
	watchdog := time.AfterFunc(patience, func() { cancel(ErrStalled) })
	defer watchdog.Stop()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{DialContext: c.Dial}
	defer transport.CloseIdleConnections()
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(response.Status)
	}
	return io.ReadAll(progressReader{response.Body, func() { watchdog.Reset(patience) }})
}

// A progressReader calls a function after each read.
type progressReader struct {
	io.Reader
	progress func()
}

func (r progressReader) Read(b []byte) (int, error) {
	defer r.progress()
	return r.Reader.Read(b)
}
