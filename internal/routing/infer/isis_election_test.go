package infer

import (
	"testing"

	"github.com/hopkit/hopkit/internal/routing"
)

func TestAFailedDesignatedRouterIsToldFromAnElection(t *testing.T) {
	// Routers 1 and 2 move from the LAN of router 3 to that of router 2.
	const oldLAN, newLAN = 103, 102
	bothLoseIt := []routing.FindingKind{routing.KindAdjacencyLost, routing.KindAdjacencyLost}
	for name, test := range map[string]struct {
		lans []*madeLSP
		want []routing.FindingKind
	}{
		"failure":                  {[]*madeLSP{lsp(1, newLAN, 1, 0, 2, 0)}, bothLoseIt},
		"failure, and a purge":     {[]*madeLSP{lsp(1, newLAN, 1, 0, 2, 0), lsp(1, oldLAN).lifetime(0)}, bothLoseIt},
		"election":                 {[]*madeLSP{lsp(1, newLAN, 1, 0, 2, 0, 3, 0)}, nil},
		"router 3 is listed later": {[]*madeLSP{lsp(1, newLAN, 1, 0, 2, 0), lsp(1, newLAN, 1, 0, 2, 0, 3, 0).number(6)}, nil},
		"the new LAN is not seen":  {},
	} {
		t.Run(name, func(t *testing.T) {
			s := newISISScript(t)
			s.flood(lsp(1, 1, oldLAN, 10), lsp(1, 2, oldLAN, 10), lsp(1, 3, oldLAN, 10), lsp(1, oldLAN, 1, 0, 2, 0, 3, 0))
			s.wait(60)
			s.flood(lsp(1, 1, newLAN, 10).number(6), lsp(1, 2, newLAN, 10).number(6))
			for _, lan := range test.lans {
				s.wait(5)
				s.flood(lan)
			}
			s.wait(30)
			s.list()
			s.wantFindings(test.want...)
		})
	}
}
