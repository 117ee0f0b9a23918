package dissect

import (
	"errors"
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

var (
	errTooDeep        = fmt.Errorf("groups are nested deeper than the limit of %d", diameter.MaxDepth)
	errErrorInRequest = errors.New("the E flag is set in a request")
)

// faultOf returns the first thing that is malformed in a message.
func faultOf(m diameter.Message, d *dict.Dictionary) error {
	switch {
	case len(m) < m.Length():
		return nil // the snaplen cut it, which is a Problem of its own
	case m.IsRequest() && m.Flags()&diameter.FlagError != 0:
		return errErrorInRequest
	}
	return firstFault(m.AVPs(), d, 0)
}

func firstFault(w diameter.Walker, d *dict.Dictionary, depth int) error {
	if depth > diameter.MaxDepth {
		return errTooDeep
	}
	for w.Next() {
		var err error
		switch known := d.AVP(w.Code); {
		case known == nil, w.Code == avp.FailedAVP: // which is there to hold a bad AVP
		case known.Type == dict.Grouped:
			err = firstFault(w.Children(), d, depth+1)
		case known.Type.Size() == 0 || known.Type.Size() != len(w.Data):
			err = d.Check(&w.AVP)
		}
		if err != nil {
			return err
		}
	}
	return w.Err()
}
