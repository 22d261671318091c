package topology

// This file has what only a lab needs to know of tunnels.

import (
	"fmt"
	"slices"
	"strings"
)

// splitTunnelSettings is splitSettings for a tunnel. A bare flag starts the settings too, so
// that it gets the error which shows how to write flags, and is not taken for a cost.
func splitTunnelSettings(args []string) (positional, settings []string) {
	positional, _ = splitSettings(args, 2)
	for i := 2; i < len(positional); i++ {
		if strings.HasPrefix(positional[i], "--") {
			positional = positional[:i]
		}
	}
	return positional, args[len(positional):]
}

// cutTunnelFlags takes the flags for tunnel6in4 out of a tunnel's settings, and returns those
// of each end: the ones in "flags", and then the ones in "NAME.flags". They are only split
// into words here. The lab checks them, with tunnel6in4's own parser.
func cutTunnelFlags(settings []string, ends ...*Router) (flags [2][]string, rest []string, err error) {
	shared, rest, _ := cutSetting(settings, "flags")
	for i, end := range ends {
		var own string
		own, rest, _ = cutSetting(rest, strings.ToLower(end.Name)+".flags")
		flags[i] = slices.Concat(strings.Fields(shared), strings.Fields(own))
	}
	for _, setting := range rest {
		if !slices.Contains(linkSettingNames, settingName(setting)) || strings.EqualFold(setting, "mtu=auto") {
			return flags, nil, fmt.Errorf(`%.40q is no setting of a tunnel; want mtu=1400, flags="--mtu auto" `+
				`or %.20s.flags="--keepalive 25s", each once and with both its quotes`, setting, ends[0].Name)
		}
	}
	return flags, rest, nil
}

// FilterTunnels marks the tunnels whose packets a firewall drops, as if they had lost their
// IPv4 path, and unmarks the others. [State.Apply] may undo that.
func (s *State) FilterTunnels(isFiltered func(tunnel *Link) bool) {
	s.updateTunnels()
	for i, link := range s.Links {
		if link.Tunnel && isFiltered(link) {
			s.underlayDown[i] = true
		}
	}
}
