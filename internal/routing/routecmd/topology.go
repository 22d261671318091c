package routecmd

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/export"
	"github.com/hopkit/hopkit/internal/routing/input"
)

// Topology is "pcapdv topology". It writes the network in a capture as a topology file.
type Topology struct {
	Input input.Reader
}

// Run writes the file. What the file cannot say goes into its comments as well as into
// warnings, since the file will be read long after those are gone.
func (c *Topology) Run(out io.Writer, path string) error {
	c.Input.Analysis.BGP.InTable = noPrefix
	network, err := c.Input.OpenCapture(path)
	if err != nil {
		return err
	}
	snapshot := network.Snapshot()
	areas := network.Model.Areas()
	if len(areas) == 0 {
		warn(&c.Input, snapshot.Notes...)
		return cmp.Or(network.ReadErr, fmt.Errorf("%s describes no network: that takes the link-state advertisements "+
			"of OSPF, IS-IS or LS, so capture one of those while an adjacency forms", replay.Name(path)))
	}

	merged := export.Merge(areas)
	comparison, err := export.Compare(merged.Text(nil), snapshot)
	if err != nil {
		return fmt.Errorf("the network cannot be written as a topology file: %w", err)
	}
	warnings := slices.Concat(snapshot.Notes, warningsAbout(areas), comparison.Warnings())
	comments := []string{fmt.Sprintf("from %s: %s", replay.Name(path), listAreas(areas))}
	if agreement := comparison.Agreement(); agreement != "" {
		comments = append(comments, agreement)
	}
	_, err = io.WriteString(out, merged.Text(append(comments, warnings...)))
	warn(&c.Input, warnings...)
	return cmp.Or(err, network.ReadErr)
}

func listAreas(areas []routing.Area) string {
	var names []string
	for _, area := range areas {
		name := strings.TrimSpace(area.Protocol + " " + area.Name)
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return routing.ListNames(names)
}

// warningsAbout says what is lost when areas become one graph.
func warningsAbout(areas []routing.Area) []string {
	for _, area := range areas {
		// Where all IS-IS routers are in both levels, the two have the same links.
		isSibling := func(other routing.Area) bool {
			return other.Protocol == area.Protocol && other.Name != area.Name && !slices.Equal(other.Links, area.Links)
		}
		if slices.ContainsFunc(areas, isSibling) {
			return []string{"a topology file has no areas or levels, so its routers take the shortest path " +
				"even where the real ones would keep to their own area"}
		}
	}
	return nil
}
