package infer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
)

const (
	// MaxFindings bounds the findings of one capture.
	MaxFindings = 10_000
	// maxFrames bounds the frames that one finding lists.
	maxFrames = 20
)

// A finding is a [routing.Finding] with what is needed to keep it up to date.
type finding struct {
	routing.Finding
	key string // the key in findingLog.byKey, made of the kind, destination and routers

	// totalTime is how long a fault that came and went has lasted in all.
	totalTime time.Duration
	// observations counts the separate pieces of evidence for the finding, such as each LSA
	// that went unacknowledged. Later frames can disprove them one by one: see
	// [findingLog.withdraw]. Only some checks keep this count.
	observations int
	// hasAdvice is set if a NOTIFICATION's message names the values that disagree.
	hasAdvice bool
}

// explain sets the message, in place of any earlier one.
func (f *finding) explain(format string, args ...any) {
	f.Message = fmt.Sprintf(format, args...)
}

// addFrame lists a frame as evidence, if there is room.
func (f *finding) addFrame(frame int) {
	i, listed := slices.BinarySearch(f.Frames, frame)
	if !listed && len(f.Frames) < maxFrames {
		f.Frames = slices.Insert(f.Frames, i, frame)
	}
}

// A findingLog holds a capture's findings. A fault that recurs extends its finding, so
// there is only one for each kind, destination and set of routers.
type findingLog struct {
	all     []*finding
	byKey   map[string]*finding
	omitted int // how many reports were dropped because the log held [MaxFindings]
}

// report records a fault that began at some moment and is still there. The destination
// is "" if the fault concerns no one destination. The caller must then call [finding.explain].
func (m *Model) report(kind routing.FindingKind, since moment, destination string, routers ...string) *finding {
	return m.findings.record(kind, since, m.thisMoment(), destination, routers...)
}

// record creates or extends a finding. When the log is full, record returns a finding that
// is not stored, so that callers need not check for nil.
func (l *findingLog) record(
	kind routing.FindingKind, since, until moment, destination string, routers ...string,
) *finding {
	routers = sortedSet(append([]string{}, routers...)) // never nil, which JSON would show as null
	key := findingKey(kind, destination, routers)
	f := l.byKey[key]
	if f == nil {
		f = &finding{key: key, Finding: routing.Finding{
			Kind:        kind,
			Destination: destination,
			Routers:     routers,
			FirstFrame:  since.frame,
			Frames:      []int{since.frame},
			Start:       since.at.Seconds(),
			Confidence:  routing.Certain,
		}}
		if len(l.all) == MaxFindings {
			l.omitted++
			return f
		}
		l.all = append(l.all, f)
		l.byKey[key] = f
	}
	start := time.Duration(f.Start * float64(time.Second))
	f.Duration = (until.at - start).Round(time.Microsecond).Seconds()
	f.LastFrame = until.frame
	f.addFrame(until.frame)
	return f
}

// recordPast is record for a fault that may have begun or ended before the finding's other
// occurrences.
func (l *findingLog) recordPast(kind routing.FindingKind, since, until moment, routers ...string) *finding {
	if f := l.find(kind, "", routers...); f != nil {
		if f.LastFrame > until.frame {
			f.addFrame(until.frame)
			until = moment{time.Duration((f.Start + f.Duration) * float64(time.Second)), f.LastFrame}
		}
		if since.frame < f.FirstFrame {
			f.FirstFrame, f.Start = since.frame, since.at.Seconds()
		}
		f.addFrame(since.frame)
	}
	return l.record(kind, since, until, "", routers...)
}

func findingKey(kind routing.FindingKind, destination string, sortedRouters []string) string {
	return strings.Join(append([]string{string(kind), destination}, sortedRouters...), "\x00")
}

// find returns a finding that has been recorded, or nil.
func (l *findingLog) find(kind routing.FindingKind, destination string, routers ...string) *finding {
	return l.byKey[findingKey(kind, destination, sortedSet(slices.Clone(routers)))]
}

// withdraw discounts one of a finding's observations. It removes the finding once no
// observation is left.
func (l *findingLog) withdraw(f *finding) {
	f.observations--
	if f.observations == 0 {
		l.remove(f)
	}
}

// remove takes away a finding that later frames have shown to be wrong.
func (l *findingLog) remove(f *finding) {
	if l.byKey[f.key] == f {
		l.all = slices.DeleteFunc(l.all, func(other *finding) bool { return other == f })
		delete(l.byKey, f.key)
	}
}

// Findings returns the findings so far, in order of their first frames, and how many more
// there would be but for [MaxFindings].
func (m *Model) Findings() (all []routing.Finding, omitted int) {
	for _, f := range m.findings.all {
		all = append(all, f.Finding)
	}
	slices.SortStableFunc(all, func(a, b routing.Finding) int { return cmp.Compare(a.FirstFrame, b.FirstFrame) })
	return all, m.findings.omitted
}
