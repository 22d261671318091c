package main

import (
	"cmp"
	"debug/buildinfo"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

var commands = []string{"gotraceroute", "hoplab", "pcapdv", "tunnel6in4"}

// completions are where each shell looks for a command's.
var completions = map[string]string{
	"bash": "share/bash-completion/completions/%s",
	"fish": "share/fish/vendor_completions.d/%s.fish",
	"zsh":  "share/zsh/vendor-completions/_%s",
}

// copies are the files that are installed as they are, and their directories.
var copies = map[string]string{
	"packaging/tunnel6in4@.service": "lib/systemd/system",
	"wireshark/hopkit.lua":          "share/hopkit",
	"examples/*":                    "share/doc/hopkit/examples",
	"docs/*.md":                     "share/doc/hopkit/docs",
	"docs/*.png":                    "share/doc/hopkit/docs",
	"README.md":                     "share/doc/hopkit",
	"LICENSE":                       "share/doc/hopkit",
}

// A tree is what is installed under /usr or /usr/local.
type tree struct {
	source, dir, arch string

	version string    // as the commands report it
	date    time.Time // of the commit, so that the same one gives the same files
	err     error     // the first
}

// fill makes the tree. The commands write their own help and completions, so they are
// built for this machine too, in a directory apart.
func (t *tree) fill(native string) error {
	if t.compile(native, runtime.GOARCH); runtime.GOOS == "linux" && t.arch == runtime.GOARCH {
		t.err = cmp.Or(t.err, os.CopyFS(filepath.Join(t.dir, "bin"), os.DirFS(native)))
	} else {
		t.compile(filepath.Join(t.dir, "bin"), t.arch, "GOOS=linux")
	}
	if t.err = cmp.Or(t.err, t.readStamp()); t.err != nil {
		return t.err
	}
	for _, name := range commands {
		program := filepath.Join(native, name)
		t.write("share/man/man1/"+name+".1.gz", t.manPage(name, program))
		for shell, path := range completions {
			t.write(fmt.Sprintf(path, name), t.run(exec.Command(program, "completion", shell)))
		}
	}
	for pattern, dir := range copies {
		paths, _ := filepath.Glob(filepath.Join(t.source, pattern))
		if paths == nil {
			return fmt.Errorf("the checkout has no %s", pattern)
		}
		for _, path := range paths {
			t.write(filepath.Join(dir, filepath.Base(path)), t.read(path))
		}
	}
	return t.err
}

func (t *tree) compile(dir, arch string, env ...string) {
	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=true", "-ldflags=-s", "-o", dir+"/", "./cmd/...")
	cmd.Dir, cmd.Env = t.source, append(append(os.Environ(), "CGO_ENABLED=0", "GOARCH="+arch), env...)
	t.run(cmd)
}

// readStamp takes the version and the date that Go has put in the commands.
func (t *tree) readStamp() error {
	info, err := buildinfo.ReadFile(filepath.Join(t.dir, "bin", commands[0]))
	if err != nil {
		return err
	}
	if t.version = info.Main.Version; !strings.HasPrefix(t.version, "v") {
		return errors.New("this checkout has no version; build from a plain git clone")
	}
	for _, s := range info.Settings {
		if s.Key == "vcs.time" {
			t.date, err = time.Parse(time.RFC3339, s.Value)
		}
	}
	return err
}

func (t *tree) run(cmd *exec.Cmd) string {
	var complaint strings.Builder
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		t.err = cmp.Or(t.err, fmt.Errorf("%v: %w\n%s", cmd, err, &complaint))
	}
	return string(out)
}

func (t *tree) read(path string) string {
	data, err := os.ReadFile(path)
	t.err = cmp.Or(t.err, err)
	return string(data)
}

func (t *tree) write(path, data string) {
	path = filepath.Join(t.dir, path)
	t.err = cmp.Or(t.err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(data), 0o644))
}
