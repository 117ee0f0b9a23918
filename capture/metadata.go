package capture

import "slices"

// Metadata is what a capture records beside its frames.
type Metadata struct {
	// Comments are on the capture as a whole. Add keeps each once, and no more than 1,000.
	Comments []string
	// Drops has at most one entry for each interface.
	Drops []Drops
	// HasSecrets says that it holds decryption keys. They are never read or written.
	HasSecrets bool
}

// Drops counts the frames that were lost on an interface.
type Drops struct {
	Interface *Interface
	Frames    uint64
}

// IsZero reports whether m says nothing.
func (m *Metadata) IsZero() bool { return len(m.Comments) == 0 && len(m.Drops) == 0 && !m.HasSecrets }

// Add adds what a later part of the capture records.
func (m *Metadata) Add(later Metadata) {
	for _, comment := range later.Comments {
		if len(m.Comments) < maxComments && !slices.Contains(m.Comments, comment) {
			m.Comments = append(m.Comments, comment)
		}
	}
	for _, drops := range later.Drops {
		i := slices.IndexFunc(m.Drops, func(d Drops) bool { return d.Interface == drops.Interface })
		if i < 0 {
			m.Drops = append(m.Drops, drops)
		} else {
			m.Drops[i].Frames += drops.Frames
		}
	}
	m.HasSecrets = m.HasSecrets || later.HasSecrets
}
