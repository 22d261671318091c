//go:build linux

package compat_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"

	// Imported so that a change to them is one to this test.
	_ "github.com/hopkit/hopkit/labtest"
	_ "github.com/hopkit/hopkit/layers"
	_ "github.com/hopkit/hopkit/pcaptest"
	_ "github.com/hopkit/hopkit/traceroute"
)

func TestGoAPI(t *testing.T) {
	t.Parallel()
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(strings.TrimSpace(testenv.Output(t, "go", "list", "-export", "-f", "{{.Export}}", path)))
	})
	var all []string
	for _, name := range []string{"labtest", "layers", "pcaptest", "traceroute"} {
		pkg, err := compiled.Import("github.com/hopkit/hopkit/" + name)
		harness.Must(t, err)
		for _, id := range pkg.Scope().Names() {
			if token.IsExported(id) {
				all = append(all, describe(pkg.Scope().Lookup(id))...)
			}
		}
	}
	compareWithListing(t, "api.txt", all)
}

// describe returns a line for each thing about an object that a program can rely on.
func describe(o types.Object) (all []string) {
	add := func(format string, args ...any) {
		all = append(all, o.Pkg().Name()+"."+o.Name()+fmt.Sprintf(format, args...))
	}
	spell := func(t types.Type) string {
		if s, ok := t.(*types.Signature); ok {
			t = types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())
		}
		return types.TypeString(t, (*types.Package).Name)
	}
	switch o := o.(type) {
	case *types.Const:
		add(" const %s = %s", spell(o.Type()), o.Val().ExactString())
		return all
	case *types.Func, *types.Var:
		add(" %s", spell(o.Type()))
		return all
	}

	receiver := types.Type(types.NewPointer(o.Type()))
	switch t := o.Type().Underlying().(type) {
	case *types.Struct:
		add(" struct")
		if types.Comparable(t) {
			add(" comparable")
		}
		for _, f := range fields(t) {
			add(".%s %s", f.Name(), spell(f.Type()))
		}
	case *types.Interface:
		add(" interface")
		receiver = o.Type()
	default:
		add(" type %s", spell(t))
	}
	for m := range types.NewMethodSet(receiver).Methods() {
		if !m.Obj().Exported() {
			continue
		}
		add(".%s %s", m.Obj().Name(), spell(m.Type()))
		if types.NewMethodSet(o.Type()).Lookup(nil, m.Obj().Name()) != nil {
			add(".%s needs no pointer", m.Obj().Name())
		}
	}
	return all
}

// fields returns a struct's exported fields, with those of the unexported types in it.
func fields(s *types.Struct) (all []*types.Var) {
	for f := range s.Fields() {
		inner, isStruct := f.Type().Underlying().(*types.Struct)
		if f.Exported() {
			all = append(all, f)
		} else if isStruct && f.Embedded() {
			all = append(all, fields(inner)...)
		}
	}
	return all
}

// unnamed returns parameters without their names, which a caller cannot rely on.
func unnamed(t *types.Tuple) *types.Tuple {
	var list []*types.Var
	for v := range t.Variables() {
		list = append(list, types.NewParam(token.NoPos, nil, "", v.Type()))
	}
	return types.NewTuple(list...)
}
