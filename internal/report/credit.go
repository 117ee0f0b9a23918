package report

import (
	"fmt"
	"strconv"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Groups names what a rule's usage is kept by, like "rating group 9, monitoring key video".
func Groups(rule *engine.Rule) string {
	var ratingGroup string
	if rule.HasRatingGroup {
		ratingGroup = "rating group " + strconv.FormatUint(uint64(rule.RatingGroup), 10)
	}
	return phrase.List(ratingGroup, phrase.After("monitoring key ", rule.MonitoringKey))
}

// CreditTerms says what holds for an account beyond its state and figures, or
// returns "". Times count from start.
func CreditTerms(c *engine.Credit, start capture.Time) string {
	var threshold, validity string
	if c.ThresholdBytes != 0 && c.HasLeft {
		threshold = "ask again with " + units.Bytes(c.ThresholdBytes) + " left"
	}
	if c.ValidUntil != 0 {
		validity = fmt.Sprintf("valid until %.3f s", c.ValidUntil.Sub(start).Seconds())
	}
	return phrase.Join("; ", c.Result, threshold, validity, phrase.After("final action: ", c.FinalAction))
}

// HasVolume reports whether an account is kept in bytes. One that the gateway
// reports on Gx has only a state.
func HasVolume(c *engine.Credit) bool {
	return c.GrantedBytes != 0 || c.ReportedBytes != 0 || c.Known && !HasTime(c)
}

// HasTime reports whether an account is kept in seconds.
func HasTime(c *engine.Credit) bool { return c.GrantedTime != 0 || c.ReportedTime != 0 }

func (r *report) credit(s *engine.Session) {
	accounts := r.engine.Credit(s.ID)
	r.table.start("Credit", "State", ">Frame", "Unit", ">Granted", ">Reported", ">Observed", ">Last grant", ">Left")
	for i := range accounts {
		c := &accounts[i]
		names := []string{c.Scope, c.State.String(), strconv.FormatUint(c.Frame, 10)}
		if HasVolume(c) {
			r.table.add(names...)
			r.table.add("bytes", units.Count(c.GrantedBytes), units.Count(c.ReportedBytes), observed(c))
			r.table.add(units.Count(c.GrantBytes), left(c))
			clear(names)
		}
		if HasTime(c) {
			r.table.add(names...)
			r.table.add("seconds", wholeSeconds(c.GrantedTime), wholeSeconds(c.ReportedTime), "", "", "")
		}
		if !HasVolume(c) && !HasTime(c) {
			r.table.add(names...)
			r.table.add("", "", "", "", "", "")
		}
	}
	r.table.print(r.w)
	for _, c := range accounts {
		if terms := CreditTerms(&c, r.start); terms != "" {
			paragraph(r.w, c.Scope+": "+terms, "  ")
		}
	}
}

func observed(c *engine.Credit) string {
	if !c.Known {
		return "?"
	}
	return units.Count(c.ObservedBytes)
}

func left(c *engine.Credit) string {
	if !c.HasLeft {
		return "-"
	}
	return units.Count(c.LeftBytes)
}

func wholeSeconds(d time.Duration) string { return units.Count(uint64(d / time.Second)) }

func creditJSON(j *jsonWriter, accounts []engine.Credit) {
	objects(j, "credit", accounts, func(c *engine.Credit) {
		j.text("scope", c.Scope)
		j.text("state", c.State.String())
		j.count("frame", c.Frame)
		j.optional("result", c.Result)
		j.optional("final_action", c.FinalAction)
		j.count("granted_bytes", c.GrantedBytes)
		j.count("reported_bytes", c.ReportedBytes)
		if c.Known {
			j.count("observed_bytes", c.ObservedBytes)
		}
		j.count("last_grant_bytes", c.GrantBytes)
		if c.HasLeft {
			j.count("left_bytes", c.LeftBytes)
		}
		if c.ThresholdBytes != 0 {
			j.count("threshold_bytes", c.ThresholdBytes)
		}
		if HasTime(c) {
			j.seconds("granted_seconds", c.GrantedTime)
			j.seconds("reported_seconds", c.ReportedTime)
		}
		if c.ValidUntil != 0 {
			j.time("valid_until", c.ValidUntil)
		}
	})
}

func groupsJSON(j *jsonWriter, rule *engine.Rule) {
	if rule.HasRatingGroup {
		j.count("rating_group", uint64(rule.RatingGroup))
	}
	j.optional("monitoring_key", rule.MonitoringKey)
}
