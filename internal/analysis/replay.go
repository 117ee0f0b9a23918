package analysis

import "github.com/diamscope/diamscope/capture"

// replay reads the frames that an earlier analysis kept.
type replay struct {
	reader  *Reader
	at, end Position
	frame   uint64
	damage  []capture.Damage
}

func (a *Analysis) newReplay() *replay {
	first, end := a.rows.index.Bounds()
	return &replay{reader: a.NewReader(), at: first, end: end, damage: a.rows.damage}
}

// read reports whether there is more.
func (p *replay) read(b *capture.Batch) bool {
	for b.Reset(); p.at < p.end && !b.Full(); p.at++ {
		e := p.reader.entry(p.at)
		if e.Frame == p.frame {
			continue
		}
		p.frame = e.Frame
		if frame, err := p.reader.frame(e); err == nil {
			b.Append(frame)
		} else if len(b.Damage) == 0 {
			b.Damage = append(b.Damage, capture.Damage{Text: "Some frames could not be read again for the new rules: " + err.Error() + "."})
		}
	}
	if p.at == p.end {
		b.Damage = append(b.Damage, p.damage...)
	}
	return p.at < p.end
}
