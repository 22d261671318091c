package labtest_test

import (
	"regexp"
	"strings"
	"testing"
)

// The manual's Go code is run as a part of the example's tests.
func TestTheManualQuotesTheExample(t *testing.T) {
	withoutIndent := strings.NewReplacer("\t", "", "\r", "").Replace
	example := withoutIndent(readFile(t, "../examples/gotest/mirror_test.go"))
	pages := withoutIndent(readFile(t, "../docs/labtest.md") + readFile(t, "../README.md"))
	blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(pages, -1)
	if len(blocks) == 0 {
		t.Fatal("the manual has no Go code")
	}
	for _, block := range blocks {
		if !strings.Contains(example, block[1]) {
			t.Errorf("this is not in examples/gotest:\n%s", block[1])
		}
	}
}
