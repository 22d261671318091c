// Package tunnelcmd is the flags and wiring of tunnel6in4. They are not in cmd because
// hoplab links them in too, so that it can run tunnels where tunnel6in4 is not installed.
package tunnelcmd

import (
	"errors"
	"io"
	"os"
	"os/signal"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/tunnel"
)

// Command returns the command for a program that only stands in for tunnel6in4 in a lab.
// It refuses --metrics.
func Command() *cobra.Command { return CommandWithMetrics(nil) }

// CommandWithMetrics returns the whole command.
func CommandWithMetrics(exporter tunnel.Exporter) *cobra.Command {
	var f flags
	cmd := &cobra.Command{
		Use:   "tunnel6in4 --remote IPV4|NAME [flags]",
		Short: "Carry IPv6 across IPv4",
		Long: `Carry IPv6 across IPv4 (RFC 4213, protocol 41), with no kernel module.

It runs in the foreground, and says on standard error when the tunnel's state
changes and why. SIGUSR1 logs the counters. It needs root, or CAP_NET_ADMIN and
CAP_NET_RAW. With CAP_BPF too, and Linux 6.6, it moves most packets in the kernel.

Exit status: 0 after SIGINT or SIGTERM, 1 a system error, 2 bad usage.`,
		Example: `  Between two hosts:
    tunnel6in4 --remote 198.51.100.2 --address 2001:db8::1/64
    tunnel6in4 --remote 192.0.2.1 --address 2001:db8::2/64

  To a broker, from behind NAT:
    tunnel6in4 --remote 198.51.100.2 --address 2001:db8::2/64 --route ::/0 --keepalive 25s`,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error { return run(cmd, &f, args) },
	}
	f.register(cmd.Flags())
	f.Exporter = exporter
	return cmd
}

func run(cmd *cobra.Command, f *flags, args []string) error {
	if err := f.check(args); err != nil {
		return cli.Exit(cli.ExitUsage, err)
	}
	report := make(chan os.Signal, 1)
	for _, s := range tunnel.ReportSignals {
		signal.Notify(report, s)
	}
	f.Report = report
	f.Log = func(line string) { cli.Warn(cmd, line) }
	if f.pcap != "" {
		f.Capture = func() (io.WriteCloser, error) { return cli.Create(f.pcap) }
	}

	ctx, stop := cli.Interruptible(cmd.Context())
	defer stop()
	err := tunnel.Run(ctx, f.Config)
	if errors.Is(err, tunnel.ErrConfig) {
		return cli.Exit(cli.ExitUsage, err)
	}
	return err
}
