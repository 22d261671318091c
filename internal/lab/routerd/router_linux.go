package routerd

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/routerconfig"
)

// A Router is a suite's daemons in one node. It is not safe for concurrent use.
type Router struct {
	Suite Suite
	Node  *lab.Node
	Lines []routerconfig.Lines // the user's own
	// Died is told of a daemon that has ended by itself. It is called from another goroutine.
	Died func(message string)

	dir       string               // see [lab.Node.ServiceDir]
	config    *routerconfig.Router // nil while the router is stopped
	file      *routerconfig.File
	processes []*process
}

// ErrRejected matches the error for a configuration that a daemon has refused.
var ErrRejected = errors.New("rejected")

// Run starts the daemons with a configuration. If they have been started already, it gives
// them whatever has changed.
func (r *Router) Run(config *routerconfig.Router) error {
	previous := r.config
	if reflect.DeepEqual(previous, config) {
		return nil
	}
	if err := r.makeDirs(); err != nil {
		return err
	}
	r.config = config
	r.file = r.Suite.Config(config, r.Lines...)
	if err := os.WriteFile(r.path(r.Suite.Name()+".conf"), []byte(r.file.String()), 0o644); err != nil {
		return err
	}
	if previous != nil {
		return r.Suite.update(r, previous)
	}
	if err := r.Suite.start(r); err != nil {
		r.Stop()
		return err
	}
	for _, p := range r.processes {
		go r.reportDeath(p)
	}
	return nil
}

// makeDirs also makes the other suite's directory, so that its client cannot reach the host's daemons.
func (r *Router) makeDirs() error {
	if r.dir != "" {
		return nil
	}
	for _, suite := range []Suite{BIRD, FRR} {
		dir, err := r.Node.ServiceDir(suite.Name())
		if err != nil {
			return err
		}
		if suite == r.Suite {
			r.dir = dir
		}
	}
	return nil
}

// Stop kills the daemons, as a power cut would. Their log is kept.
func (r *Router) Stop() {
	for _, p := range slices.Backward(r.processes) {
		p.kill()
	}
	r.processes = nil
	r.config = nil
}

// Dead returns the name of a daemon that has ended by itself, or "".
func (r *Router) Dead() string {
	for _, p := range r.processes {
		if p.hasEnded() {
			return p.name
		}
	}
	return ""
}

func (r *Router) reportDeath(p *process) {
	<-p.ended
	if !p.killed.Load() {
		r.Died(fmt.Sprintf("%s's %s has stopped (%v); its log is /run/%s/%[4]s.log there, "+
			"and hoplab cut %[1]s; hoplab restore %[1]s restarts it", r.Node.Name, p.name, p.cmd.ProcessState, r.Suite.Name()))
	}
}

// path returns where this process finds one of the router's files.
func (r *Router) path(name string) string { return filepath.Join(r.dir, name) }

func (r *Router) logPath() string { return r.path(r.Suite.Name() + ".log") }

// rejected returns the error for a line of the configuration, in the daemon's own words.
func (r *Router) rejected(line int, words string) error {
	if source := r.file.Source(line); source != "" {
		return fmt.Errorf("%s: %s's %s %w it: %s", source, r.Node.Name, r.Suite.Name(), ErrRejected, words)
	}
	return fmt.Errorf("%s's %s %w line %d of its configuration, which hoplab config shows: %s",
		r.Node.Name, r.Suite.Name(), ErrRejected, line, words)
}
