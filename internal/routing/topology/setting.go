package topology

// This file parses the settings of a link or a LAN.

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

var linkSettingNames = []string{"delay", "jitter", "loss", "rate", "mtu", "only"}

// The limits on a link's settings.
const (
	maxDelay = 10 * time.Second
	minMTU   = 576 // the datagram that every IPv4 host must accept (RFC 791)
	maxMTU   = 9000
	minRate  = 1e3 // in bits per second
	maxRate  = 1e12
)

var familiesByName = map[string]inet.Family{"ipv4": inet.IPv4, "ipv6": inet.IPv6}

func (l *LinkSettings) applySetting(setting string) error {
	var err error
	valid := false
	name, value, _ := strings.Cut(strings.ToLower(setting), "=")
	switch name {
	case "delay":
		l.Delay, err = parseDuration(value)
		valid = l.Delay >= 0 && l.Delay <= maxDelay
	case "jitter":
		l.Jitter, err = parseDuration(value)
		valid = l.Jitter >= 0 && l.Jitter <= maxDelay
	case "rate":
		l.Rate, err = ParseRate(value)
		return err
	case "loss":
		number, hasPercentSign := strings.CutSuffix(value, "%")
		var percent float64
		percent, err = parseNumber(number, "")
		l.Loss = percent / 100
		valid = hasPercentSign && l.Loss <= 1
	case "mtu":
		l.MTU, err = strconv.Atoi(value)
		valid = l.MTU >= minMTU && l.MTU <= maxMTU
	case "only":
		l.Only, valid = familiesByName[value]
	}
	if err != nil || !valid {
		return fmt.Errorf("%.40q is no setting of a link; want delay=10ms or jitter=2ms (up to 10s), loss=1%%, "+
			"rate=10mbit, mtu=1400 (576 to 9000), only=ipv4 or only=ipv6", setting)
	}

	// IPv6 needs an MTU of 1280 on every link (RFC 8200, section 5).
	if l.MTU != 0 && l.MTU < layers.MinTunnelMTU {
		if l.Only == inet.IPv6 {
			return fmt.Errorf("IPv6 needs an MTU of %d or more", layers.MinTunnelMTU)
		}
		l.Only = inet.IPv4
	}
	return nil
}

var (
	ratePattern = regexp.MustCompile(`^([\d.,]+) ?([kmgt]i?)?(.*)$`)
	// rateMultiples are the prefixes of tc's units: powers of 1000, and with an "i" of 1024.
	rateMultiples = map[string]float64{
		"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
	}
)

// ParseRate reads a rate in one of tc's units of bits, such as 10mbit, as bits per second.
// It refuses the others: to tc, "10mbps" is 10 megabytes a second, and to most people it is not.
func ParseRate(text string) (uint64, error) {
	match := ratePattern.FindStringSubmatch(strings.ToLower(text))
	if match == nil {
		return 0, fmt.Errorf("%.40q is no rate; want one such as 512kbit, 10mbit or 1gbit", text)
	}
	numberText, multiple, unit := match[1], match[2], match[3]
	switch unit {
	case "bit", "bit/s":
	case "", "b", "bps", "b/s":
		return 0, fmt.Errorf("the rate %.40q could be in bits or in bytes; write it in bits, as in %.20s%sbit",
			text, numberText, multiple)
	default:
		return 0, fmt.Errorf("the rate %.40q has an unknown unit; want bit, kbit, mbit or gbit", text)
	}
	number, err := parseNumber(numberText, ",")
	if err != nil {
		return 0, err
	}
	rate := math.Round(number * rateMultiples[multiple])
	if rate < minRate || rate > maxRate {
		return 0, fmt.Errorf("the rate %.40q is out of range; want one from 1kbit to 1tbit", text)
	}
	return uint64(rate), nil
}
