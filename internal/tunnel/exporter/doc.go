// Package exporter writes a tunnel's metrics for Prometheus.
//
// It is apart from package tunnel because Prometheus's library is large, and registers a
// page on [net/http.DefaultServeMux] when it is imported. Programs that only run tunnels in a
// lab, such as the tests that import labtest, should get neither.
package exporter
