//go:build !linux

package main

import (
	"os"
	"testing"

	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.WithCommands(m.Run, "pcapdv")) }
