package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/lab/live"
)

func logCommand() *cobra.Command {
	u := usage{
		synopsis: "log A B",
		summary:  "Show what a tunnel's two ends have logged, and their counters",
		minArgs:  2,
		maxArgs:  2,
	}
	return insideCommand(u, func(_ *cobra.Command, client *live.Client, routers []string) error {
		return client.Log(routers, os.Stdout)
	})
}
