package tunnelcmd

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/pflag"
)

// ParseFlags checks flags as the command would, and returns the names of those that are set.
// It runs nothing and opens nothing.
func ParseFlags(args []string) (names []string, err error) {
	set := pflag.NewFlagSet("tunnel6in4", pflag.ContinueOnError)
	set.SetOutput(io.Discard)
	new(flags).register(set)
	err = set.Parse(args)
	switch {
	case errors.Is(err, pflag.ErrHelp):
		return nil, errors.New("--help starts no tunnel")
	case err != nil:
		return nil, err
	case set.NArg() > 0:
		return nil, fmt.Errorf("%.40q is no flag", set.Arg(0))
	}
	set.Visit(func(f *pflag.Flag) { names = append(names, f.Name) })
	return names, nil
}
