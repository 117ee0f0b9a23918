package view

// Point selects the message of a lesson's caption as soon as its frame is there,
// with an AVP at the top of its tree. With frame 0 the list follows again.
// A selection that the user has made stands.
func (s *Set) Point(frame uint64, avp string) {
	p := s.packets
	untouched := p.follow || p.pointed != nil && *p.pointed == p.at
	if p.awaited = 0; untouched && p.panes.Focus == listPane && !p.explaining {
		p.follow, p.pointed, p.awaited, p.detail.topic = true, nil, frame, avp
	}
}

func (p *packets) selectAwaited() {
	if p.awaited == 0 || !p.follow {
		return
	}
	if at, ok := p.reader.FindMessage(p.awaited, 0); ok {
		p.jump(at)
		p.pointed, p.awaited, p.detail.row = &at, 0, nil
	}
}
