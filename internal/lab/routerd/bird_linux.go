package routerd

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"strconv"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/routerconfig"
)

type bird struct{}

const birdSocket = "bird.ctl"

func (bird) Name() string { return "bird" }

func (bird) Installed() error { return needPrograms("bird2", "bird") }

func (bird) Config(r *routerconfig.Router, lines ...routerconfig.Lines) *routerconfig.File {
	return routerconfig.BIRD(r, lines...)
}

// birdComplaint matches "bird.conf:LINE:COLUMN WORDS".
var birdComplaint = regexp.MustCompile(`/bird\.conf:(\d+):\d+ (.*)`)

// start waits for an answer, since BIRD opens its socket before it reads its configuration.
func (b bird) start(r *Router) error {
	p, err := r.spawn("bird", "-f", "-c", "/run/bird/bird.conf", "-s", "/run/bird/"+birdSocket)
	if err != nil {
		return err
	}
	for {
		if err := r.awaitSocket(p, birdSocket); err != nil {
			if rejection := b.rejection(r, r.lastLogLine()); rejection != nil {
				return rejection
			}
			return err
		}
		_, err := b.ask(r, "show status")
		if err == nil || os.IsTimeout(err) {
			return err
		}
	}
}

// rejection returns the error in what BIRD has said of its configuration, or nil.
func (bird) rejection(r *Router, said string) error {
	match := birdComplaint.FindStringSubmatch(said)
	if match == nil {
		return nil
	}
	line, _ := strconv.Atoi(match[1]) // the pattern has only digits there
	return r.rejected(line, match[2])
}

func (b bird) update(r *Router, _ *routerconfig.Router) error {
	reply, err := b.ask(r, "configure")
	if err != nil {
		return fmt.Errorf("%s's bird does not answer: %w", r.Node.Name, err)
	}
	return b.rejection(r, reply)
}

// A line of a reply begins with a code of four digits, or continues the last code with a space.
// A space after the code marks the reply's last line. Code 0001 is the greeting.
var (
	birdLastLine = regexp.MustCompile(`^\d{4} .*\n$`)
	birdCode     = regexp.MustCompile(`(?m)^(\d{4}[- ]| )`)
)

func (bird) ask(r *Router, command string) (string, error) {
	reply, err := r.ask(birdSocket, command+"\n", func(reply []byte) bool {
		lastBreak := bytes.LastIndexByte(bytes.TrimSuffix(reply, []byte("\n")), '\n')
		isGreeting := lastBreak < 0
		return !isGreeting && birdLastLine.Match(reply[lastBreak+1:])
	})
	return birdCode.ReplaceAllString(reply, ""), err
}

var birdDatabase = databaseSyntax{
	origin:   regexp.MustCompile(`^(?:\trouter|\t\tdr) (\S+)$`),
	link:     regexp.MustCompile(`^\t\t(?:router|network) \S+ metric (\d+)$`),
	attached: regexp.MustCompile(`^\t\trouter \S+$`),
}

// birdNetwork3 matches the head of an OSPFv3 network, which has no "dr" line as OSPFv2's has.
var birdNetwork3 = regexp.MustCompile(`(?m)^\tnetwork \[(\S+)-\d+\]$`)

func (b bird) database(r *Router, family inet.Family) (string, databaseSyntax, error) {
	if family == inet.IPv4 {
		text, err := b.ask(r, "show ospf topology ospf4")
		return text, birdDatabase, err
	}
	text, err := b.ask(r, "show ospf topology ospf6")
	return birdNetwork3.ReplaceAllString(text, "\t\tdr $1"), birdDatabase, err
}

var birdSessions = sessionSyntax{regexp.MustCompile(`BGP state: +Established\n +Neighbor address: +([^\s%]+)`)}

func (b bird) sessions(r *Router) (string, sessionSyntax, error) {
	text, err := b.ask(r, "show protocols all")
	return text, birdSessions, err
}
