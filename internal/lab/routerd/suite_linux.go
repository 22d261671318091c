package routerd

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/routerconfig"
)

// A Suite is a routing suite: [BIRD] or [FRR].
type Suite interface {
	// Name returns "bird" or "frr", which also names the suite's directories.
	Name() string
	// Installed returns an error that matches [ErrNotInstalled] if a program is missing.
	Installed() error
	// Config returns a router's configuration.
	Config(*routerconfig.Router, ...routerconfig.Lines) *routerconfig.File

	// start starts the daemons, and returns once they have accepted the configuration file.
	start(*Router) error
	// update tells running daemons of a new configuration, which is already in the file.
	update(r *Router, previous *routerconfig.Router) error
	// database and sessions return what the daemons print, and the patterns to read that with.
	database(*Router, inet.Family) (string, databaseSyntax, error)
	sessions(*Router) (string, sessionSyntax, error)
}

// The suites.
var (
	BIRD Suite = bird{}
	FRR  Suite = frr{}
)

// ErrNotInstalled is wrapped by the error for a missing program.
var ErrNotInstalled = errors.New("is not installed")

// programDirs are where packages put the daemons. An ordinary user's PATH has none of them.
var programDirs = []string{"/usr/local/sbin", "/usr/sbin", "/usr/lib/frr", "/usr/libexec/frr", "/usr/bin"}

// findProgram returns the path of a program, or "".
func findProgram(name string) string {
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	for _, dir := range programDirs {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path
		}
	}
	return ""
}

func needPrograms(debianPackage string, programs ...string) error {
	for _, name := range programs {
		if findProgram(name) == "" {
			return fmt.Errorf("%s %w; on Debian, install the package %s", name, ErrNotInstalled, debianPackage)
		}
	}
	return nil
}
