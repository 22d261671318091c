package topology

import (
	"errors"
	"strconv"

	"github.com/spf13/pflag"
)

// Register adds the flags that set the options, which every command has alike.
func (o *Options) Register(set *pflag.FlagSet) {
	set.StringVar(&o.Cost, "cost", "", "take a topology's costs from the `ATTRIBUTE` or column, or none")
	set.Func("scale", "multiply its costs by `N` before rounding them", func(s string) error {
		if o.Scale, _ = strconv.ParseFloat(s, 64); o.Scale > 0 && o.Scale <= 1e12 {
			return nil
		}
		return errors.New("want a positive number, such as 100")
	})
}
