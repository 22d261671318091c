package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// damage returns what might have been captured in place of all the frames of all hosts.
func damage(t *rapid.T, whole []hostFrame) []hostFrame {
	var hosts []string
	for _, f := range whole {
		if !slices.Contains(hosts, f.host) {
			hosts = append(hosts, f.host)
		}
	}
	slices.Sort(hosts)
	hosts = rapid.SliceOfNDistinct(rapid.SampledFrom(hosts), 1, -1, rapid.ID).Draw(t, "hosts")
	frames := keep(whole, func(f hostFrame) bool { return slices.Contains(hosts, f.host) })

	if rapid.IntRange(0, 3).Draw(t, "one link") == 3 {
		index := frames[rapid.IntRange(0, len(frames)-1).Draw(t, "a frame of the link")].index()
		frames = keep(frames, func(f hostFrame) bool { return f.index() == index })
	}
	switch rapid.IntRange(0, 5).Draw(t, "direction") {
	case 4:
		frames = keep(frames, hostFrame.outgoing)
	case 5:
		frames = keep(frames, func(f hostFrame) bool { return !f.outgoing() })
	}
	if len(frames) > 0 && rapid.Bool().Draw(t, "starts late") {
		// Hosts are not started together.
		starts := map[string]time.Time{}
		for _, host := range hosts {
			starts[host] = frames[rapid.IntRange(0, len(frames)-1).Draw(t, "first frame")].time
		}
		frames = keep(frames, func(f hostFrame) bool { return !f.time.Before(starts[f.host]) })
	}
	if percent := rapid.SampledFrom([]int{0, 0, 2, 10, 30}).Draw(t, "loss"); percent > 0 {
		frames = lose(frames, percent, rapid.Uint64().Draw(t, "seed"))
	}
	if len(hosts) > 1 && rapid.Bool().Draw(t, "clocks differ") {
		offsets := map[string]time.Duration{}
		for _, host := range hosts {
			offsets[host] = time.Duration(rapid.IntRange(0, 900).Draw(t, "offset")) * time.Millisecond
		}
		for i := range frames {
			frames[i].time = frames[i].time.Add(offsets[frames[i].host])
		}
	}
	// A capture goes on when its links are quiet. A frame of no protocol shows until when.
	return append(frames, hostFrame{hosts[0], whole[len(whole)-1].time, make([]byte, sllLen)})
}

func keep(frames []hostFrame, wanted func(hostFrame) bool) (kept []hostFrame) {
	for _, f := range frames {
		if wanted(f) {
			kept = append(kept, f)
		}
	}
	return kept
}

// lose drops frames at random, but leaves a trace of everything that happened. With none,
// the result would be a flawless capture of a network in which it never did.
func lose(frames []hostFrame, percent int, seed uint64) []hostFrame {
	random := rand.New(rand.NewPCG(seed, 0))
	kept := make([]bool, len(frames))
	lastWitness, witnessed := map[string]int{}, map[string]bool{}
	d := dissect.New(dissect.Options{})
	ifc := &capture.Interface{LinkType: capture.LinkSLL2}
	for i, f := range frames {
		kept[i] = random.IntN(100) >= percent
		for _, event := range eventsIn(d.Next(&capture.Packet{Interface: ifc, Time: f.time, Data: f.data, Length: len(f.data)})) {
			lastWitness[event.name] = i
			witnessed[event.name] = kept[i] || witnessed[event.name] && !event.onlyLatest
		}
	}
	for name, i := range lastWitness {
		kept[i] = kept[i] || !witnessed[name]
	}
	var result []hostFrame
	for i, f := range frames {
		if kept[i] {
			result = append(result, hostFrame{f.host, f.time, bytes.Clone(f.data)})
		}
	}
	return result
}

// An event is something that a frame is a trace of.
type event struct {
	name       string
	onlyLatest bool // the earlier frames do not show how it ended
}

func eventsIn(f *dissect.Frame) (events []event) {
	for i := range f.Layers {
		switch m, _ := f.Layers[i].Message(); m := m.(type) {
		case *layers.OSPF: // an instance of an LSA, in any update, description or acknowledgement
			for _, l := range m.LSAs {
				if m.Type != layers.OSPFRequest {
					events = append(events, event{name: fmt.Sprint(m.Area, l.LSAKey, l.Sequence, l.Age >= layers.LSAMaxAge)})
				}
			}
		case *layers.ISIS: // an instance of an LSP, itself or in a sequence numbers PDU
			var body layers.ISISBody
			_ = body.Parse(m.TLVs...) // the whole capture has no malformed PDU
			if m.Type.IsLSP() {
				body.Entries = append(body.Entries, m.LSP)
			}
			for _, e := range body.Entries {
				events = append(events, event{name: fmt.Sprint(m.Type.Level(), e.ID, e.Sequence, e.Lifetime == 0)})
			}
		case *layers.RIP: // a speaker's metric for a prefix, in any update
			for _, e := range m.Entries {
				events = append(events, event{name: fmt.Sprint(f.Net.Src, e.Addr, e.Metric)})
			}
		case *layers.RIPng:
			for _, e := range m.Entries {
				events = append(events, event{name: fmt.Sprint(f.Net.Src, e.Addr, e.Metric)})
			}
		case *layers.TCP: // how far a stream has got
			events = append(events, event{fmt.Sprint(f.Net.Src, f.Net.SrcPort, f.Net.Dst, f.Net.DstPort), true})
		}
	}
	return events
}
