package peer

import "time"

// traffic counts the exchanges of a Peer, in all and over time. The zero value is empty.
type traffic struct {
	total  Step
	times  Histogram
	series Series
}

// Step is what was counted in one step of time. A response time and a missing
// answer count at their request.
type Step struct {
	Requests, Errors, Unanswered uint64
	Slowest                      time.Duration
}

func (s *Step) add(other Step) {
	s.Requests += other.Requests
	s.Errors += other.Errors
	s.Unanswered += other.Unanswered
	s.Slowest = max(s.Slowest, other.Slowest)
}

// Each of these is given the time since the capture's start.
func (t *traffic) addRequest(at time.Duration)    { t.add(at, Step{Requests: 1}) }
func (t *traffic) addError(at time.Duration)      { t.add(at, Step{Errors: 1}) }
func (t *traffic) addUnanswered(at time.Duration) { t.add(at, Step{Unanswered: 1}) }

func (t *traffic) addTime(at, took time.Duration) {
	t.times.Add(took)
	t.add(at, Step{Slowest: took})
}

func (t *traffic) add(at time.Duration, s Step) {
	t.total.add(s)
	t.series.add(at, s)
}

// Series is counts from the start of the capture. Its steps double in length
// as it grows, so that there are at most maxSteps. The zero value is empty.
type Series struct {
	Steps     []Step
	doublings int
}

const (
	firstStep = 125 * time.Millisecond // so that longer ones are whole seconds
	maxSteps  = 128
)

// Length returns that of a step.
func (s *Series) Length() time.Duration { return firstStep << s.doublings }

func (s *Series) add(at time.Duration, step Step) {
	i := int64(max(at, 0)/firstStep) >> s.doublings // a clock may go back
	if i >= int64(len(s.Steps)) {
		s.cover(at, maxSteps)
		i = int64(len(s.Steps) - 1)
	}
	s.Steps[i].add(step)
}

// cover makes the steps reach a time, and be no more than a number.
func (s *Series) cover(at time.Duration, steps int) {
	for max(at, 0)/s.Length() >= time.Duration(steps) || len(s.Steps) > steps {
		halved := make([]Step, (len(s.Steps)+1)/2)
		for i, step := range s.Steps {
			halved[i/2].add(step)
		}
		s.Steps = halved
		s.doublings++
	}
	if missing := int(max(at, 0)/s.Length()) + 1 - len(s.Steps); missing > 0 {
		s.Steps = append(s.Steps, make([]Step, missing)...)
	}
}

// merge adds another series, whose steps are no longer than those of s.
func (s *Series) merge(other *Series) {
	for i, step := range other.Steps {
		s.add(time.Duration(i)*other.Length(), step)
	}
}
