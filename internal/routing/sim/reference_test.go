package sim

import (
	"maps"
	"slices"

	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// allRoutes holds the routes of all routers.
type allRoutes map[routeKey]layers.Route

type routeKey struct{ router, destination string }

// unreachable is above any cost in the tests, and can be added up without overflow.
const unreachable = layers.Distance(1 << 50)

// floydWarshall returns the distance between every two routers, by their indexes.
func floydWarshall(state *topology.State) [][]layers.Distance {
	count := len(state.Routers)
	distance := make([][]layers.Distance, count)
	for i, router := range state.Routers {
		distance[i] = slices.Repeat([]layers.Distance{unreachable}, count)
		distance[i][i] = 0
		for _, link := range router.Links {
			if state.Works(link) {
				distance[i][link.Other(router).Index] = layers.Distance(state.Cost(link, router))
			}
		}
	}
	for k := range count {
		for i := range count {
			for j := range count {
				distance[i][j] = min(distance[i][j], distance[i][k]+distance[k][j])
			}
		}
	}
	return distance
}

// reference computes the correct routes with none of the routers' code. A neighbour is a
// next hop if the link to it and its own distance add up to the router's distance.
func reference(state *topology.State) allRoutes {
	distance := floydWarshall(state)
	holdersOf := map[string][]*topology.Router{}
	for _, router := range state.Routers {
		holdersOf[router.Name] = []*topology.Router{router}
		for _, prefix := range router.Prefixes {
			holdersOf[prefix.String()] = append(holdersOf[prefix.String()], router)
		}
	}
	routes := allRoutes{}
	for destination, holders := range holdersOf {
		costFrom := func(router *topology.Router) layers.Distance {
			nearest := unreachable
			for _, holder := range holders {
				nearest = min(nearest, distance[router.Index][holder.Index])
			}
			return nearest
		}
		for _, router := range state.Routers {
			route := layers.Route{Cost: costFrom(router)}
			if route.Cost >= unreachable || destination == router.Name || !state.Running(router) {
				continue
			}
			for _, link := range router.Links {
				neighbour := link.Other(router)
				cost := layers.Distance(state.Cost(link, router)) + costFrom(neighbour)
				if state.Works(link) && cost == route.Cost {
					route.Via = append(route.Via, neighbour.Name)
				}
			}
			slices.Sort(route.Via)
			routes[routeKey{router.Name, destination}] = route
		}
	}
	return routes
}

func flatten(snapshot *routing.Snapshot) allRoutes {
	routes := allRoutes{}
	for _, router := range snapshot.Routers {
		for _, route := range snapshot.Table(router).Routes() {
			routes[routeKey{router, route.String()}] = route
		}
	}
	return routes
}

// wantRoutes compares routes. With oneHopWillDo, a route may have just one of the wanted
// next hops.
func wantRoutes(t rapid.TB, what string, got, want allRoutes, oneHopWillDo bool) {
	t.Helper()
	for key, wanted := range want {
		route, found := got[key]
		hasOneHop := len(route.Via) == 1 && slices.Contains(wanted.Via, route.Via[0])
		hopsAgree := slices.Equal(route.Via, wanted.Via) || (oneHopWillDo && hasOneHop)
		if !found || route.Cost != wanted.Cost || !hopsAgree || len(route.ASPath) != len(wanted.ASPath) {
			t.Fatalf("%s: %v costs %d by %v %v (found: %v), want %d by %v %v",
				what, key, route.Cost, route.Via, route.ASPath, found, wanted.Cost, wanted.Via, wanted.ASPath)
		}
	}
	for key, route := range got {
		if _, wanted := want[key]; !wanted {
			t.Fatalf("%s: %v is %v, want none", what, key, route)
		}
	}
}

// withoutIsolated deletes the routes of routers that have no working link. A capture can
// know nothing of those.
func withoutIsolated(routes allRoutes, state *topology.State) allRoutes {
	maps.DeleteFunc(routes, func(key routeKey, _ layers.Route) bool {
		return !slices.ContainsFunc(state.Router(key.router).Links, state.Works)
	})
	return routes
}
