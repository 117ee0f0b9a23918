package shell

import (
	"strings"

	"github.com/diamscope/diamscope/engine"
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
	if err == nil {
		err = s.reevaluate(rules)
	}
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
	if omission := s.hub.Analysis.Omission(); omission != "" {
		s.Say(paint.Notice, "Reloaded. "+omission)
	} else {
		s.Say(paint.Good, "Reloaded "+rules.Name+".")
	}
}

func (s *Shell) reevaluate(rules *engine.RuleFile) error {
	s.replayTo = s.hub.Status.Frames
	s.hub.Halt()
	s.views.Release()
	next, err := s.hub.Analysis.Reevaluate(rules)
	s.hub.Watch(next)
	s.views.Attach()
	s.page = nil
	s.speed = speedometer{}
	return err
}
