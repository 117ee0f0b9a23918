package analysis

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/header"
)

// Why explains the verdicts on one frame.
type Why struct {
	Frame  uint64
	Packet describe.Line
	engine.Explanation
}

// Why explains a row from the rules in force at its frame.
func (r *Reader) Why(at Position) (Why, error) {
	shown, err := r.Row(at)
	if err != nil {
		return Why{}, err
	}
	why := Why{Frame: shown.Number, Packet: describe.Columns(shown, r.analysis.Dictionary())}
	var notes []string
	if original := shown.Original; original != 0 {
		notes = append(notes, fmt.Sprintf("This is a further sighting of the packet of frame %d. It was judged and counted there.", original))
		at, _ = r.Find(original)
		shown, err = r.Row(at)
		if err != nil || shown.Number != original {
			why.Notes = notes
			return why, nil //nolint:nilerr // The note is the answer.
		}
	}
	e := r.entry(at)
	isMessage, _ := describe.IsMessage(shown)
	switch {
	case e != nil && e.Piece:
		why.Notes = []string{"This is a fragment of a tunnel's packet. The packet inside is judged at the frame that completes it."}
		return why, nil
	case e == nil || isMessage && len(e.Verdicts) == 0:
		why.Notes = []string{"This is a " + why.Packet.Protocol + " message. Rules judge user packets: ask about one of those."}
		return why, nil
	}

	var h packet.Headers
	if shown.Datagram != nil {
		_ = h.Parse(capture.LinkRaw, shown.Datagram, header.WireLength(shown.Datagram)) // faults are findings already
	} else {
		_ = h.Parse(shown.Interface.Link, shown.Data, shown.Length)
	}
	r.analysis.Inspect(func(en *engine.Engine) {
		why.Explanation = en.Why(&h, engine.Stamp{Frame: e.Frame, Time: e.Time}, e.Verdicts)
	})
	why.Notes = slices.Concat(notes, why.Notes)
	return why, nil
}
