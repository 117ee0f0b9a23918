package shell

import (
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

func (s *Shell) reloadKeys() keys.Table {
	hint := "reload"
	if s.LoadRules == nil {
		hint = ""
	}
	return keys.Table{keys.Bind("r", hint, "read the rule file again, and evaluate the capture anew", s.reload)}
}

func (s *Shell) reload() {
	switch {
	case s.LoadRules == nil:
		s.Say(paint.Notice, "There is no rule file to reload. Start with --rules FILE.")
		return
	case s.saving != nil:
		s.Say(paint.Notice, "The rules can be reloaded once "+s.saving.path+" is written.")
		return
	}
	rules, err := s.LoadRules()
	if err != nil {
		s.Open("The rule file was not reloaded", func(t *widget.Text) {
			for line := range strings.Lines(err.Error()) {
				t.Hang(2, paint.Text(paint.Bad, strings.TrimRight(line, "\n")))
			}
			t.Gap()
			t.Add(paint.Plain, "The rules from before still stand. r tries again.")
		})
		return
	}
	before := s.hub.Status
	s.hub.Halt()
	s.views.Release()
	s.hub.Watch(s.hub.Analysis.Reevaluate(rules))
	s.views.Attach()
	s.page, s.replayTo, s.speed = nil, before.Frames, speedometer{}
	if s.Say(paint.Good, "Reloaded "+rules.Name+"."); before.RolledOut > 0 {
		s.replayTo = 0
		s.Say(paint.Notice, fmt.Sprintf("Reloaded %s. The figures now leave out the %s that had rolled out.", rules.Name, units.Plural(before.RolledOut, "row")))
	}
}
