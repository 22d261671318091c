package input

import (
	"errors"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// A Moment is a time since the start of a file, or a time of day. The zero Moment stands
// for a flag that was not given.
type Moment struct {
	given     bool
	elapsed   time.Duration
	timeOfDay time.Time
}

// ParseMoment reads a time such as "30s" or "2026-01-31 12:00:00".
func ParseMoment(text string) (Moment, error) {
	if timeOfDay, err := dissect.ParseTime(text); err == nil {
		return Moment{given: true, timeOfDay: timeOfDay}, nil
	}
	elapsed, err := topology.ParseTime(text)
	if err != nil {
		return Moment{}, errors.New(`want a time since the start, such as 30s, or one such as "2026-01-31 12:00:00"`)
	}
	return Moment{given: true, elapsed: elapsed}, nil
}
