// This program imports labtest, and shows what that has done to it.
package main

import (
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"os"

	_ "github.com/hopkit/hopkit/labtest"
)

func main() {
	flags := 0
	flag.VisitAll(func(*flag.Flag) { flags++ })
	_, handler := http.DefaultServeMux.Handler(&http.Request{Method: "GET", URL: &url.URL{Path: "/debug/vars"}})
	fmt.Printf("parent %d, %d flags, handler %q\n", os.Getppid(), flags, handler)
}
