package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/pflag"
)

// A value is a flag with a parser of its own.
type value struct {
	set  func(string) error
	text string
}

func (v *value) String() string { return v.text }
func (v *value) Type() string   { return "value" }

func (v *value) Set(s string) error {
	v.text = s
	return v.set(s)
}

// Parsed returns a flag that stores in p what parse makes of its argument. The
// help shows byDefault, unless that is empty.
func Parsed[T any](p *T, parse func(string) (T, error), byDefault string) pflag.Value {
	return &value{text: byDefault, set: func(s string) (err error) {
		*p, err = parse(s)
		return err
	}}
}

// Range returns a flag for a whole number from lo to hi, in Go's notation.
func Range[T ~int | ~uint8 | ~uint16 | ~uint32](p *T, lo, hi T) pflag.Value {
	parse := func(s string) (T, error) {
		n, err := strconv.ParseInt(s, 0, 64)
		if err != nil || n < int64(lo) || n > int64(hi) {
			return 0, fmt.Errorf("want a whole number from %d to %d", lo, hi)
		}
		return T(n), nil
	}
	return Parsed(p, parse, strconv.FormatInt(int64(*p), 10))
}

// Repeated returns a flag that appends to p what parse makes of each argument.
func Repeated[T any](p *[]T, parse func(string) (T, error)) pflag.Value {
	return &value{set: func(s string) error {
		v, err := parse(s)
		*p = append(*p, v)
		return err
	}}
}
