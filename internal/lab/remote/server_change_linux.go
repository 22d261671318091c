package remote

// This file changes a running network.

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// A linkState is what calls have made of a link.
type linkState struct {
	settings topology.LinkSettings
	isCut    bool
	isMuted  bool // routing is expected to avoid the link, because it loses everything
}

func (s *server) stateOf(link *topology.Link) *linkState {
	if s.links[link] == nil {
		s.links[link] = &linkState{settings: link.LinkSettings}
	}
	return s.links[link]
}

func (s *server) applyTo(link *topology.Link, action topology.Action) error {
	return s.network.Apply(topology.Event{Action: action, Router: link.Ends[0], Link: link})
}

// cut takes a link down or, if that is nil, a router.
func (s *server) cut(router *topology.Router, link *topology.Link) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if link == nil {
		return s.network.Apply(topology.Event{Action: topology.Down, Router: router})
	}
	s.stateOf(link).isCut = true
	return s.applyTo(link, topology.Down)
}

// set changes some of a link's settings.
func (s *server) set(link *topology.Link, text string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	settings := s.stateOf(link).settings
	if err := settings.Apply(strings.Fields(text)); err != nil {
		return err
	}
	if settings.Only != link.Only {
		return errors.New("a running link keeps its IP versions; put only=, or an MTU under 1280, into the topology")
	}
	if link.Loss == 1 && settings.Loss < 1 {
		return errors.New("routing never uses a link that has loss=100% in the topology; set that loss later instead")
	}
	return s.replaceSettings(link, settings)
}

// replaceSettings gives a link new settings, and tells routing whether to expect it to work.
func (s *server) replaceSettings(link *topology.Link, settings topology.LinkSettings) error {
	state := s.stateOf(link)
	if settings != state.settings {
		err := s.network.ChangeLink(link, func(current *topology.LinkSettings) { *current = settings })
		if err != nil {
			return err
		}
		state.settings = settings
	}

	switch {
	case settings.Loss < 1 && state.isMuted:
		state.isMuted = false
		if state.isCut {
			return nil // the event Up would undo the cut too, so it is left to restore
		}
		return s.applyTo(link, topology.Up)
	case s.protocol != live.Central:
		// Routers take no notice of this event, and find the loss out by their timers. The central
		// controller would go round the link at once, and so is told only in wait.
		return s.muteIfDead(link)
	}
	return nil
}

func (s *server) muteIfDead(link *topology.Link) error {
	state := s.stateOf(link)
	if state.settings.Loss < 1 || state.isMuted {
		return nil
	}
	state.isMuted = true
	return s.applyTo(link, topology.Mute)
}

// filter adds a rule to a router's firewall.
func (s *server) filter(router *topology.Router, rule string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	drops, err := topology.ParseDrops(strings.Fields(rule))
	if err != nil {
		return err
	}
	s.drops[router] = append(s.drops[router], drops...)
	return s.network.SetDrops(router, slices.Concat(router.Drops, s.drops[router]))
}

// restore undoes all changes to a link or, if that is nil, to a router.
func (s *server) restore(router *topology.Router, link *topology.Link) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if link != nil {
		state := s.stateOf(link)
		state.isCut, state.isMuted = false, false
		if err := s.replaceSettings(link, link.LinkSettings); err != nil {
			return err
		}
		return s.applyTo(link, topology.Up)
	}

	if s.drops[router] != nil {
		delete(s.drops, router)
		if err := s.network.SetDrops(router, router.Drops); err != nil {
			return err
		}
	}
	return s.network.Apply(topology.Event{Action: topology.Up, Router: router})
}

// wait returns once routing has converged, and so avoids the links that lose everything.
func (s *server) wait() error {
	if err := s.muteDeadLinks(); err != nil {
		return err
	}
	return s.network.Converge(context.Background())
}

func (s *server) muteDeadLinks() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for link := range s.links {
		if err := s.muteIfDead(link); err != nil {
			return err
		}
	}
	return nil
}
