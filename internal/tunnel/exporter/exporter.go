package exporter

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hopkit/hopkit/internal/tunnel"
)

// Page returns the page that has the metrics, and those of the process and of Go's runtime.
// It is a [tunnel.Exporter].
func Page(metrics []tunnel.Metric) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	for _, m := range metrics {
		opts := prometheus.Opts{Namespace: "tunnel6in4", Name: m.Name, Help: m.Help, ConstLabels: m.Labels}
		if m.IsGauge {
			registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts(opts), m.Value))
		} else {
			registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts(opts), m.Value))
		}
	}
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}
