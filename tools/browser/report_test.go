//go:build linux

// Package browser_test tries the page of "pcapdv report" in Chromium.
package browser_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/labtest"
	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) { labtest.Main(m, "pcapdv") }
