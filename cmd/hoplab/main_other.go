//go:build !linux

package main

import (
	"errors"

	"github.com/spf13/cobra"
)

func command() *cobra.Command {
	root := rootCommand()
	root.DisableFlagParsing = true
	root.RunE = func(*cobra.Command, []string) error {
		return errors.New("a lab needs Linux; pcapdv sim runs a topology anywhere")
	}
	return root
}
