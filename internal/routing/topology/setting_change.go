package topology

import "errors"

// Apply changes some settings, given as in a link's line: "delay=10ms", "loss=1%".
func (l *LinkSettings) Apply(settings []string) error {
	if len(settings) == 0 {
		return errors.New("no setting is given; want one such as delay=10ms or mtu=1400")
	}
	for _, setting := range settings {
		if err := l.applySetting(setting); err != nil {
			return err
		}
	}
	return nil
}
