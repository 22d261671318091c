// Tunnel6in4 carries IPv6 across IPv4, with no kernel module.
package main

import (
	"os"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/tunnel/exporter"
	"github.com/hopkit/hopkit/internal/tunnel/tunnelcmd"
)

func main() { os.Exit(cli.Run(tunnelcmd.CommandWithMetrics(exporter.Page))) }
