//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/diamscope/diamscope/internal/text/units"
)

// skip is the reason why a row cannot be measured here.
type skip string

func (s skip) Error() string { return string(s) }

type verdict string

const (
	met     verdict = "met"
	missed  verdict = "MISSED"
	failed  verdict = "FAILED"
	skipped verdict = "skipped"
	open    verdict = "open" // measured, but the run cannot decide the target
)

func metIf(ok bool) verdict {
	if ok {
		return met
	}
	return missed
}

type line struct {
	what, ours, against, ratio, target string
	verdict                            verdict
}

type table struct {
	row   string // being measured
	text  strings.Builder
	notes []string
	bad   int
}

func (t *table) add(l line) {
	fmt.Fprintf(&t.text, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", t.row, l.what, l.ours, l.against, l.ratio, l.target, l.verdict)
	if l.verdict == missed || l.verdict == failed {
		t.bad++
	}
}

// note adds a line below the table.
func (t *table) note(format string, args ...any) {
	t.notes = append(t.notes, t.row+": "+fmt.Sprintf(format, args...))
}

// conclude records the error, if any, that ended a row.
func (t *table) conclude(err error) {
	if reason, ok := errors.AsType[skip](err); ok {
		t.add(line{what: string(reason), verdict: skipped})
	} else if err != nil {
		t.add(line{what: "see below", verdict: failed})
		t.note("%v", err)
	}
}

func (t *table) within(what string, took, limit time.Duration) {
	t.add(line{what: what, ours: units.Duration(took), target: "≤ " + units.Duration(limit), verdict: metIf(took <= limit)})
}

// timeAtMost wants ours to take at most so many times as long as the other.
func (t *table) timeAtMost(what string, ours, other result, limit float64) {
	ratio := ours.took.Seconds() / other.took.Seconds()
	t.add(ratioLine(what, ours, other, ratio, fmt.Sprintf("≤ %g× the time", limit), ratio <= limit))
}

// speedAtLeast wants ours to be at least so many times as fast as the other.
func (t *table) speedAtLeast(what string, ours, other result, limit float64) {
	ratio := other.took.Seconds() / ours.took.Seconds()
	t.add(ratioLine(what, ours, other, ratio, fmt.Sprintf("≥ %g× the speed", limit), ratio >= limit))
}

// noGrowth wants memory to be no more than it was. The peak of a program that
// collects garbage differs by a few percent from run to run.
func noGrowth(what string, now, before memory) line {
	const noise = 0.05
	ratio := float64(now) / float64(before)
	return ratioLine(what, now, before, ratio, fmt.Sprintf("no more, within %g%%", 100*noise), ratio <= 1+noise)
}

func ratioLine(what string, ours, other fmt.Stringer, ratio float64, target string, isMet bool) line {
	return line{
		what: what, ours: ours.String(), against: other.String(),
		ratio: fmt.Sprintf("%.2f×", ratio), target: target, verdict: metIf(isMet),
	}
}

func (t *table) print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(w, "ROW\tMEASURE\tDIAMSCOPE\tAGAINST\tRATIO\tTARGET\tRESULT\n", t.text.String())
	if err := w.Flush(); err != nil {
		return err
	}
	if t.notes != nil {
		fmt.Fprintf(out, "\n%s\n", strings.Join(t.notes, "\n"))
	}
	if t.bad > 0 {
		return fmt.Errorf("%s missed or failed", units.Plural(t.bad, "line"))
	}
	return nil
}
