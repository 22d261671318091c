// Release builds hopkit's tarball and its Debian package, from the checkout that it is in:
//
//	go -C tools run ./release
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
)

func main() {
	log.SetFlags(0)
	log.SetPrefix("release: ")
	arch := flag.String("arch", runtime.GOARCH, "build for Linux on this `GOARCH`")
	out := flag.String("o", "../dist", "write to this `DIRECTORY`")
	flag.Parse()
	paths, err := build("..", *arch, *out)
	if err != nil {
		log.Fatal(err)
	}
	for _, path := range paths {
		fmt.Println(path)
	}
}

// build returns the paths of the tarball and the package.
func build(source, arch, out string) ([]string, error) {
	work, err := os.MkdirTemp("", "hopkit-release")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(work)
	t := &tree{source: source, dir: filepath.Join(work, "usr"), arch: arch}
	if err := t.fill(filepath.Join(work, "native")); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return nil, err
	}
	if out, err = filepath.Abs(out); err != nil {
		return nil, err
	}
	tarball, err := t.tarball(out)
	if err != nil {
		return nil, err
	}
	deb, err := t.deb(out)
	return []string{tarball, deb}, err
}
