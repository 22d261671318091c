package routerd

import (
	"slices"
	"testing"
)

// Real listings are read by the tests of hoplab, whose waits would not end if that went wrong.
// These cases are the ones that daemons show only for a moment.

func TestAFlushedLSAIsLeftOut(t *testing.T) {
	const listing = `Age: 3600 Type: Router
Advertising Router: 10.0.0.1
    Type: Point-To-Point Metric: 4
Age:   12 Type: Router
Advertising Router: 10.0.0.2
    Type: Transit-Network Metric: 7
    Type: Point-To-Point Metric: 3
`
	database := frrDatabase3.parse(listing)
	for id, advertised := range database {
		if id.String() != "10.0.0.2" || !slices.Equal(advertised.Costs, []uint32{3, 7}) {
			t.Errorf("%v advertises %v", id, advertised)
		}
	}
	if len(database) != 1 {
		t.Errorf("the database is %v", database)
	}
}

func TestASessionDoesNotBorrowTheNextOnesState(t *testing.T) {
	const listing = `BGP neighbor is 10.0.0.1, remote AS 1, local AS 2, external link
 Description: a
  BGP state = Active
  Last read 00:00:01, Last write never
BGP neighbor is 2001:db8::2, remote AS 2, local AS 2, internal link
Hostname: b
  BGP state = Established, up for 00:00:01
`
	if got := frrSessions.parse(listing); len(got) != 1 || got[0].String() != "2001:db8::2" {
		t.Errorf("the sessions are %v", got)
	}
}

func FuzzListings(f *testing.F) {
	f.Add("\trouter 10.0.0.1\n\t\trouter 10.0.0.2 metric 99999999999\n\t\trouter 10.0.0.3")
	f.Add("  BGP state:   Established\n   Neighbor address: fe80::1%eth0\n")
	f.Fuzz(func(t *testing.T, listing string) {
		for _, syntax := range []databaseSyntax{birdDatabase, frrDatabase2, frrDatabase3} {
			for id, advertised := range syntax.parse(listing) {
				if !slices.IsSorted(advertised.Costs) {
					t.Errorf("the costs of %v are %v", id, advertised.Costs)
				}
			}
		}
		birdSessions.parse(listing)
		frrSessions.parse(listing)
	})
}
