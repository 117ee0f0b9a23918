package signal

import "github.com/diamscope/diamscope/dissect/diameter"

// Hop says who sent a message on its connection. It is small, as each session keeps
// one for each message. Package peer turns it into names.
type Hop struct {
	Origin     uint16 // the number of its Origin-Host
	FromClient bool   // of the connection
}

// Bytes returns the data of an AVP of the top level, or nil.
func (m *Message) Bytes(code diameter.Code) []byte {
	if a, found := m.find(code); found {
		return a.Data
	}
	return nil
}
