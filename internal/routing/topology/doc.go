// Package topology reads networks from files, and works out the routing tables that
// they should have. docs/topology.md describes the files.
//
// A [Topology] holds routers, the links between them, and timed events such as a link
// going down. A Topology does not change once it is read. A [State] is the network after some
// of those events, and [State.Snapshot] gives the tables that the routers converge on
// in that state. The simulator and the lab are both checked against those tables.
//
// snapshot.go puts those tables together, from the shortest paths inside each AS (interior.go)
// and the routes between ASes (exterior.go, by the rules in policy.go).
//
// Start reading at [Read], which tells a file's format from its content. There are two
// families of formats:
//
//   - hopkit's text format and CSV are rows of cells. rows.go splits the lines,
//     header.go finds the columns, and parser.go and statement*.go give each row
//     its meaning: a link, or a statement, which starts with a keyword such as "at".
//     keyword.go has the keywords that can also be names, and declared.go the files that leave no doubt.
//   - GML, GraphML, node-link JSON, DOT, NetworkX's edge lists and containerlab's YAML are
//     each read into a graph of nodes and edges, which graph.go turns into routers and links.
//
// A router may have almost any name, so a file that was meant as something else can
// often be read as links, and would then give wrong tables without any error.
// notation.go and ambiguous.go guard against that by judging the rows together. For example,
// "A-B 2" alone is a link between routers "A-B" and "2", but with "B-C 1" it is refused.
package topology
