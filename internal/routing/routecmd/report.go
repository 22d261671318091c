package routecmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/html"
	"github.com/hopkit/hopkit/internal/routing/infer"
	"github.com/hopkit/hopkit/internal/routing/input"
	"github.com/hopkit/hopkit/internal/routing/sim"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// Report is "pcapdv report". It writes an HTML page that replays a network's routing.
type Report struct {
	Input input.Reader
	From  input.Moment // the changes before this moment are shown as one step
	Sim   sim.Config   // the settings for simulating the input, if it is a topology

	simulated *topology.Topology // the input, if it is a topology
}

// Run writes the page for a capture or a topology. Nothing is written unless all goes well,
// or the capture is merely cut off.
func (c *Report) Run(ctx context.Context, out io.Writer, path string) error {
	history := html.NewHistory()
	c.recordInto(history)
	network, err := c.Input.Open(path)
	if err == nil && network.Topology != nil {
		network, err = c.simulate(ctx, network.Topology)
	}
	if err != nil {
		return err
	}
	c.endStep(history, network.Model)
	if err := history.Err(); err != nil {
		return err
	}

	findings, omitted := network.Model.Findings()
	page := html.Page{
		Title:       filepath.Base(replay.Name(path)),
		History:     history,
		Findings:    findings,
		Adjacencies: network.Model.Adjacencies(),
		Notes:       append(reportNotes(network, omitted), history.Notes()...),
	}
	c.addChanges(&page, network.Model)
	if history.Empty() && len(findings)+len(page.Adjacencies)+len(page.Changes) == 0 {
		reasons := strings.Join(page.Notes, "; ")
		return errors.New(cmp.Or(reasons, "no router's table is known, so there is nothing to show"))
	}
	if err := page.Write(out); err != nil {
		return err
	}
	return network.ReadErr
}

// addChanges gives the page the changes from c.From on, as far as a browser can list them.
func (c *Report) addChanges(page *html.Page, model *infer.Model) {
	const maxListed = 2000
	from, _ := c.Input.Elapsed(c.From)
	changes, _ := model.Changes()
	page.Changes = slices.DeleteFunc(changes, func(change routing.Change) bool { return change.Time < from.Seconds() })
	if len(page.Changes) > maxListed {
		page.Changes = page.Changes[:maxListed]
		page.Notes = append(page.Notes, fmt.Sprintf("Only the first %d changes are listed; pcapdv changes has more", maxListed))
	}
}

// recordInto has the model report every change to a history, as the capture is read.
func (c *Report) recordInto(history *html.History) {
	options := &c.Input.Analysis
	options.Watch = true
	options.ListChanges = true
	options.Changed = history.SetRoute
	options.Advertised = history.SetAdvertisedRoute
	options.BGP.Changed = history.SetBGPRoute
	options.BGP.InTable = noPrefix
	options.Partial = history.SetPartial
	options.Settled = func(model *infer.Model) {
		from, _ := c.Input.Elapsed(c.From)
		if model.Now() >= from {
			c.endStep(history, model)
		}
	}
	// There is no use in reading on once the history is over one of its limits.
	c.Input.Abort = history.Err
}

func (c *Report) endStep(history *html.History, model *infer.Model) {
	if !history.NeedsStep() {
		return
	}
	snapshot := model.Snapshot()
	if c.simulated != nil && c.simulated.HasLANs() {
		snapshot = c.simulated.At(model.Now()).WithLANs(snapshot)
	}
	history.EndStep(model.Now(), model.Frame(), snapshot)
}

// simulate runs a topology, and reads its capture through a pipe as it is made. So a
// topology's page is made in the same way as a capture's page.
func (c *Report) simulate(ctx context.Context, network *topology.Topology) (input.Network, error) {
	if len(network.Routers) > html.MaxRouters {
		return input.Network{}, html.ErrTooManyRouters
	}
	// For a topology, --protocol says what to simulate, and all of the capture is read.
	options := &c.Input.Analysis
	c.Sim.Protocol = topology.LS
	if options.Only == "dv" {
		c.Sim.Protocol = topology.DV
	}
	c.Sim.Router.Key = options.Key
	options.Only = ""
	options.Family = inet.Either

	simulation, err := sim.New(network, c.Sim)
	if err != nil {
		return input.Network{}, err
	}
	c.simulated = network
	warn(&c.Input, sim.Notes(network)...)
	readEnd, writeEnd := io.Pipe()
	defer readEnd.Close() // this ends the simulation, if reading stops first
	go func() {
		_, err := simulation.Record(ctx, writeEnd)
		writeEnd.CloseWithError(err)
	}()
	return c.Input.ReadCapture("the simulation", readEnd)
}

// reportNotes says what the page does not show, and why.
func reportNotes(network input.Network, omittedFindings int) []string {
	snapshot := network.Snapshot()
	notes := slices.Concat(snapshot.Notes, network.Model.Unchecked())

	hasWarning := func(view *routing.View) bool { return view.Warning != "" }
	var inDoubt []string
	for _, router := range snapshot.Routers {
		if slices.ContainsFunc(snapshot.ViewsOf(router), hasWarning) {
			inDoubt = append(inDoubt, router)
		}
	}
	if len(inDoubt) > 0 {
		notes = append(notes, "Some routes of "+strings.Join(inDoubt, ", ")+
			" depend on what the capture does not show; pcapdv routes marks them, and says why")
	}
	if omittedFindings > 0 {
		notes = append(notes, fmt.Sprintf("Only the first %d findings are shown", infer.MaxFindings))
	}
	if network.ReadErr != nil {
		notes = append(notes, network.ReadErr.Error())
	}
	return notes
}
