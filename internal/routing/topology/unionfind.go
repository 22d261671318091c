package topology

// A unionFind groups names into sets. It maps a name to another in its set, and so in the
// end to the one name that stands for the set.
type unionFind map[string]string

func (u unionFind) find(name string) string {
	root := name
	for next, ok := u[root]; ok; next, ok = u[root] {
		root = next
	}
	for name != root { // shorten the way for the next time
		next := u[name]
		u[name] = root
		name = next
	}
	return root
}

// union joins two sets. The name that stood for the first stands for both.
func (u unionFind) union(a, b string) {
	if a, b := u.find(a), u.find(b); a != b {
		u[b] = a
	}
}
