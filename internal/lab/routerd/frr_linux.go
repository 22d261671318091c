package routerd

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/routerconfig"
)

type frr struct{}

func (frr) Name() string { return "frr" }

func (frr) Installed() error {
	return needPrograms("frr", "zebra", "staticd", "ospfd", "ospf6d", "bgpd", "vtysh")
}

func (frr) Config(r *routerconfig.Router, lines ...routerconfig.Lines) *routerconfig.File {
	return routerconfig.FRR(r, lines...)
}

// frrProtocols lists the daemons that run only if the configuration has a line for them.
var frrProtocols = []struct {
	daemon string
	line   *regexp.Regexp
}{
	{"ospfd", frrLine(`router ospf`)},
	{"ospf6d", frrLine(`router ospf6`)},
	{"bgpd", frrLine(`router bgp`)},
	{"isisd", frrLine(`router isis`)},
	{"ripd", frrLine(`router rip`)},
	{"ripngd", frrLine(`router ripng`)},
	{"babeld", frrLine(`router babel`)},
	{"eigrpd", frrLine(`router eigrp`)},
	{"fabricd", frrLine(`router openfabric`)},
	{"pimd", frrLine(`ip pim`)},
	{"bfdd", frrLine(`(\w.* )?bfd`)},
}

// frrLine matches the lines that begin with some words.
func frrLine(words string) *regexp.Regexp { return regexp.MustCompile(`(?m)^\s*` + words + `(\s|$)`) }

// start has vtysh hand the configuration to the daemons, as FRR's own start-up script does.
func (f frr) start(r *Router) error {
	if err := os.WriteFile(r.path("vtysh.conf"), []byte("service integrated-vtysh-config\n"), 0o644); err != nil {
		return err
	}
	// The others connect to zebra, and would wait a while before they tried again.
	if err := f.startDaemons(r, "zebra"); err != nil {
		return err
	}
	daemons := []string{"staticd"}
	if findProgram("mgmtd") != "" { // from FRR 9 on, some daemons are configured through this one
		if err := f.startDaemons(r, "mgmtd"); err != nil {
			return err
		}
	}
	for _, protocol := range frrProtocols {
		if protocol.line.MatchString(r.file.String()) {
			daemons = append(daemons, protocol.daemon)
		}
	}
	if err := f.startDaemons(r, daemons...); err != nil {
		return err
	}
	return f.vtysh(r, "--boot")
}

func (frr) startDaemons(r *Router, names ...string) error {
	if err := needPrograms("frr", names...); err != nil {
		return err
	}
	first := len(r.processes)
	for _, name := range names {
		// Port 0 turns the telnet interface off.
		_, err := r.spawn(name, "--user", "root", "--group", "root", "--vty_port", "0",
			"--log", "stdout", "--log-level", "informational")
		if err != nil {
			return err
		}
	}
	for _, p := range r.processes[first:] {
		if err := r.awaitSocket(p, p.name+".vty"); err != nil {
			return err
		}
	}
	return nil
}

func (f frr) update(r *Router, previous *routerconfig.Router) error {
	f.awaitWithdrawals(r, previous)
	args := []string{"-c", "configure terminal"}
	for _, command := range routerconfig.FRRChanges(previous, r.config) {
		args = append(args, "-c", command)
	}
	return f.vtysh(r, args...)
}

var (
	// frrComplaint matches what vtysh says on its standard error of a line that has failed.
	frrComplaint = regexp.MustCompile(`(?m)^line (\d+): (.*)`)
	// frrReason matches a daemon's own words on the standard output. vtysh's notes of
	// progress begin with a bracket.
	frrReason = regexp.MustCompile(`(?m)^[^\[\s].*`)
	// frrRemark matches what bgpd says to a generated line that it accepts.
	frrRemark = regexp.MustCompile(`(?m)^Graceful restart configuration changed.*`)
)

func (frr) vtysh(r *Router, args ...string) error {
	var stdout, stderr bytes.Buffer
	cmd := r.command("vtysh", append([]string{"--config_dir", "/run/frr"}, args...)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := r.Node.StartService(cmd, serviceFiles); err != nil {
		return fmt.Errorf("%s's vtysh: %w", r.Node.Name, err)
	}
	watchdog := time.AfterFunc(patience, func() { _ = cmd.Process.Kill() })
	err := cmd.Wait()
	if !watchdog.Stop() {
		return fmt.Errorf("%s's vtysh did not finish within %v; is this machine overloaded?", r.Node.Name, patience)
	}

	if match := frrComplaint.FindStringSubmatch(stderr.String()); match != nil {
		line, _ := strconv.Atoi(match[1]) // the pattern has only digits there
		words := match[2]
		if strings.HasPrefix(words, "Failure to communicate") { // which means that a daemon has said no
			said := frrRemark.ReplaceAllString(stdout.String(), "")
			words = cmp.Or(frrReason.FindString(said), words)
		}
		return r.rejected(line, words)
	}
	if err != nil {
		return fmt.Errorf("%s's vtysh failed (%w): %s", r.Node.Name, err, lastLine(stdout.String()+stderr.String()))
	}
	return nil
}

// ask speaks to one daemon as vtysh does, but spares the third of a second that vtysh takes to
// start. A command ends with a zero byte, and a reply with three zero bytes and a status.
func (frr) ask(r *Router, daemon, command string) (string, error) {
	return r.ask(daemon+".vty", command+"\x00", func(reply []byte) bool {
		return len(reply) > 0 && bytes.HasSuffix(reply[:len(reply)-1], []byte{0, 0, 0})
	})
}

var (
	frrDatabase2 = databaseSyntax{
		age:      regexp.MustCompile(`^ +LS age: (\d+)`),
		origin:   regexp.MustCompile(`^ +Advertising Router: (\S+)`),
		link:     regexp.MustCompile(`^link (\d+)`),
		attached: regexp.MustCompile(`^ +Attached Router:`),
	}
	frrDatabase3 = databaseSyntax{
		age:      regexp.MustCompile(`^Age: +(\d+)`),
		origin:   regexp.MustCompile(`^Advertising Router: (\S+)`),
		link:     regexp.MustCompile(`^ +Type: \S+ Metric: (\d+)`),
		attached: regexp.MustCompile(`^ +Attached Router:`),
	}
	// frrLink2 matches the lines about a link of an OSPFv2 router, unless it is a stub network.
	frrLink2 = regexp.MustCompile(` +Link connected to: (?:another Router|a Transit)(?s:.*?)Metric: `)
)

func (f frr) database(r *Router, family inet.Family) (string, databaseSyntax, error) {
	if family == inet.IPv4 {
		routers, errRouters := f.ask(r, "ospfd", "show ip ospf database router")
		networks, errNetworks := f.ask(r, "ospfd", "show ip ospf database network")
		return frrLink2.ReplaceAllString(routers, "link ") + networks, frrDatabase2, cmp.Or(errRouters, errNetworks)
	}
	routers, errRouters := f.ask(r, "ospf6d", "show ipv6 ospf6 database router detail")
	networks, errNetworks := f.ask(r, "ospf6d", "show ipv6 ospf6 database network detail")
	return routers + networks, frrDatabase3, cmp.Or(errRouters, errNetworks)
}

var frrSessions = sessionSyntax{regexp.MustCompile(`BGP neighbor is ([^\s,]+),.*\n(?:[^B\n].*\n)*? +BGP state = Established`)}

func (f frr) sessions(r *Router) (string, sessionSyntax, error) {
	text, err := f.ask(r, "bgpd", "show bgp neighbors")
	return text, frrSessions, err
}
