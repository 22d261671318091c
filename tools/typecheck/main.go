// Typecheck checks the packages in and under the current directory, for $GOOS. It finds
// the errors that building them would, without compiling a standard library first.
package main

import (
	"log"
	"os"

	"golang.org/x/tools/go/packages"
)

func main() {
	all, err := packages.Load(&packages.Config{Mode: packages.LoadAllSyntax}, "./...")
	if err != nil {
		log.Fatal(err)
	}
	if packages.PrintErrors(all) > 0 {
		os.Exit(1)
	}
}
