package signal

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// Names words commands and results for findings and views.
type Names struct{ *dict.Dictionary }

// CommandName reads like "Gx CCR".
func (n Names) CommandName(application diameter.Application, command diameter.Command, request bool) string {
	name := n.Abbreviation(command, request)
	if app := n.Application(application); app != "" && application != avp.AppBase {
		return app + " " + name
	}
	return name
}

// MessageName is the CommandName of a message.
func (n Names) MessageName(m *Message) string {
	return n.CommandName(m.Application(), m.Command(), m.IsRequest())
}

// Abbreviation reads like "CCR".
func (n Names) Abbreviation(command diameter.Command, request bool) string {
	_, short := n.Command(command)
	switch {
	case short != "" && request:
		return short + "R"
	case short != "":
		return short + "A"
	case request:
		return fmt.Sprintf("request %d", command)
	}
	return fmt.Sprintf("answer %d", command)
}

// ResultName reads like "2001 DIAMETER_SUCCESS".
func (n Names) ResultName(r Result) string {
	return phrase.Words(fmt.Sprint(r.Code), n.Result(r.Vendor, r.Code))
}
