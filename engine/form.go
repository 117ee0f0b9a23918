package engine

import (
	"errors"
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/avp"
)

var errTooDeep = fmt.Errorf("groups are nested deeper than the limit of %d", diameter.MaxDepth)

// checkForm raises a finding for the first malformed AVP of a message.
func (e *Engine) checkForm(m *message) {
	if len(m.Message) < m.Length() {
		return // the snaplen cut it, which has a finding of its own
	}
	err := firstFault(e.options.Dictionary, m.AVPs(), 0)
	if err == nil && m.IsRequest() && m.Flags()&diameter.FlagError != 0 {
		err = errors.New("the E flag is set in a request")
	}
	if err == nil {
		return
	}
	name := e.commandName(m.Application(), m.Command(), m.IsRequest())
	if f := e.findings.count(finding.MalformedMessage, name, withoutDigits(err.Error()), e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Session = finding.Error, "RFC 6733 §4", string(m.sessionID)
		f.Text = fmt.Sprintf("A %s is malformed: %v.", name, err)
	}
}

func firstFault(d *dict.Dictionary, w diameter.Walker, depth int) error {
	if depth > diameter.MaxDepth {
		return errTooDeep
	}
	for w.Next() {
		var err error
		switch known := d.AVP(w.Code); {
		case known == nil, w.Code == avp.FailedAVP: // which is there to hold a bad AVP
		case known.Type == dict.Grouped:
			err = firstFault(d, w.Children(), depth+1)
		default:
			err = d.Check(&w.AVP)
		}
		if err != nil {
			return err
		}
	}
	return w.Err()
}
