package view

import (
	"slices"

	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// mark is a row that the user has marked.
type mark struct {
	at    analysis.Position
	frame uint64
}

func (p *packets) markIndex(at analysis.Position) int {
	return slices.IndexFunc(p.marks, func(m mark) bool { return m.at == at })
}

func (p *packets) toggleMark() {
	if i := p.markIndex(p.detail.at); i >= 0 {
		p.marks = slices.Delete(p.marks, i, i+1)
		return
	}
	p.marks = append(p.marks, mark{at: p.detail.at, frame: p.detail.row.Number})
	p.follow = false
}

// nextMark goes round the marks in the order of the list.
func (p *packets) nextMark() {
	if len(p.marks) == 0 {
		p.shell.Say(paint.Notice, "No row is marked. x marks one.")
		return
	}
	var rows []analysis.Position
	for _, m := range p.marks {
		rows = append(rows, m.at)
	}
	slices.Sort(rows)
	next, _ := slices.BinarySearch(rows, p.detail.at+1)
	p.showRow(rows[next%len(rows)])
}

// MarkedFrames returns the numbers of the marked rows' frames.
func (s *Set) MarkedFrames() map[uint64]bool {
	frames := map[uint64]bool{}
	for _, m := range s.packets.marks {
		frames[m.frame] = true
	}
	return frames
}
