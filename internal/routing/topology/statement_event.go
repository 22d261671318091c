package topology

// This file parses the "at" statement.

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// ParseTime reads a time since the start, such as 30s or 1m30s. A bare number is seconds.
func ParseTime(text string) (time.Duration, error) {
	if isNumber(text) {
		text += "s"
	}
	since, err := parseDuration(text)
	if err != nil || since < 0 {
		return 0, fmt.Errorf("%.40q is no time since the start; want one such as 30s", text)
	}
	return since, nil
}

// parseDuration is [time.ParseDuration], but also takes a decimal comma.
func parseDuration(text string) (time.Duration, error) {
	return time.ParseDuration(strings.ReplaceAll(text, ",", "."))
}

// operandCounts says how many cells follow each action: one or two routers, and then any costs.
var operandCounts = map[Action]struct{ min, max int }{
	SetCost: {3, 4},
	Down:    {1, 2},
	Up:      {1, 2},
	Mute:    {1, 2}, // one only if it is a LAN
	OneWay:  {2, 2},
	Lie:     {1, 1},
	Honest:  {1, 1},
}

// parseEvent parses "at TIME ACTION U [V [COST [BACK]]]".
func (p *parser) parseEvent(args []string) error {
	action := Action(strings.ToLower(cellAt(args, 1)))
	operands := args[min(len(args), 2):] // the cells after TIME and ACTION, if there are any
	allowed, isAction := operandCounts[action]
	if !isAction || len(operands) < allowed.min || len(operands) > allowed.max {
		return errors.New(`want "at TIME" and then "cost U V N", "down U [V]", "up U [V]", ` +
			`"mute U V", "mute LAN", "oneway U V", "lie U" or "honest U"`)
	}
	at, err := ParseTime(args[0])
	if err != nil {
		return err
	}
	if at > MaxTime || len(p.Events) == MaxEvents {
		return fmt.Errorf("events are limited to %d, within %.0f hours", MaxEvents, MaxTime.Hours())
	}
	routerNames := operands[:min(len(operands), 2)] // any further operands are costs
	routers, err := p.findRouters(routerNames...)
	if err != nil {
		return err
	}

	event := Event{At: at, Action: action, Router: routers[0], Line: p.line}
	switch {
	case len(routers) == 2:
		event.Link = p.Link(routers[0], routers[1])
		if event.Link == nil {
			return noLinkError(routers[0], routers[1], "to start without it, add it and take it down at 0s")
		}
	case action == Mute && !event.Router.LAN:
		return fmt.Errorf(`%s is no LAN; to mute a link, name both its ends, as in "mute u v"`, event.Router.Name)
	case (action == Lie || action == Honest) && event.Router.LAN:
		return fmt.Errorf("%s is a LAN, which sends no routes; name one of its routers", event.Router.Name)
	}
	if action == SetCost {
		if err := p.parseNewCosts(&event, operands[2], cellAt(operands, 3)); err != nil {
			return err
		}
	}
	p.Events = append(p.Events, event)
	return nil
}

// parseNewCosts fills in the costs of a SetCost event.
func (p *parser) parseNewCosts(event *Event, forwardText, reverseText string) error {
	forward, reverse, err := p.parseCosts(forwardText, reverseText)
	if err != nil {
		return err
	}
	switch {
	case event.Link.LAN() != nil && reverse != noReverseCost:
		return errCostOffLAN
	case event.Link.LAN() != nil:
		event.Router = event.Link.Ends[0] // the member, whichever the file names first
	case reverse == noReverseCost:
		reverse = forward
	}
	end := event.Link.End(event.Router)
	event.Cost[end], event.Cost[1-end] = forward, reverse
	return nil
}

// noLinkError says that two routers have no link. If they share a LAN, that is most likely
// what the line is about, and the error says so in place of the remedy.
func noLinkError(a, b *Router, remedy string) error {
	for _, link := range a.Links {
		lan := link.LAN()
		if lan != nil && lan != a && slices.ContainsFunc(b.Links, func(l *Link) bool { return l.LAN() == lan }) {
			remedy = fmt.Sprintf("for the LAN that they share, write %s in place of %s", lan.Name, b.Name)
			break
		}
	}
	return fmt.Errorf("there is no link between %s and %s; %s", a.Name, b.Name, remedy)
}
