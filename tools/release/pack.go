package main

import (
	"archive/tar"
	"cmp"
	"compress/gzip"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/goreleaser/nfpm/v2"
	"github.com/goreleaser/nfpm/v2/deb"
	"github.com/goreleaser/nfpm/v2/files"
)

// each calls visit with every file of the tree, and the mode that it is to have.
func (t *tree) each(visit func(name string, mode fs.FileMode) error) error {
	return fs.WalkDir(os.DirFS(t.dir), ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil || d.IsDir():
			return err
		case path.Dir(name) == "bin":
			return visit(name, 0o755)
		}
		return visit(name, 0o644)
	})
}

func create(path string, write func(io.Writer) error) (string, error) {
	f, err := os.Create(path)
	if err != nil {
		return "", err
	}
	return path, cmp.Or(write(f), f.Close())
}

func (t *tree) tarball(out string) (string, error) {
	top := fmt.Sprintf("hopkit_%s_linux_%s", t.version[1:], t.arch)
	return create(filepath.Join(out, top+".tar.gz"), func(w io.Writer) error {
		z := gzip.NewWriter(w)
		archive := tar.NewWriter(z)
		err := t.each(func(name string, mode fs.FileMode) error {
			data := t.read(filepath.Join(t.dir, name))
			// Outside Debian's own packages, zsh looks there.
			name = strings.Replace(name, "zsh/vendor-completions", "zsh/site-functions", 1)
			if err := archive.WriteHeader(&tar.Header{Name: top + "/" + name, Mode: int64(mode), Size: int64(len(data)), ModTime: t.date}); err != nil {
				return err
			}
			_, err := io.WriteString(archive, data)
			return err
		})
		return cmp.Or(t.err, err, archive.Close(), z.Close())
	})
}

func (t *tree) deb(out string) (string, error) {
	info := &nfpm.Info{
		Name: "hopkit", Version: t.version, Arch: t.arch, Section: "net", License: "MIT", MTime: t.date,
		Maintainer: "The hopkit project", Homepage: "https://github.com/hopkit/hopkit",
		Description: "network-layer toolkit\ngotraceroute, tunnel6in4, pcapdv and hoplab: trace paths, carry IPv6 across IPv4,\n" +
			"work out routing from captures, and try it all in a lab of namespaces.",
	}
	info.Contents = files.Contents{{Source: filepath.Join(t.source, "LICENSE"), Destination: "/usr/share/doc/hopkit/copyright", FileInfo: &files.ContentFileInfo{Mode: 0o644}}}
	err := t.each(func(name string, mode fs.FileMode) error {
		info.Contents = append(info.Contents, &files.Content{Source: filepath.Join(t.dir, name), Destination: "/usr/" + name, FileInfo: &files.ContentFileInfo{Mode: mode}})
		return nil
	})
	if info = nfpm.WithDefaults(info); err != nil {
		return "", err
	}
	return create(filepath.Join(out, deb.Default.ConventionalFileName(info)), func(w io.Writer) error { return deb.Default.Package(info, w) })
}
