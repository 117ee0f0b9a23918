package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

func totalsText(r *report) {
	t := r.engine.Totals()
	fmt.Fprint(r.w, units.Plural(t.Frames, "frame"))
	if t.Frames > 0 {
		fmt.Fprintf(r.w, " in %s from %s UTC", units.Duration(t.Last.Sub(t.First)), t.First.UTC().Format(time.DateTime))
	}
	fmt.Fprintf(r.w, "\n%s, %s judged", units.Plural(t.Messages, "Diameter message"), units.Plural(t.Judged, "packet"))
	if t.Repeats > 0 {
		fmt.Fprintf(r.w, ", %s not counted", units.Plural(t.Repeats, "further sighting"))
	}
	fmt.Fprintf(r.w, ", %s dropped by the capture\n", units.Count(t.Dropped))
	for _, comment := range r.comments {
		for line := range strings.Lines(comment) {
			fmt.Fprintln(r.w, "Comment:", safe.Text(strings.TrimRight(line, "\r\n")))
		}
	}
}

func totalsJSON(r *report, j *jsonWriter) {
	t := r.engine.Totals()
	j.count("frames", t.Frames)
	j.count("messages", t.Messages)
	j.count("dropped", t.Dropped)
	j.count("judged_packets", t.Judged)
	j.count("repeated_packets", t.Repeats)
	j.count("retired_sessions", t.RetiredSessions)
	if t.Frames > 0 {
		j.time("start", t.First)
		j.seconds("duration", t.Last.Sub(t.First))
	}
}
