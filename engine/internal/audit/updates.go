package audit

import (
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Updates asks: did the gateway send the requests that it was told to?
type Updates struct {
	env     Env
	capture *Capture
	states  *session.Store[updateState]
}

type updateState struct {
	expected []Expectation
	missed   []Expectation // the first of each cause
}

// Expectation is an update that a message calls for.
type Expectation struct {
	Cause *UpdateCause
	Group rule.Group // that the update must be about; the zero Group for any
	Due   capture.Time
	// Expect sets these to the message that calls for it.
	Frame  uint64
	Change session.Change
}

// UpdateCause is a reason for an update. Each is one value, compared by address.
type UpdateCause struct {
	Text   string // reads before "of frame 7"
	Clause string
}

// updateTime is how long after it is due an update may come.
const updateTime = 5 * time.Second

func newUpdates(env Env, capture *Capture) *Updates {
	a := &Updates{env: env, capture: capture, states: session.NewStore[updateState](env.Sessions)}
	env.Sessions.OnEnd(func(s *session.Session) { a.Settle(s, func(Expectation) bool { return true }) })
	return a
}

// Expect adds an expectation, in place of any with its cause and group.
func (a *Updates) Expect(s *session.Session, x Expectation) {
	a.Settle(s, func(old Expectation) bool { return old.Cause == x.Cause && old.Group == x.Group })
	x.Frame, x.Change = a.env.Sessions.Now.Frame, a.env.Sessions.Change()
	st := a.states.At(s.Slot)
	if len(st.expected) < maxAccounts {
		st.expected = append(st.expected, x)
	}
}

// Settle ends the expectations that the current message meets or cancels. Those
// that were overdue already stay missed.
func (a *Updates) Settle(s *session.Session, ends func(Expectation) bool) {
	if len(a.states.Get(s.Slot).expected) == 0 {
		return
	}
	st := a.states.At(s.Slot)
	st.expected = slices.DeleteFunc(st.expected, func(x Expectation) bool {
		isTold := slices.ContainsFunc(st.missed, func(old Expectation) bool { return old.Cause == x.Cause })
		if ends(x) && x.overdue(a.env.Sessions.Now.Time) && !isTold {
			st.missed = append(st.missed, x)
		}
		return ends(x)
	})
}

func (x *Expectation) overdue(now capture.Time) bool { return now.Sub(x.Due) > updateTime }

func (a *Updates) raise(s *session.Session, log *findings.Log) {
	st := a.states.Get(s.Slot)
	caveat := ""
	if a.capture.Lossy() {
		caveat = " It may be in a part of the capture that is missing."
	}
	for i, x := range slices.Concat(st.missed, st.expected) {
		if i >= len(st.missed) && !x.overdue(a.env.Datapath.Totals.Last) {
			continue
		}
		about := ""
		if x.Group != (rule.Group{}) {
			about = " for " + x.Group.String()
		}
		o := findings.Occurrence{Kind: finding.MissingUpdate, Subject: x.Cause.Text + about, Frame: x.Frame, Session: s.Name, Clause: x.Cause.Clause, Benign: caveat != ""}
		log.Raise(o, "The %s of frame %d calls for an update%s, but none follows within 5 s.%s", x.Cause.Text, x.Frame, about, caveat)
	}
}
