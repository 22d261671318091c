package routecmd

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/format"
	"github.com/hopkit/hopkit/internal/routing/input"
	"github.com/hopkit/hopkit/internal/routing/sim"
)

// Simulate is "pcapdv sim". It runs a topology's routing, and says how the routers converged.
type Simulate struct {
	Input       input.Reader
	Config      sim.Config
	CapturePath string // where to save the routers' packets, if set
	JSON        bool
}

// Run simulates a topology file.
func (c *Simulate) Run(ctx context.Context, out io.Writer, path string) error {
	network, err := c.Input.OpenTopology(path)
	if err != nil {
		return err
	}
	simulation, err := sim.New(network, c.Config)
	if err != nil {
		return err
	}
	warn(&c.Input, sim.Notes(network)...)
	result, err := c.runAndSave(ctx, simulation, path)
	if err != nil {
		return err
	}
	if !result.Settled {
		warn(&c.Input, whyUnsettled(result))
	}
	w := bufio.NewWriter(out)
	if c.JSON {
		format.SimulationJSON(w, result)
	} else {
		format.Simulation(w, result)
	}
	return w.Flush()
}

// runAndSave runs a simulation. An interrupt ends the run and not the process, so that the
// capture is closed properly.
func (c *Simulate) runAndSave(ctx context.Context, simulation *sim.Sim, inputPath string) (routing.SimResult, error) {
	ctx, stop := cli.Interruptible(ctx)
	defer stop()
	if c.CapturePath == "" {
		return simulation.Run(ctx)
	}
	file, err := cli.NewOutput(c.CapturePath, inputPath)
	if err != nil {
		return routing.SimResult{}, err
	}
	result, runErr := simulation.Record(ctx, file)
	closeErr := file.Close()
	return result, cmp.Or(runErr, closeErr)
}

func whyUnsettled(result routing.SimResult) string {
	reason := "was ended; --until sets that time"
	if result.Total.Messages > sim.MaxMessages {
		reason = fmt.Sprintf("reached its limit of %d messages; try a lower --infinity", sim.MaxMessages)
	}
	return fmt.Sprintf("the network had not settled at %v, when the run %s", result.Ended, reason)
}

// Compare is "pcapdv compare". It scores link state and distance vector on one topology.
type Compare struct {
	Input    input.Reader
	Config   sim.Config
	Runs     int // how many seeds to take the mean of
	Failures int // how many random link failures to add to the topology's events
	JSON     bool
}

// Run compares the protocols on a topology file.
func (c *Compare) Run(ctx context.Context, out io.Writer, path string) error {
	network, err := c.Input.OpenTopology(path)
	if err != nil {
		return err
	}
	warn(&c.Input, sim.Notes(network)...)
	sim.AddFailures(network, c.Failures, c.Config.Seed)
	if len(network.Events) == 0 {
		warn(&c.Input, "the topology has no events, so this compares only the start; "+
			`give --failures, or add a line such as "at 30s down u v"`)
	}
	scores, err := sim.Compare(ctx, network, c.Config, c.Runs)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(out)
	if c.JSON {
		format.JSONLines(w, scores...)
	} else {
		format.Comparison(w, scores)
	}
	return w.Flush()
}
