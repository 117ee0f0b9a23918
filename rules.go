package diamscope

import (
	"fmt"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/rulefile"
)

// Note is a remark on a rule file that does not keep it from loading.
type Note struct {
	Warning bool   // the file may not say what was meant
	Text    string // "name:line:column: warning: text", or with "note"
}

// LoadRules reads a rule file for [engine.Options.RuleFile]. Its error has a
// line for each fault, in the form "name:line:column: text". A rule that is
// well written but cannot be evaluated loads, and becomes a finding.
func LoadRules(path string) (*engine.RuleFile, []Note, error) {
	file, err := rulefile.Load(path)
	if err != nil {
		return nil, nil, err
	}
	var notes []Note
	for _, n := range file.Notes {
		kind := "note"
		if n.Warning {
			kind = "warning"
		}
		text := fmt.Sprintf("%s:%d:%d: %s: %s", file.Name, n.Line, n.Column, kind, n.Text)
		notes = append(notes, Note{Warning: n.Warning, Text: text})
	}
	return &engine.RuleFile{Name: file.Name, AVPs: file.AVPs()}, notes, nil
}
