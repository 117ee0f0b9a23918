package view

import "strings"

// FollowCaption selects the message of a lesson's caption as soon as its frame is
// there, with an AVP at the top of its tree. With frame 0 the list follows again.
// It leaves alone a selection that the user has made.
func (s *Set) FollowCaption(frame uint64, avp string) {
	p := s.packets
	p.lessonFrame = 0
	untouched := p.follow || p.lessonRow != nil && *p.lessonRow == p.at
	if untouched && p.Panes.Focus == listPane && !p.explaining {
		p.follow = true
		p.lessonRow = nil
		p.lessonFrame = frame
		p.detail.topic = avp
	}
}

func (p *packets) selectLessonFrame() {
	if p.lessonFrame == 0 || !p.follow {
		return
	}
	if at, ok := p.reader.FindMessage(p.lessonFrame, 0); ok {
		p.jump(at)
		p.lessonRow = &at
		p.lessonFrame = 0
		p.detail.row = nil // so that it is loaded again, and opens at the caption's AVP
	}
}

// mention returns where text first has a name as a whole word, or its length if nowhere.
func mention(text, name string) int {
	at := 0
	for word := range strings.SplitAfterSeq(text, " ") {
		if name != "" && strings.TrimSuffix(strings.Trim(word, `",.:; `), "'s") == name {
			break
		}
		at += len(word)
	}
	return at
}
